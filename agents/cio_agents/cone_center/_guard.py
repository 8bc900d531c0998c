"""A certified bound on the regret so far, which decides when to hand over to RVM."""

import math
from collections.abc import Callable

import numpy as np

from cio_agents.rvm import BOUND_FACTOR
from cio_gym.geometry import conic_fit
from cio_gym.toolkit import Array


class Guard:
    """Regret is `total @ true_cost`, where `total` is the sum of the gaps.

    An optimal expert's cuts all have `cut @ true_cost >= 0`. So with any non-negative combination
    of them as `credit`, regret is at most `norm(total + credit)` per unit of the true cost. Finding
    the best credit is a least-squares problem, which is solved only when the last one runs out.
    """

    def __init__(self, dim: int) -> None:
        self._total, self._credit = np.zeros(dim), np.zeros(dim)
        self._factor, self._longest = BOUND_FACTOR * math.sqrt(dim), 0.0

    def charge(self, gap: Array, length: float) -> None:
        self._total += gap
        self._longest = max(self._longest, length)

    def over_budget(self, cuts: Callable[[], Array]) -> bool:
        budget = self._factor * self._longest
        if self._bound() > budget:
            rows = np.vstack([cuts(), self._credit / budget])
            self._credit = conic_fit(rows, -self._total) @ rows
        return self._bound() > budget

    def _bound(self) -> float:
        residual = self._total + self._credit
        return math.sqrt(residual.dot(residual))
