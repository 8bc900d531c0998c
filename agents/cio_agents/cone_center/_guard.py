"""A certified bound on the regret so far, which decides when to hand over to RVM."""

import math
from collections import deque

import numpy as np

from cio_agents.cone_center._rounds import Round
from cio_gym.geometry import PolyhedralCone
from cio_gym.toolkit import Array

# The budget is this times sqrt(d) longest gaps. That is about what RVM loses to an adversary, and
# twice what the centroid does. A smaller budget hands ordinary episodes over.
BUDGET_FACTOR = 3

# The most weight that a round's gap can have as a cut.
GAP_WEIGHT = 1

# The most that one other cut of the round can have. With these two, no expert of the suites caused
# a hand-over, on the seeds that are kept for tuning.
RIVAL_WEIGHT = 2


class Guard:
    """Bounds the regret of the centroid's rounds, for any expert and any unit cost in the prior.

    The regret against the decisions shown is `total @ cost`, where `total` sums the gaps. Each
    round may add cuts to that total, with weights that sum to at most 3. A cut is a feasible
    decision's features less the expert's, so `cut @ cost >= -loss`, where `loss` is the expert's
    own regret in that round. With `residual` the total and those cuts,

        regret <= total @ cost + losses <= residual @ cost + 4 losses,

    and `residual @ cost` is at most the length of the residual's projection on the prior. So cuts
    are chosen to shorten that. If their weight had no limit, one lie could cancel any regret.

    Args:
        window: How many rounds, and how many gaps, are kept until they are needed as cuts.
    """

    def __init__(self, prior: PolyhedralCone, window: int) -> None:
        self._prior, self._rounds = prior, deque[Round](maxlen=window)
        self._gaps, self._charged = np.zeros((window, prior.dim)), 0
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
        self._rounds.append(played)

    def charge(self, gap: Array, length: float) -> None:
        self._residual += gap
        self._longest = max(self._longest, length)
        self._gaps[self._charged % len(self._gaps)] = gap
        self._charged += 1

    def over_budget(self) -> bool:
        """Whether it is so even after the cuts that are left have been added."""
        while self.bound > self._budget:
            worst = self._prior.project(self._residual)
            self._walls = worst - self._residual
            if self.bound > self._budget and not self._add_a_cut(worst):
                return True
        return False

    def _add_a_cut(self, worst: Array) -> bool:
        """Use up one that may oppose `worst`. Returns False if none is left.

        A cut adds its own cost to the bound for good. Gaps go first, since they cost least.
        """
        slopes = self._gaps.dot(worst)
        if slopes.min() < 0:
            cut, most = self._gaps[slopes.argmin()].copy(), GAP_WEIGHT
            self._gaps[slopes.argmin()] = 0.0
        elif self._rounds:
            cut, most = self._rounds.pop().cheapest_gap(worst), RIVAL_WEIGHT
        else:
            return False
        if (descent := -cut.dot(worst)) > 0:
            self._residual += cut * (descent / max(cut.dot(cut), descent / most))
        return True
