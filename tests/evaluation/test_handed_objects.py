"""An agent gains nothing by changing what it is handed."""

import contextlib

import numpy as np
import pytest

import cio_gym
from cio_gym.evaluation.agents.specs import AgentSpec
from cio_gym.evaluation.bench.runs import Job, play
from cio_gym.evaluation.bench.suites import load_suite

CASES = load_suite("leaderboard-v2").cases


def wipe(thing, seen):
    """Zero every array that can be reached from `thing`, or from the arrays that it views."""
    if id(thing) in seen or isinstance(thing, type):
        return
    seen[id(thing)] = thing
    if isinstance(thing, np.ndarray):
        with contextlib.suppress(ValueError):
            thing[...] = 0
        wipe(thing.base, seen)
    elif isinstance(thing, dict | list | tuple):
        for part in thing.values() if isinstance(thing, dict) else thing:
            wipe(part, seen)
    else:
        for name in ("__dict__", "args", "keywords"):
            wipe(getattr(thing, name, None), seen)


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


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_wiping_the_task_the_observations_and_the_action_changes_no_regret(case, monkeypatch):
    monkeypatch.setitem(case.arguments, "horizon", 12)
    monkeypatch.setattr("cio_gym.evaluation.bench.runs.case_key", lambda *_: case.key)
    job = Job(case, AgentSpec("mine", "mine", {}, "", "", ("mine", {}), "nothing"), 0, None)
    honest, vandal = (play(job, agent, lambda: 0.0) for agent in (Guessing, Vandal))
    assert (honest["reason"], vandal["reason"]) == ("", "")
    assert vandal["curve"] == honest["curve"]
