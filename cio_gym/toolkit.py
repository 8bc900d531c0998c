"""Helpers for writing agents. The built-in agents use these, and nothing private."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from cio_gym._support.arguments import flag, integer, number, one_of
from cio_gym._support.jit import kernel
from cio_gym._support.types import Array, Observation
from cio_gym.agent import Agent, UnsupportedTask
from cio_gym.geometry.decision_cuts import GAP_ROUNDING, rival_gaps
from cio_gym.geometry.domain import within as within_domain
from cio_gym.geometry.ties import Boundary
from cio_gym.problems.base import ROUNDING
from cio_gym.task import Task

__all__ = [
    "GAP_ROUNDING",
    "Array",
    "GapLearner",
    "Observation",
    "TieBreaker",
    "flag",
    "integer",
    "kernel",
    "limit_dim",
    "number",
    "one_of",
    "rival_gaps",
    "shows_best",
    "within_domain",
]


def limit_dim(task: Task, most: int = 5000) -> None:
    """Raise `UnsupportedTask` if the task has more than `most` features.

    The default suits an agent that keeps a few square matrices.
    """
    if task.dim > most:
        raise UnsupportedTask(f"this agent's limit is dim <= {most:,}, not dim={task.dim}")


def shows_best(task: Task, next_observation: Observation) -> bool:
    """Whether the expert offered its last decision as the best of all.

    That is always so under `feedback="best"`. Under `"better"`, it is so only when the expert
    repeats the agent's decision.
    """
    return task.feedback == "best" or not next_observation["feature_gap"].any()


class TieBreaker:
    """Moves a guess at the cost that lies on the prior's boundary just inside the prior.

    Suppose the prior says that every good is wanted. A weight of zero, or a rounding error of the
    wrong sign, would still leave a good unbought. Call this with the guess and the observation.
    It moves such a guess by enough to change a decision's cost by about 1e-8 of its range, in
    any units. It returns any other guess unchanged.
    """

    def __init__(self, task: Task) -> None:
        self._prior, self._largest_gaps = task.prior, np.zeros(task.dim)
        # A space shows each feature's unit, unless it is far wider than any gap. Then the gaps do.
        arrays: Any = task.observation_space if isinstance(task.observation_space, Mapping) else {}
        bounds = getattr(arrays.get("feature_gap"), "high", np.inf)
        self._measuring = not 0 < np.min(bounds) <= np.max(bounds) <= 2 * task.diameter
        sizes = np.ones(task.dim) if self._measuring else np.asarray(bounds, float)
        self._boundary = Boundary(task.prior, sizes) if len(task.prior.normals) else None

    def __call__(self, cost: Array, observation: Observation) -> Array:
        if self._boundary is None:
            return cost.copy()
        if self._measuring and "feature_gap" in observation:
            gap = np.abs(observation["feature_gap"])
            if (gap > 2 * self._largest_gaps).any():
                sizes = self._largest_gaps = np.maximum(self._largest_gaps, gap)
                varied = sizes > ROUNDING * sizes.max()
                self._boundary = Boundary(self._prior, np.where(varied, sizes, sizes.max()))
        return self._boundary.crossed(cost)


class GapLearner(Agent):
    """A base class for agents that learn only from gaps. Define `learn`, which updates `cost`.

    A gap is the features of the agent's decision minus the expert's, and `learn` is called
    whenever it is not zero. The agent plays `cost`, through a `TieBreaker`. While `cost` is zero
    it plays the prior's central direction, or zero if the prior is the whole space.
    """

    uses = "gaps"

    def __init__(self, task: Task, seed: int | None = None) -> None:
        super().__init__(task, seed)
        self.cost: Array = np.zeros(task.dim)
        self._break_ties = TieBreaker(task)

    @cached_property
    def _opening(self) -> Array:
        prior = self.task.prior
        return prior.cap.axis if len(prior.normals) else np.zeros(prior.dim)

    def act(self, observation: Observation) -> Array:
        cost = self.cost if self.cost.dot(self.cost) else self._opening
        return self._break_ties(cost, observation)

    def update(
        self, observation: Observation, action: Array, reward: float, next_observation: Observation
    ) -> None:
        gap = next_observation["feature_gap"]
        if length := math.sqrt(gap.dot(gap)):
            self.learn(gap, length)

    @abstractmethod
    def learn(self, gap: Array, length: float) -> None:
        """Update `cost`, given a nonzero gap and its Euclidean length."""
