"""CoRectron: Sakaue (arXiv 2603.20826)."""

import numpy as np

from cio_gym import Task
from cio_gym.toolkit import Array, GapLearner, flag, limit_dim, number


class CoRectron(GapLearner):
    """A second-order perceptron, with no projection; regret of order `d ln(T)`.

    It plays the cost that ridge regression finds for `gap @ cost = 1`, over all its past gaps. The
    published runs use `regularization=0.1, unit_gaps=False`.

    Args:
        regularization: The ridge penalty, `lambda`.
        unit_gaps: Scale each gap to length one, so that the features' units do not matter.
    """

    def __init__(
        self,
        task: Task,
        seed: int | None = None,
        *,
        regularization: float = 0.3,
        unit_gaps: bool = True,
    ) -> None:
        super().__init__(task, seed)
        limit_dim(task)
        self._inverse = np.eye(task.dim) / number("regularization", regularization, above=0)
        self._unit_gaps = flag("unit_gaps", unit_gaps)

    def learn(self, gap: Array, length: float) -> None:
        gap = gap / length if self._unit_gaps else gap
        direction = self._inverse.dot(gap)
        step = direction / (1 + gap.dot(direction))
        self.cost = self.cost + step * (1 - gap.dot(self.cost))
        self._inverse -= step[:, None] * direction
