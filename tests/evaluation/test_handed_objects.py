"""An agent gains nothing by changing what it is handed."""

import contextlib

import numpy as np
import pytest

import cio_gym
from cio_gym.evaluation.agents.specs import AgentSpec
from cio_gym.evaluation.bench.runs import Job, play
from cio_gym.evaluation.bench.suites import load_suite
from cio_gym.toolkit import within_domain

CASES = load_suite("leaderboard-v2").cases + load_suite("applied").cases


def reachable(thing, seen):
    """Each object that `thing` leads to, with its id. An array leads to the one that it views."""
    if id(thing) in seen or isinstance(thing, type):
        return
    seen[id(thing)] = thing
    yield id(thing), thing
    if isinstance(thing, dict | list | tuple):
        parts = list(thing.values() if isinstance(thing, dict) else thing)
    else:
        parts = [getattr(thing, name, None) for name in ("__dict__", "args", "keywords", "base")]
    for part in parts:
        yield from reachable(part, seen)


def wipe(thing, spared):
    """Zero every array that can be reached, and made writable."""
    for _, part in reversed(list(reachable(thing, spared))):
        if isinstance(part, np.ndarray):
            with contextlib.suppress(ValueError):
                part.flags.writeable = True
                part[...] = 0


class Guessing(cio_gym.Agent):
    def __init__(self, task, seed):
        super().__init__(task, seed)
        self.dim = task.dim

    def act(self, observation):
        return self.rng.normal(size=self.dim)


class Vandal(Guessing):
    def __init__(self, task, seed):
        super().__init__(task, seed)
        wipe(task, {})
        vars(task).update(horizon=1, menus=not task.menus, problem=None)

    def act(self, observation):
        wipe(observation, {})
        return super().act(observation)

    def update(self, *round_played):
        wipe(round_played, {})


class ProblemVandal(Guessing):
    def act(self, observation):
        problem = self.task.problem(observation)
        decision = problem.solve(within_domain(problem.domain, np.ones(self.dim)))
        handed = problem, problem.domain, problem.list_options(), problem.cuts(decision)
        # What the Task holds is the agent's own, and it needs that to build the next problem.
        wipe(handed, dict(reachable(self.task, {})))
        return super().act(observation)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_wiping_whatever_an_agent_is_handed_changes_no_regret(case, monkeypatch):
    monkeypatch.setitem(case.arguments, "horizon", 6)
    monkeypatch.setattr("cio_gym.evaluation.bench.runs.case_key", lambda *_: case.key)
    job = Job(case, AgentSpec("mine", "mine", {}, "", "", ("mine", {}), "nothing"), 0, None)
    honest, *vandals = (play(job, kind, lambda: 0.0) for kind in (Guessing, Vandal, ProblemVandal))
    for vandal in vandals:
        assert (honest["reason"], vandal["reason"]) == ("", "")
        assert vandal["curve"] == honest["curve"]
