"""The variable-metric method of Cai et al. (arXiv 2609.13440, a preprint)."""

import math

import numpy as np

from cio_gym import Task
from cio_gym.toolkit import Array, GapLearner, limit_dim


class VariableMetric(GapLearner):
    """Gradient steps that shrink in the directions of past gaps; regret at most `6 sqrt(3) d`.

    That is for a unit cost and diameter, whatever the horizon. With `delta` the unit gap and
    `s = sqrt(delta @ H^-1 @ delta)`, a mistake adds `delta delta' / (6 d s)` to `H`, and then
    `H^-1 delta / (2 sqrt(3) d)` to the cost. It has nothing to tune.
    """

    def __init__(self, task: Task, seed: int | None = None) -> None:
        super().__init__(task, seed)
        limit_dim(task)
        # H^-1 = root @ root.T, so that rounding cannot make it indefinite.
        self._root = np.eye(task.dim)

    def proved_regret_bound(self) -> float:
        return 6 * math.sqrt(3) * self.task.dim

    def learn(self, gap: Array, length: float) -> None:
        image = (gap / length).dot(self._root)
        size, dim = math.sqrt(image.dot(image)), self.task.dim
        # The update multiplies `H^-1 delta` by `kept`, and the root's image by its square root.
        direction, kept = self._root.dot(image), 6 * dim / (6 * dim + size)
        self.cost = self.cost + direction * (kept / (2 * math.sqrt(3) * dim))
        if size:
            shrink = 1 / ((6 * dim + size) * (1 + math.sqrt(kept)) * size)
            self._root -= direction[:, None] * (shrink * image)
