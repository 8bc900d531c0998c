"""The features' units, as the problems themselves show them."""

import math

import numpy as np

from cio_gym.problems import Problem
from cio_gym.toolkit import GAP_ROUNDING, Array, rival_gaps

# The variance of the logarithm of one measured range: about that of a Gaussian's magnitude, which
# is pi**2 / 8.
LOG_RANGE_VARIANCE = 1.25

# Ranges whose logarithms have less variance than this raise no doubt of the given units. Empirical.
BALANCED_LOG_VARIANCE = 0.5

# The same for units that came from sample costs, which are trusted more. Empirical.
SAMPLED_LOG_VARIANCE = 5.0

# Every round is measured up to this one. Empirical.
FEW_ROUNDS = 2

# If the ranges prove unequal, every round is measured up to this one. Empirical.
MANY_ROUNDS = 16

# After that, a round is measured whenever the rounds have grown by this factor. Empirical.
MEASURING_GROWTH = 1.3

# So is the round after one in which a feature differed by this many times its usual range.
# Empirical.
UNUSUAL_RANGE_FACTOR = 10.0

# The scale is changed only if the ratio of two features' would change by more than this factor.
# Empirical.
LEAST_RESCALING = 3.0

# The log odds of measured units against the given ones, before any round. On a menu the rounds soon
# decide. Empirical.
MENU_LOG_ODDS = -1.0

# The same elsewhere. A noisy plan is compared with a few rivals only, and says little of units.
# Empirical.
PLAN_LOG_ODDS = 3.0


class Units:
    """Offers a second scale, under which a feature that varies more has a smaller weight.

    That is how minutes and fares usually are, but it is only a guess, so the rounds decide.

    Attributes:
        due: The next round to measure.
    """

    def __init__(self, given: Array, sampled: bool) -> None:
        self._measured = self._given = given
        self.due: float = 0
        self._log_odds, self._surges = MENU_LOG_ODDS, np.full(len(given), np.inf)
        self._alike = SAMPLED_LOG_VARIANCE if sampled else BALANCED_LOG_VARIANCE
        self._squares, self._counts = np.zeros(len(given)), np.zeros(len(given))

    @property
    def choices(self) -> list[tuple[Array, float]]:
        """Each scale worth trying, with its log odds. The likelier comes first."""
        rival = [] if self._measured is self._given else [(self._measured, self._log_odds)]
        return sorted([(self._given, 0.0), *rival], key=lambda choice: -choice[1])

    def lost_to(self, scale: Array) -> bool:
        """Whether measured units were offered, and yet `scale` is the given one."""
        return scale is self._given is not self._measured

    def watch(self, gaps: Array) -> None:
        """Measure the next round if a feature has begun to vary."""
        if self.due < math.inf and (np.abs(gaps) > self._surges).any():
            self.due = 0

    def measure(self, problem: Problem, played: int) -> bool:
        """Take in the problem that follows so many rounds. Returns whether `choices` changed."""
        if menu := problem.list_options():
            features = menu[0][menu[1] > 0]
        else:
            axes, self._log_odds = np.diag(1 / self._given), PLAN_LOG_ODDS
            features = rival_gaps(problem, np.vstack([axes, -axes]), np.zeros(len(axes)))
        ranges, noise = np.ptp(features, axis=0), GAP_ROUNDING * np.abs(features).max(axis=0)
        self._squares += (ranges > noise) * np.square(ranges)
        self._counts += ranges > noise
        usual = np.sqrt(self._squares / np.maximum(self._counts, 1))
        self._surges = UNUSUAL_RANGE_FACTOR * np.maximum(usual, noise)

        scale = self._given * self._correction(usual / self._given)
        if changed := bool(np.ptp(np.log(scale / self._measured)) > math.log(LEAST_RESCALING)):
            self._measured = scale
        self.due = played + 1 if played < MANY_ROUNDS else played * MEASURING_GROWTH
        if self.due >= FEW_ROUNDS and self._measured is self._given and self._counts.all():
            self.due = math.inf
        return changed

    def _correction(self, ranges: Array) -> Array:
        correction, seen = np.ones(len(self._counts)), self._counts > 0
        if seen.sum() > 1:
            logs = np.log(ranges[seen])
            if logs.var(ddof=1) > self._alike + (LOG_RANGE_VARIANCE / self._counts[seen]).mean():
                correction[seen] = np.exp(logs - logs.mean())
        return correction
