"""Bounds on the width of a knowledge set in any dimension, found by projecting onto it."""

import math

import numpy as np

from cio_gym._support.progress import advance
from cio_gym._support.types import Array, Indices
from cio_gym.geometry.cap import (
    Cap,
    angle,
    both_ways,
    conic_fit,
    enclosing_cap,
    least_norm_weights,
    unit,
)
from cio_gym.geometry.cut_pool import CutPool
from cio_gym.geometry.polyhedral import ON_BOUNDARY, split_space

# Dinkelbach's method converges faster than linearly. Stopping early would only loosen a bound.
MAX_STEPS = 50

# The search for far costs only raises the lower bound, and gains little after these many passes.
SEARCH_PASSES = 4
STEPS_PER_PASS = 3

# The budgets of one box and of one search, in the multiplications of their projections. Each is
# some seconds. Unlike a clock, a count gives the same bounds however busy the machine is.
BOX_WORK = 4e9
SEARCH_WORK = 1.5e9

# A box's first sides also find most of its cuts, so its pace is judged over at least this many.
TRIAL_SIDES = 20


class Projector:
    """Projects onto the knowledge set, in the coordinates where a cut is multiplied by `units`.

    A projection is `target` plus a non-negative sum of cuts. So its length bounds `target @ c`
    over consistent unit costs, however inexactly the weights of that sum were found.

    `work` counts multiplications, and `cut_short` is set once a bound has run out of them.
    """

    def __init__(self, pool: CutPool, working: Indices, units: Array) -> None:
        self._pool, self._working, self._units = pool, working, units
        self._normals = unit(pool.normals(working) * units)
        self.work, self.cut_short = 0, False

    def project(self, target: Array, *, solve: bool = True) -> Array:
        """Without `solve`, cuts that only the solvers know of are left out."""
        while len(self._normals):
            weights = conic_fit(self._normals, -target)
            self.work += self._normals.size * int(np.count_nonzero(weights)) + self._pool.cuts.size
            advance("projections")
            point: Array = target + weights @ self._normals
            if np.linalg.norm(point) <= ON_BOUNDARY or not self._cut_off(point, solve):
                return point
        return self.project(target, solve=solve) if self._cut_off(target, solve) else target

    def reach(self, direction: Array) -> float:
        """The most that a consistent unit cost has along a unit `direction`; at least 0."""
        return float(np.linalg.norm(self.project(direction)))

    def slope(self, axis: Array, direction: Array) -> tuple[float, float, Array | None]:
        """Maximise `direction @ c` over the consistent costs with `axis @ c = 1`.

        Returns `slope`, `slack` and a consistent unit cost that is furthest out, if one was met.
        Every consistent unit cost has `direction @ c <= slope * (axis @ c) + slack`.
        """
        while True:
            slope, furthest = 0.0, None
            for _ in range(MAX_STEPS):
                point = self.project(direction - slope * axis, solve=False)
                slack, proven = float(np.linalg.norm(point)), slope
                if slack <= ON_BOUNDARY * (1 + slope):
                    break
                furthest = point / slack
                if furthest @ axis <= ON_BOUNDARY:
                    break
                slope = max(slope, float(furthest @ direction / (furthest @ axis)))
            if furthest is None or not self._cut_off(furthest, solve=True):
                inside = furthest is not None and self.holds(furthest)
                return proven, slack, furthest if inside else None

    def holds(self, cost: Array) -> bool:
        """Whether `cost` meets the cuts in use, by a measure that units cannot sway."""
        margins = self._pool.normals(self._working) @ unit(cost * self._units)
        return bool((margins >= -ON_BOUNDARY).all())

    def _cut_off(self, cost: Array, solve: bool) -> bool:
        balanced = (cost * self._units)[None]
        fresh = self._pool.violated(balanced, self._working, len(cost), solve=solve)
        if len(fresh):
            self._working = np.concatenate([self._working, fresh])
            self._normals = unit(self._pool.normals(self._working) * self._units)
        return bool(len(fresh))


def box_angle(projector: Projector, axis: Array, points: list[Array]) -> float:
    """A bound on the angle from `axis` to a pointed knowledge set, from a box around its slice.

    `points` holds consistent unit costs. The box follows their spread, and adds to them.
    """
    across = split_space(axis[None], 0.5)[1]
    across = np.linalg.svd(np.array(points) @ across.T)[2] @ across
    sides, begun = np.empty((2 * len(across), 2)), projector.work
    for index, side in enumerate(both_ways(across)):
        # A box with a side missing bounds nothing, so stop as soon as the rest will not fit.
        if (projector.work - begun) * len(sides) > BOX_WORK * max(index, TRIAL_SIDES):
            projector.cut_short = True
            return wide_angle(projector, axis)
        sides[index, 0], sides[index, 1], furthest = projector.slope(axis, side)
        if furthest is not None:
            points.append(furthest)
    slope, slack = np.linalg.norm(sides.reshape(2, -1, 2).max(axis=0, initial=0), axis=0)
    # A consistent cost within a right angle has sin <= slope * cos + slack. The set is connected,
    # so if that keeps one cost short of a right angle, it keeps them all.
    bound = math.atan(slope) + math.asin(min(slack / math.hypot(1, slope), 1))
    if bound < math.pi / 2 and (np.array(points) @ axis).max() > 0:
        return bound
    return wide_angle(projector, axis)


def wide_angle(projector: Projector, axis: Array) -> float:
    """A right angle if no consistent cost is further than that from `axis`, else pi."""
    return math.pi / 2 if projector.reach(-axis) <= ON_BOUNDARY else math.pi


def inner_cap(projector: Projector, axis: Array, points: list[Array]) -> Cap:
    """The smallest cap around `points`, once a search for far consistent costs has added to them.

    The slice at `axis` must be bounded. The knowledge set needs a cap at least this wide.
    """
    cap, limit = enclosing_cap(np.array(points)), projector.work + SEARCH_WORK
    for _ in range(SEARCH_PASSES):
        for point in cap.support:
            if projector.work > limit:
                projector.cut_short = True
                break
            for _ in range(STEPS_PER_PASS):
                outwards = unit(point - (point @ cap.axis) * cap.axis)
                further = projector.slope(axis, outwards)[2]
                if further is None or angle(further, point) <= ON_BOUNDARY:
                    break
                points.append(point := further)
        cap = enclosing_cap(np.array(points))
    # The distance to the hull of any of the points gives a bound that rounding cannot overstate.
    nearest = float(np.linalg.norm(least_norm_weights(cap.support) @ cap.support))
    return Cap(cap.axis, min(cap.aperture, math.acos(min(nearest, 1))), cap.support)
