"""What the built-in agents are written with, so that a copy of one imports nothing private."""

import math
from abc import abstractmethod
from functools import cached_property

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
    """Refuse a task that has more features than an agent can handle in reasonable time.

    The default suits an agent that keeps a few square matrices.
    """
    if task.dim > most:
        raise UnsupportedTask(f"this agent's limit is dim <= {most:,}, not dim={task.dim}")


def shows_best(task: Task, next_observation: Observation) -> bool:
    """Whether the expert meant its decision as the best, so that it beats every other one.

    An expert who only improves on the agent's decision says so only by leaving it as it is.
    """
    return task.feedback == "best" or not next_observation["feature_gap"].any()


class TieBreaker:
    """Gives a proxy that lies on the prior's boundary the prior's side of the tie.

    A weight of zero, or of 1e-17 with the wrong sign, leaves a good unbought that the prior knows
    to be wanted. Call this with such a proxy and the observation, and it returns one just inside
    the prior: by about 1e-8 of what is at stake, in any units. It leaves any other proxy as it is.
    """

    def __init__(self, task: Task) -> None:
        self._prior, self._largest_gaps = task.prior, np.zeros(task.dim)
        # A space shows each feature's unit, unless it is far wider than any gap. Then the gaps do.
        bounds = getattr(task.observation_space.get("feature_gap"), "high", np.inf)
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
    """Plays `cost`, and calls `learn` after each round in which its features were not the expert's.

    While `cost` is zero it plays the prior's circumcenter, or zero itself if there is no prior.
    A `TieBreaker` has the last word.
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
        """Move `cost`, given the agent's features less the expert's and that gap's length."""
