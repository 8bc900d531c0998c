"""A certified bound on the regret so far, which decides when to hand over to RVM."""

import math
from collections import deque

import numpy as np

from cio_agents.cone_center._rounds import Round
from cio_gym.geometry import PolyhedralCone
from cio_gym.toolkit import Array

# The budget is this times sqrt(d) longest gaps. That is about what RVM loses to an adversary, and
# twice what the centroid does. Smaller budgets hand ordinary episodes over.
BUDGET_FACTOR = 3

# The most weight that one round's cut can have, and so the most gaps that one lie can hide.
# From 2 on, no imperfect expert of the suites caused a hand-over, on the seeds kept for tuning.
MOST_WEIGHT = 3


class Guard:
    """The regret against the decisions shown is `total @ cost`, where `total` sums the gaps.

    A cut from an optimal decision has `cut @ cost >= 0`, so adding it to the total cannot lower
    that product. Whatever is added, `residual @ cost` is at most the length of the residual's
    projection on the prior, for a unit cost in the prior. So cuts are added to shorten it.

    A lie's cuts are false, and would cancel any amount of regret if they could have any weight. So
    each round gives one cut, once, no longer than the longest gap and with at most MOST_WEIGHT.

    Args:
        window: How many rounds are kept until their cuts are needed.
    """

    def __init__(self, prior: PolyhedralCone, window: int) -> None:
        self._prior, self._unspent = prior, deque[Round](maxlen=window)
        self._factor, self._longest = BUDGET_FACTOR * math.sqrt(prior.dim), 0.0
        self._residual = np.zeros(prior.dim)
        # What the last projection added. It is a sum of the prior's normals, which never lie.
        self._walls = np.zeros(prior.dim)

    @property
    def _budget(self) -> float:
        return self._factor * self._longest

    @property
    def bound(self) -> float:
        worst = self._residual + self._walls
        return math.sqrt(worst.dot(worst))

    def spent(self, scale: Array) -> Array:
        """The residual in units of `scale`. Its length is the share of the budget that is used."""
        balanced, share = self._residual / scale, min(self.bound / self._budget, 1.0)
        return balanced * (share / (math.sqrt(balanced.dot(balanced)) or 1.0))

    def record(self, played: Round) -> None:
        self._unspent.append(played)

    def charge(self, gap: Array, length: float) -> None:
        self._residual += gap
        self._longest = max(self._longest, length)

    def over_budget(self) -> bool:
        """Whether it is so even after the cuts that are left have been added, the newest first."""
        budget = self._budget
        while self.bound > budget:
            worst = self._prior.project(self._residual)
            self._walls = worst - self._residual
            if self.bound <= budget or not self._unspent:
                break
            self._spend(self._unspent.pop().rows, worst)
        return self.bound > budget

    def _spend(self, cuts: Array, worst: Array) -> None:
        """Add the cut that most opposes `worst`, with the weight that shortens it most."""
        cuts = cuts / np.maximum(np.sqrt(np.vecdot(cuts, cuts)) / self._longest, 1.0)[:, None]
        slopes = cuts.dot(worst)
        if slopes.min(initial=0.0) < 0:
            cut, descent = cuts[slopes.argmin()], -slopes.min()
            self._residual += cut * (descent / max(cut.dot(cut), descent / MOST_WEIGHT))
