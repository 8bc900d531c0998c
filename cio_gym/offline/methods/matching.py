"""Least squares on the features themselves, for problems whose answers move smoothly with the cost.

On such a problem, as on a strictly convex one, a decision is optimal for one cost alone. Cuts only
close in on it, but Gauss and Newton's method reaches it to rounding.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from cio_gym._support.types import Array
from cio_gym.geometry.cap import unit
from cio_gym.geometry.decision_cuts import ShownDecision
from cio_gym.geometry.domain import Walls

# Slopes are taken over this change in a balanced cost, which is above a convex solver's error.
DIFFERENCE = 1e-5

# The search stops at a step that gains less than this share of the loss, or after so many.
SETTLED, MAX_STEPS = 1e-6, 30

MATCHED = (
    "The solver's answers move smoothly with the cost, so the cost was then moved to where their "
    "features are nearest to the expert's."
)


def matched(shown: Sequence[ShownDecision], walls: Walls, scale: Array, start: Array) -> Array:
    """The unit cost within `walls`, near `start`, whose decisions best match those `shown`."""
    centre = unit(start * scale)

    # SciPy takes differences in proportion to each variable, so the variables start at one.
    def cost(point: Array) -> Array:
        return walls.nearest_nonzero((centre + (point - 1)) / scale)

    def misses(point: Array) -> Array:
        costs = cost(point)[None]
        gaps = np.vstack([entry.gaps(costs) for entry in shown]) / scale
        # The cost's length changes no decision, so the last entry holds it still.
        return np.append(gaps, centre @ (point - 1))

    found = least_squares(
        misses,
        np.ones(len(start)),
        diff_step=DIFFERENCE,
        ftol=SETTLED,
        xtol=np.finfo(float).eps ** 0.75,
        gtol=None,
        max_nfev=MAX_STEPS,
    )
    return unit(cost(found.x))
