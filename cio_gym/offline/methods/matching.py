"""Least squares on the decisions, for problems whose answers move smoothly with the cost.

On such a problem, as on a strictly convex one, a decision is optimal for one cost alone. Cuts only
close in on it, but Gauss and Newton's method reaches it to rounding.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.optimize import least_squares

from cio_gym._support.types import Array
from cio_gym.geometry.cap import unit
from cio_gym.geometry.domain import Walls
from cio_gym.offline.inputs.precision import SOLVER_ERROR
from cio_gym.problems import Problem

# The search stops at a step that gains less than this share of the loss, or after so many.
LEAST_GAIN = 1e-6
MAX_STEPS = 30

MATCHED = (
    "The solver's answers move smoothly with the cost, so the cost was then moved to where they "
    "are nearest to the expert's."
)


def matched(
    pairs: Sequence[tuple[Problem, Array]], walls: Walls, scale: Array, start: Array, *, exact: bool
) -> Array:
    """The unit cost within `walls`, near `start`, whose decisions are nearest to those shown.

    `exact` decisions are compared by their features, in which alone an optimum must be unique.
    """

    def stacked(decisions: Iterable[Array]) -> Array:
        both = zip(pairs, decisions, strict=True)
        return np.concatenate([p.features(x) / scale if exact else x for (p, _), x in both])

    target = stacked(shown for _, shown in pairs)
    size = np.abs(target).max() or 1.0
    centre = unit(start * scale)

    # SciPy takes differences in proportion to each variable, so the variables start at one.
    def cost(point: Array) -> Array:
        return walls.nearest_nonzero((centre + (point - 1)) / scale)

    def misses(point: Array) -> Array:
        weights = cost(point)
        gaps = stacked(problem.solve(weights.copy()) for problem, _ in pairs) - target
        # The cost's length changes no decision, so the last entry holds it still.
        return np.append(gaps / size, centre @ (point - 1))

    found = least_squares(
        misses,
        np.ones(len(start)),
        diff_step=SOLVER_ERROR,
        ftol=LEAST_GAIN,
        xtol=np.finfo(float).eps ** 0.75,
        gtol=None,
        max_nfev=MAX_STEPS,
    )
    return unit(cost(found.x))
