"""RVM: Gupta et al. (arXiv 2610.08735, a preprint)."""

import math

import numpy as np

from cio_gym import Task
from cio_gym.toolkit import Array, GapLearner, limit_dim

# RVM's regret is under this times sqrt(d), for a unit cost and diameter.
BOUND_FACTOR = 13


class RVM(GapLearner):
    """Gradient steps in an adaptive metric whose updates can be undone; regret under `13 sqrt(d)`.

    That bound is for a unit cost and diameter, at any horizon, and no agent has a better order.
    Each mistake shrinks the matrix `M` along its gap. Once the cost has moved far along that gap,
    the update is undone and `M` grows again. It has nothing to tune.
    """

    def __init__(self, task: Task, seed: int | None = None) -> None:
        super().__init__(task, seed)
        limit_dim(task)
        self._alpha = 1 / (3 * math.sqrt(task.dim))
        self._mistakes = 0
        # M = root @ root.T, whose eigenvalues span more orders of magnitude than a float holds.
        self._root = np.eye(task.dim)
        # The stored updates: v_i, q_i and phi_i.
        self._gaps, self._sizes, self._travelled = np.empty((0, task.dim)), np.empty(0), np.empty(0)

    def proved_regret_bound(self) -> float:
        return BOUND_FACTOR * math.sqrt(self.task.dim)

    def learn(self, gap: Array, length: float) -> None:
        delta, left = gap / length, self._alpha
        self._mistakes += 1
        while left > 0:
            direction = self._root.dot(delta.dot(self._root))
            speeds = self._gaps.dot(direction)
            distances = 4 * self._alpha * self._sizes - np.sign(speeds) * self._travelled
            with np.errstate(divide="ignore", over="ignore"):
                exits = distances / np.abs(speeds)
            step = max(float(exits.min(initial=left)), 0.0)
            self.cost = self.cost + step * direction
            self._travelled += step * speeds
            left -= step
            if (leaving := exits <= step).any():
                self._drop(leaving.nonzero()[0].tolist())

        size = self._size(delta)
        if size > (self._mistakes + 1) ** -4:
            self._scale(delta, 8 / 9)
            self._gaps = np.concatenate([self._gaps, delta[None]])
            self._sizes = np.concatenate([self._sizes, [size]])
            self._travelled = np.concatenate([self._travelled, [0.0]])

    def _drop(self, entries: list[int]) -> None:
        for entry in entries:
            room = 1 - self._size(self._gaps[entry]) / (8 * self._sizes[entry])
            if room > 0:
                self._scale(self._gaps[entry], 1 / room)
        self._gaps = np.delete(self._gaps, entries, axis=0)
        self._sizes = np.delete(self._sizes, entries)
        self._travelled = np.delete(self._travelled, entries)

    def _size(self, delta: Array) -> float:
        """`delta @ M @ delta`."""
        image = delta.dot(self._root)
        return float(image.dot(image))

    def _scale(self, delta: Array, factor: float) -> None:
        """The rank-one change to `M` along `M @ delta` that multiplies the size of `delta`."""
        image = delta.dot(self._root)
        change = (math.sqrt(factor) - 1) / image.dot(image)
        self._root += self._root.dot(image)[:, None] * (change * image)
