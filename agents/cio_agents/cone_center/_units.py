"""The features' units, as the problems themselves show them."""

import math

import numpy as np

from cio_gym.problems import Problem
from cio_gym.toolkit import GAP_ROUNDING, Array, rival_gaps

# The variance of the logarithm of one measured range: about that of a Gaussian's magnitude.
RANGE_NOISE = 1.25

# Sizes whose logarithms have less variance than this need no balancing. A scale that came
# from sample costs takes more to overrule.
ALIKE, ALIKE_ENOUGH_FOR_A_HINT = 1.0, 5.0

# Every round is measured up to the first of these. If the ranges prove unequal, every round is
# measured up to the second, and then ever fewer.
FEW_ROUNDS, MANY_ROUNDS, GROWTH = 2, 16, 1.3

# The scale is changed only if some feature's would change by more than this factor.
WORTH_CHANGING = 1.3


class Units:
    """Measures how widely each feature can vary in a round, by solving for it and against it.

    Attributes:
        scale: The hinted scale, unless the ranges clearly disagree with it.
        due: The next round to measure.
    """

    def __init__(self, hinted: Array, sampled: bool) -> None:
        self.scale = self._hinted = hinted
        self.due: float = 0
        self._alike = ALIKE_ENOUGH_FOR_A_HINT if sampled else ALIKE
        self._squares, self._counts = np.zeros(len(hinted)), np.zeros(len(hinted))

    def measure(self, problem: Problem) -> bool:
        """Take in the round that is due. Returns whether `scale` has changed."""
        axes = np.diag(1 / self._hinted)
        features = rival_gaps(problem, np.vstack([axes, -axes]), np.zeros(len(axes)))
        ranges = np.ptp(features, axis=0)
        varies = ranges > GAP_ROUNDING * np.abs(features).max(axis=0)
        self._squares += varies * np.square(ranges / self._hinted)
        self._counts += varies

        scale = self._hinted * self._correction()
        if changed := bool(np.ptp(np.log(scale / self.scale)) > 2 * math.log(WORTH_CHANGING)):
            self.scale = scale
        self.due = self.due + 1 if self.due < MANY_ROUNDS else self.due * GROWTH
        if self.due >= FEW_ROUNDS and self.scale is self._hinted and self._counts.all():
            self.due = math.inf
        return changed

    def _correction(self) -> Array:
        correction, seen = np.ones(len(self._counts)), self._counts > 0
        if seen.sum() > 1:
            logs = np.log(self._squares[seen] / self._counts[seen]) / 2
            if logs.var(ddof=1) > self._alike + 3 * (RANGE_NOISE / self._counts[seen]).mean():
                correction[seen] = np.exp(logs - logs.mean())
        return correction
