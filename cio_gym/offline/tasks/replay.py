"""Gather demonstrations from an environment, and replay them to an agent."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, overload

import gymnasium as gym
import numpy as np

from cio_gym._support.arguments import integer
from cio_gym._support.arrays import read_only
from cio_gym._support.types import Array, Observation
from cio_gym.agent import Agent
from cio_gym.envs.core.base import referee_and_state
from cio_gym.envs.core.referee import FEEDBACK, Referee, State
from cio_gym.offline.inputs.demonstrations import Improvement
from cio_gym.problems import Problem
from cio_gym.problems.forwarding import checked

# Sets the proxies' stream apart from that of the environment, which gets the same integer.
_PROXY_STREAM = 0xC011EC7


class _Round(NamedTuple):
    """`referee` and `state` play it again, for any action."""

    problem: Problem
    before: Observation
    after: Observation
    referee: Referee
    state: State


class Demonstrations(Sequence[tuple[Problem, Array]]):
    """`(problem, expert_decision)` pairs that remember their observations, for `warm_start`."""

    def __init__(self, rounds: Sequence[_Round], optimal: bool = True) -> None:
        self._rounds, self._optimal = rounds, optimal

    def __len__(self) -> int:
        return len(self._rounds)

    @overload
    def __getitem__(self, index: int) -> tuple[Problem, Array]: ...
    @overload
    def __getitem__(self, index: slice) -> "Demonstrations": ...
    def __getitem__(self, index: int | slice) -> "tuple[Problem, Array] | Demonstrations":
        if isinstance(index, slice):
            return Demonstrations(self._rounds[index], self._optimal)
        problem, _, after, *_ = self._rounds[index]
        pair = problem, read_only(after["expert_action"])
        return pair if self._optimal else Improvement(pair)


def collect(
    env: gym.Env[Any, Any], rounds: int | None = None, *, seed: int | None = None
) -> Demonstrations:
    """Reset `env` with `seed`, and watch its expert for `rounds`: by default, a whole episode.

    The proxies played meanwhile are random, which only an adaptive Nature notices. With
    `feedback="better"` the expert only improves on them, so a fit gives no certificate.
    """
    env = env.unwrapped
    if (task := getattr(env, "task", None)) is None:
        raise ValueError(f"collect needs a cio environment, not {env}")
    rounds = task.horizon if rounds is None else integer("rounds", rounds, 1)
    if rounds > task.horizon:
        raise ValueError(
            f"{rounds} rounds do not fit in one episode of {task.horizon}, and the next would "
            f"have another cost: make the environment with horizon={rounds}"
        )
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[_PROXY_STREAM]))
    before, _ = env.reset(seed=seed)
    # An expert who improves on a decision must be asked again. Any other shows what it showed.
    responds, referee, played = task.feedback == "better" and not task.adaptive, Referee(task), []
    for _ in range(rounds):
        if responds:
            referee, state = referee_and_state(env)
            state = _detached(state)
        after = env.step(rng.normal(size=task.dim))[0]
        problem, shown = task.played(before, after), after["expert_action"]
        if not responds:
            state = State(
                np.zeros(task.dim), checked(problem, task.dim, len(shown), "a log"), shown
            )
        played.append(_Round(problem, before, after, referee, state))
        before = after
    return Demonstrations(played, optimal=task.feedback == "best")


def warm_start(agent: Agent, demonstrations: Demonstrations) -> None:
    """Let `agent` play the rounds that `collect` saw, with the feedback it would have had."""
    if not isinstance(demonstrations, Demonstrations):
        raise ValueError(
            "warm_start needs the result of collect, or a slice of it: an agent acts on "
            "observations, which plain (problem, decision) pairs do not hold. For a choice table, "
            "collect from cio/ChoiceLog-v0"
        )
    feedback: Observation = {}
    shapes = {name: space.shape for name, space in agent.task.observation_space.items()}
    for _, before, after, referee, state in demonstrations._rounds:  # noqa: SLF001
        if (seen := {name: array.shape for name, array in before.items()}) != shapes:
            raise ValueError(f"the agent's task has observations {shapes}, but these are {seen}")
        feedback = feedback or {name: np.zeros_like(before[name]) for name in FEEDBACK}
        observation = _copied(before | feedback)
        action = agent.act(observation)
        played = referee.play(_detached(state), referee.checked(action))
        feedback = dict(zip(FEEDBACK, played, strict=False))
        reward = 0.0 - float(np.linalg.norm(feedback["feature_gap"]))
        agent.update(observation, action, reward, _copied(after | feedback))


def _detached(state: State) -> State:
    """A copy whose round can be played without moving the original."""
    return dataclasses.replace(state, noise=copy.deepcopy(state.noise), ahead={})


def _copied(observation: Observation) -> Observation:
    """An agent may write to what it is handed, and the next agent must not see that."""
    return {name: array.copy() for name, array in observation.items()}
