"""Gather demonstrations from an environment, and replay them to an agent."""

import copy
import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, cast, overload

import cloudpickle
import gymnasium as gym
import numpy as np

from cio_gym._support.arguments import integer
from cio_gym._support.arrays import read_only
from cio_gym._support.progress import counted, progress
from cio_gym._support.types import Array, Observation
from cio_gym.agent import Agent
from cio_gym.envs.core.base import referee_and_state
from cio_gym.envs.core.referee import FEEDBACK, Referee, State
from cio_gym.offline.inputs.demonstrations import Improvement
from cio_gym.problems import Problem
from cio_gym.problems.forwarding import checked

# Sets the proxies' stream apart from that of the environment, which gets the same integer.
_PROXY_STREAM = 0xC011EC7


class _Responder:
    """The referee of an expert who responds to the agent.

    It refers to its environment, which plain pickle may not find, or which may not pickle at all.
    A fit needs neither, so it is packed apart, and unpacked only for a replay.
    """

    def __init__(self, held: Referee | bytes | None) -> None:
        self._held = held

    def __reduce__(self) -> tuple[type, tuple[bytes | None]]:
        if not isinstance(self._held, Referee):
            return _Responder, (self._held,)
        try:
            return _Responder, (cloudpickle.dumps(self._held),)
        except Exception:
            return _Responder, (None,)

    def referee(self) -> Referee | None:
        if self._held is None:
            warnings.warn(
                "the environment could not be pickled with these demonstrations, so its expert "
                "shows what it showed, and does not improve on this agent's decisions",
                stacklevel=3,
            )
        elif isinstance(self._held, bytes):
            self._held = cast(Referee, cloudpickle.loads(self._held))
        return self._held


class _Round(NamedTuple):
    """If the expert has a `response`, that plays the round again from its State, for any action."""

    problem: Problem
    before: Observation
    after: Observation
    response: tuple[_Responder, State] | None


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


@progress("collecting", only="rounds")
def collect(
    env: gym.Env[Any, Any], rounds: int | None = None, *, seed: int | None = None
) -> Demonstrations:
    """Reset `env` with `seed`, and record its expert's decisions as `(problem, decision)` pairs.

    `rounds` is a whole episode by default. Random actions are played meanwhile, which matters only
    if the environment adapts to the agent. With `feedback="better"` the expert only improves on
    those actions, so a fit gives no certificate.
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
    responds, played = task.feedback == "better" and not task.adaptive, []
    responder = _Responder(referee_and_state(env)[0]) if responds else None
    for _ in counted(range(rounds), "rounds"):
        response = (responder, _detached(referee_and_state(env)[1])) if responder else None
        after = env.step(rng.normal(size=task.dim))[0]
        played.append(_Round(task.played(before, after), before, after, response))
        before = after
    return Demonstrations(played, optimal=task.feedback == "best")


@progress("replaying", only="rounds")
def warm_start(agent: Agent, demonstrations: Demonstrations) -> None:
    """Let `agent` play the rounds that `collect` saw, with the feedback it would have had.

    The problems stay as recorded, even if the environment adapts. Plain pairs will not do, since an
    agent needs observations.
    """
    if not isinstance(demonstrations, Demonstrations):
        raise ValueError(
            "warm_start needs the result of collect, or a slice of it: an agent acts on "
            "observations, which plain (problem, decision) pairs do not hold. For a choice table, "
            "collect from cio/ChoiceLog-v0"
        )
    feedback: Observation = {}
    shapes = {name: space.shape for name, space in agent.task.observation_space.items()}
    recorded, dim = Referee(agent.task), agent.task.dim
    for problem, before, after, response in counted(demonstrations._rounds, "rounds"):  # noqa: SLF001
        if (seen := {name: array.shape for name, array in before.items()}) != shapes:
            raise ValueError(f"the agent's task has observations {shapes}, but these are {seen}")
        feedback = feedback or {name: np.zeros_like(before[name]) for name in FEEDBACK}
        observation = _copied(before | feedback)
        action = agent.act(observation)
        if response and (referee := response[0].referee()):
            state = _detached(response[1])
        else:
            referee, shown = recorded, after["expert_action"]
            state = State(np.zeros(dim), checked(problem, dim, len(shown), "a log"), shown)
        played = referee.play(state, referee.checked(action))
        feedback = dict(zip(FEEDBACK, played, strict=False))
        reward = 0.0 - float(np.linalg.norm(feedback["feature_gap"]))
        agent.update(observation, action, reward, _copied(after | feedback))


def _detached(state: State) -> State:
    """A copy whose round can be played without moving the original."""
    return dataclasses.replace(state, noise=copy.deepcopy(state.noise), ahead={})


def _copied(observation: Observation) -> Observation:
    """An agent may write to what it is handed, and the next agent must not see that."""
    return {name: array.copy() for name, array in observation.items()}
