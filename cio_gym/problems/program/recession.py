"""The directions in which a program's feasible set has no end.

A cost has an optimum exactly when none of them lowers it. They are listed by the double description
method, which starts from the variables' own directions and applies one constraint at a time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cio_gym._support.types import Array
from cio_gym.problems.numerics import TIE
from cio_gym.problems.polytope import Polytope

# There can be exponentially many. The search ends before an array has more entries than this.
MOST_ENTRIES = 4_000_000


class RecessionCone(NamedTuple):
    """Every endless direction is a sum of the `rays`, by row.

    Along each, `uphill` rises, unless its opposite is endless too.
    """

    rays: Array
    uphill: Array


def recession_cone(polytope: Polytope) -> RecessionCone | None:
    """None if there is no such direction, or if there are too many to list."""
    rising, falling = np.isinf(polytope.high), np.isinf(polytope.low)
    columns = np.r_[np.flatnonzero(rising), np.flatnonzero(falling)]
    if not 0 < len(columns) * (len(rising) + 2 * len(polytope.floors)) <= MOST_ENTRIES:
        return None
    steps = np.zeros((len(columns), len(rising)))
    steps[np.arange(len(columns)), columns] = polytope.units[columns]
    steps[rising.sum() :] *= -1
    rows = polytope.rows.toarray()
    walls = np.vstack([rows[np.isfinite(polytope.floors)], -rows[np.isfinite(polytope.ceilings)]])
    walls /= np.abs(walls * polytope.units).max(axis=1, keepdims=True).clip(np.finfo(float).tiny)
    if (weights := _extreme_rays(steps @ walls.T)) is None or not len(weights):
        return None
    return RecessionCone(
        weights @ steps, walls.sum(axis=0) + (1.0 * rising - falling) / polytope.units
    )


def _extreme_rays(walls: Array) -> Array | None:
    """Those of the cone with `ray >= 0` and `ray @ walls >= 0`."""
    rays = np.eye(len(walls))
    while True:
        heights = rays @ walls
        signs = np.sign(heights) * (np.abs(heights) > TIE * (rays @ np.abs(walls)))
        above, below = signs > 0, signs < 0
        if not (unmet := below.any(axis=0)).any():
            return rays
        if (closed := unmet & ~above.any(axis=0)).any():
            rays = rays[~below[:, closed].any(axis=1)]
            continue
        pairs = np.where(unmet, above.sum(axis=0) * below.sum(axis=0), np.inf)
        if pairs.min() * (len(rays) + sum(walls.shape)) > MOST_ENTRIES:
            return None
        wall = pairs.argmin()
        slack = np.hstack([rays > 0, above[:, ~unmet]])
        high, low = _neighbours(slack, above[:, wall], below[:, wall])
        met = rays[low] * heights[high, wall, None] - rays[high] * heights[low, wall, None]
        rays = np.vstack([rays[~below[:, wall]], met / met.max(axis=1, keepdims=True)])


def _neighbours(
    slack: NDArray[np.bool_], above: NDArray[np.bool_], below: NDArray[np.bool_]
) -> NDArray[np.intp]:
    """The pairs across a wall such that no third ray is tight wherever both are."""
    pairs = np.argwhere(above[:, None] & below)
    tight = ~slack[pairs].any(axis=1)
    sharing = (tight.astype(float) @ slack.T == 0).sum(axis=1)
    found: NDArray[np.intp] = pairs[sharing == 2].T
    return found
