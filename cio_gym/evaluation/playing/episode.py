"""The loop that plays one agent on one environment."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

from cio_gym._support.progress import advance, progress
from cio_gym._support.types import Array
from cio_gym.agent import Agent
from cio_gym.evaluation.playing.solves import TALLY


@dataclass(frozen=True, eq=False)
class Episode:
    """What happened in each round.

    Attributes:
        regret: The true cost of the agent's decision less that of the best one. It is NaN where
            the environment has no true cost.
        match: 1 where the agent's features were the expert's, else 0.
        seconds: The wall time of the whole episode, the environment's share included.
        overlap: The share of the expert's decision that the agent's had too, where a log reports
            it. Elsewhere it equals `match`.
        agent_seconds: The part of `seconds` spent in the agent's `act` and `update`.
        unreadable: The share of replies that named no feasible decision, or NaN if the agent does
            not play in words.
    """

    regret: Array
    match: Array
    seconds: float
    overlap: Array = field(default_factory=lambda: np.zeros(0))
    agent_seconds: float = np.nan
    unreadable: float = np.nan


def run_episode(
    env: gym.Env[Any, Any],
    agent: Agent,
    seed: int | None = None,
    *,
    on_round: Callable[[], object] | None = None,
) -> Episode:
    """Reset `env` with `seed` and play it to its horizon, calling `on_round` after each round.

    An agent learns for one episode, so pass a new one. It never sees `info` or the seed.

    The result has the arrays `regret` and `match`, with an entry for each round, and the wall time
    in `seconds`. `match` is 1 where the agent's features were the expert's.
    """

    def after_round() -> None:
        advance("rounds")
        if on_round is not None:
            on_round()

    with progress("playing", only="rounds"):
        return timed_episode(env, agent, seed, time.perf_counter, after_round)


def timed_episode(
    env: gym.Env[Any, Any],
    agent: Agent,
    seed: int | None,
    clock: Callable[[], float],
    on_round: Callable[[], object] | None = None,
) -> Episode:
    """`run_episode` by another clock, such as one that stands still during compilation."""
    regret: list[float] = []
    match: list[float] = []
    overlap: list[float] = []
    unreadable: list[float] = []
    start, agent_seconds = clock(), 0.0
    solves = TALLY.calls
    observation, _ = env.reset(seed=seed)
    TALLY.calls = solves  # Here and after a step: the environment's solves are not the agent's.
    terminated = truncated = False
    while not (terminated or truncated):
        asked = clock()
        action = agent.act(observation)
        acted, solves = clock(), TALLY.calls
        next_observation, reward, terminated, truncated, info = env.step(action)
        TALLY.calls, stepped = solves, clock()
        agent.update(observation, action, float(reward), next_observation)
        agent_seconds += (acted - asked) + (clock() - stepped)
        observation = next_observation
        regret.append(info.get("regret", np.nan))
        match.append(info["match"])
        overlap.append(info.get("overlap", match[-1]))
        if "unreadable" in info or getattr(action, "worded", False):
            unreadable.append(info.get("unreadable", info.get("infeasible", 0.0)))
        if on_round is not None:
            on_round()
    seconds = clock() - start
    share = float(np.mean(unreadable or np.nan))
    return Episode(
        np.array(regret), np.array(match), seconds, np.array(overlap), agent_seconds, share
    )
