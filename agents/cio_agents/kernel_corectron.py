"""Kernel CoRectron: Sakaue (arXiv 2603.20826)."""

import math

import numpy as np
from scipy.linalg.blas import dtpsv

from cio_gym import Agent, Task, UnsupportedTask
from cio_gym.toolkit import Array, Observation, TieBreaker, number

# Memory and the time of a round grow as the square of the mistakes: 1.6 GB if all of these are.
MOST_ROUNDS = 20_000


class KernelCoRectron(Agent):
    """CoRectron for costs that are a smooth function of the context, with a Gaussian kernel.

    With `r_i` the gap in decisions and `z_i` the context of each past mistake, it solves
    `(G + lambda I) a = 1` for `G[i, j] = k(z_i, z_j) r_i @ r_j`. In the context `z` it then gives
    the items the costs `sum(a_i k(z_i, z) r_i)`. The defaults are the published ones.
    On a task with no context it is CoRectron on the gaps as they are, only slower.

    Args:
        regularization: The ridge penalty, `lambda`.
        bandwidth: The distance `h` in `k(z, y) = exp(-|z - y|**2 / (2 h**2))`.
    """

    uses = "gaps"

    def __init__(
        self,
        task: Task,
        seed: int | None = None,
        *,
        regularization: float = 1.0,
        bandwidth: float = 1.0,
    ) -> None:
        super().__init__(task, seed)
        if task.horizon > MOST_ROUNDS:
            raise UnsupportedTask(
                f"kernel-corectron needs horizon <= {MOST_ROUNDS:,}, not {task.horizon}"
            )
        self._context = task.context or _no_context
        self._ridge = number("regularization", regularization, above=0)
        self._bandwidth = number("bandwidth", bandwidth, above=0)
        self._break_ties = TieBreaker(task)
        self._contexts = self._gaps = np.empty((0, 0))
        # The rows of G + lambda I's Cholesky factor L, end to end; L^-1 1; and a.
        self._factor, self._half_solved, self._weights = np.empty(0), np.empty(0), np.empty(0)

    def act(self, observation: Observation) -> Array:
        if not len(self._weights):
            return self._break_ties(np.zeros(self.task.dim), observation)
        context = self._context(observation)
        costs = (self._weights * self._similarities(context)).dot(self._gaps)
        return self._break_ties(np.outer(costs, context).ravel(), observation)

    def update(
        self, observation: Observation, action: Array, reward: float, next_observation: Observation
    ) -> None:
        if not (features := next_observation["feature_gap"]).any():
            return
        context = self._context(observation)
        gap = features.reshape(-1, len(context)).dot(context) / context.dot(context)
        count = len(self._weights)
        self._contexts = self._contexts.reshape(count, len(context))
        self._gaps = self._gaps.reshape(count, len(gap))

        column = self._similarities(context) * self._gaps.dot(gap)
        row = dtpsv(count, self._factor, column, trans=1) if count else column
        pivot = math.sqrt(self._ridge + max(gap.dot(gap) - row.dot(row), 0.0))
        self._factor = np.concatenate([self._factor, row, [pivot]])
        self._half_solved = np.append(self._half_solved, (1 - row.dot(self._half_solved)) / pivot)
        self._weights = dtpsv(count + 1, self._factor, self._half_solved)
        self._contexts = np.vstack([self._contexts, context])
        self._gaps = np.vstack([self._gaps, gap])

    def _similarities(self, context: Array) -> Array:
        offsets = (self._contexts - context) / self._bandwidth
        similarities: Array = np.exp(-np.vecdot(offsets, offsets) / 2)
        return similarities


def _no_context(observation: Observation) -> Array:
    return np.ones(1)
