"""What the built-in agents are written with, so that a copy of one imports nothing private."""

import math
from abc import abstractmethod

import numpy as np

from cio_gym._support.arguments import flag, integer, number, one_of
from cio_gym._support.jit import kernel
from cio_gym._support.types import Array, Observation
from cio_gym.agent import Agent, UnsupportedTask
from cio_gym.geometry.decision_cuts import GAP_ROUNDING, rival_gaps
from cio_gym.geometry.domain import within as within_domain
from cio_gym.task import Task

__all__ = [
    "GAP_ROUNDING",
    "Array",
    "GapLearner",
    "Observation",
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


class GapLearner(Agent):
    """Plays `cost`, and calls `learn` after each round in which its features were not the expert's.

    While `cost` is zero it plays the prior's circumcenter, or zero itself if there is no prior.
    """

    uses = "gaps"

    def __init__(self, task: Task, seed: int | None = None) -> None:
        super().__init__(task, seed)
        self.cost: Array = np.zeros(task.dim)
        self._opening = task.prior.cap.axis if len(task.prior.normals) else np.zeros(task.dim)

    def act(self, observation: Observation) -> Array:
        return (self.cost if self.cost.dot(self.cost) else self._opening).copy()

    def update(
        self, observation: Observation, action: Array, reward: float, next_observation: Observation
    ) -> None:
        gap = next_observation["feature_gap"]
        if length := math.sqrt(gap.dot(gap)):
            self.learn(gap, length)

    @abstractmethod
    def learn(self, gap: Array, length: float) -> None:
        """Move `cost`, given the agent's features less the expert's and that gap's length."""
