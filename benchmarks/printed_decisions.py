"""Fit decisions that SciPy made and that were then printed, and check every certificate.

Usage: printed_decisions.py [FITS]
"""

import sys
from pathlib import Path

import _common  # noqa: F401
import numpy as np
from _manual import row, table

from cio_gym.geometry import angle
from cio_gym.offline import fit

sys.path.append(str(Path(__file__).parents[1]))
from tests.offline.printed import KINDS, sample


def outcome(seed, style, tolerance):
    """Whether the fit was refused, whether it missed the true cost, and its certified angle."""
    cost, pairs = sample(seed, style)
    try:
        result = fit(pairs, tolerance=tolerance)
    except ValueError as error:
        print(f"seed {seed}: {error}", file=sys.stderr)
        return True, False, np.nan
    return False, angle(result.cost, cost) > result.angle_bounds[1] + 1e-9, result.angle_bounds[1]


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    table("printed to", "problems", "fits", "refused", "missed the true cost", "mean angle")
    for label, style, tolerance in (("7 to 11 digits", None, None), ("3 digits", ".3g", 0.005)):
        for first, kind in enumerate(KINDS):
            seeds = range(first, count, len(KINDS))
            refused, missed, angles = zip(
                *(outcome(s, style, tolerance) for s in seeds), strict=True
            )
            row(label, kind.__name__, len(seeds), sum(refused), sum(missed), np.nanmean(angles))
