"""A past round, and the cuts that the expert's decision in it implies."""

import math

import numpy as np

from cio_gym.problems import Problem
from cio_gym.toolkit import Array, kernel

# A gap this small, relative to the features, is rounding error.
ROUNDING = 1e-11


class Round:
    """`known` holds unit cuts: all of them if `complete`, and otherwise only the agent's gap."""

    def __init__(self, problem: Problem, decision: Array, gap: Array) -> None:
        listed = problem.cuts(decision)
        self.complete = listed is not None
        self.known = unit_cuts(
            np.array(gap[None] if listed is None else listed, float, order="C"), 0.0
        )
        self._problem, self._features = problem, np.asarray(problem.features(decision), float)

    def rivals(self, costs: Array) -> Array:
        """The cuts from the decisions that are optimal for the rows of `costs`."""
        features = [self._problem.features(self._problem.solve(cost)) for cost in costs]
        noise = ROUNDING * math.sqrt(self._features.dot(self._features))
        return unit_cuts(np.array(features, float) - self._features, noise)


@kernel
def unit_cuts(rows: Array, noise: float) -> Array:
    """The rows longer than `noise`, scaled in place to length one."""
    count = 0
    for row in range(len(rows)):
        length = math.sqrt(np.dot(rows[row], rows[row]))
        if length > noise:
            for column in range(rows.shape[1]):
                rows[count, column] = rows[row, column] / length
            count += 1
    return rows[:count]
