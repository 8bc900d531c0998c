"""A certified bound on the regret so far, which decides when to hand over to RVM."""

import math
from collections.abc import Callable

import numpy as np

from cio_agents.rvm import BOUND_FACTOR
from cio_gym.geometry import conic_fit
from cio_gym.toolkit import Array


class Guard:
    """Regret is `total @ true_cost`, where `total` is the sum of the gaps.

    An optimal expert's cuts all have `cut @ true_cost >= -slack`, where the slack is the rounding
    that a solver takes as a tie. So with any non-negative combination of them as `credit`, regret
    is at most `norm(total + credit)` plus the same combination of their slacks, per unit of the
    true cost. Without that fee, two opposite cuts that differ by rounding alone could be weighted
    until their difference cancelled anything.

    Finding the best credit is a least-squares problem, which is solved only when the last one
    runs out. A cut and its slack are one row, with the slack last.
    """

    def __init__(self, dim: int) -> None:
        self._total, self._credit = np.zeros(dim), np.zeros(dim + 1)
        self._factor, self._longest = BOUND_FACTOR * math.sqrt(dim), 0.0

    @property
    def bound(self) -> float:
        residual = self._total + self._credit[:-1]
        return math.sqrt(residual.dot(residual)) + float(self._credit[-1])

    def charge(self, gap: Array, length: float) -> None:
        self._total += gap
        self._longest = max(self._longest, length)

    def over_budget(self, cuts: Callable[[], Array]) -> bool:
        budget = self._factor * self._longest
        if self.bound > budget:
            rows = np.vstack([cuts(), self._credit / budget])
            self._credit = budget * conic_fit(rows, np.append(-self._total / budget, 0)) @ rows
        return self.bound > budget
