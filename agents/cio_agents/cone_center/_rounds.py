"""A past round, and the cuts that the expert's decision in it implies."""

import math
from typing import NamedTuple

import numpy as np

from cio_gym.problems import Problem
from cio_gym.toolkit import Array, kernel, within_domain

# A gap this small, relative to the features, is rounding error.
ROUNDING = 1e-11

# A unit cost can miss a unit cut by this much, and still count as meeting it.
SLACK = 1e-9


class Cuts(NamedTuple):
    """Unit cuts by row, and the most that the unit cost of an optimal expert can miss one by."""

    normals: Array
    slack: float = SLACK

    def with_slacks(self) -> Array:
        return np.column_stack([self.normals, np.full(len(self.normals), self.slack)])


class Round:
    """`known` holds all the cuts if `complete`, and otherwise only the agent's gap."""

    def __init__(self, problem: Problem, decision: Array, gap: Array) -> None:
        self._problem, self._features = problem, np.asarray(problem.features(decision), float)
        self._noise = ROUNDING * math.sqrt(self._features.dot(self._features))
        listed = problem.cuts(decision)
        self.complete = listed is not None
        self.known = self._cuts(
            np.array(gap[None] if listed is None else listed, float, order="C"), 0.0
        )

    def rivals(self, costs: Array) -> Cuts:
        """The cuts from the decisions that are optimal for the rows of `costs`."""
        problem, domain = self._problem, self._problem.domain
        features = [problem.features(problem.solve(within_domain(domain, cost))) for cost in costs]
        return self._cuts(np.array(features, float) - self._features, self._noise)

    def _cuts(self, rows: Array, shortest_kept: float) -> Cuts:
        count, shortest = _to_unit_length(rows, shortest_kept)
        return Cuts(rows[:count], SLACK + self._noise / shortest)


@kernel
def _to_unit_length(rows: Array, noise: float) -> tuple[int, float]:
    """Move the rows longer than `noise` to the front, scaled. Returns their count and shortest."""
    count, shortest = 0, np.inf
    for row in range(len(rows)):
        length = math.sqrt(np.dot(rows[row], rows[row]))
        if length > noise:
            for column in range(rows.shape[1]):
                rows[count, column] = rows[row, column] / length
            count, shortest = count + 1, min(shortest, length)
    return count, shortest
