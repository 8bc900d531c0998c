"""The knowledge set, by its extreme rays: the costs under which every demonstration is optimal."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cio_gym._support.types import Array, Indices
from cio_gym.geometry.cap import Cap, cone_cap, unit
from cio_gym.geometry.cut_pool import NO_CUTS, CutPool
from cio_gym.geometry.decision_cuts import ShownDecision, listed_cuts
from cio_gym.geometry.polyhedral import ON_BOUNDARY, PolyhedralCone
from cio_gym.problems import Problem

# Each ray adds only its deepest few cuts: the others are then mostly redundant.
CUTS_PER_RAY = 3

# A cut that clears every ray by this much is redundant, however the rays were rounded.
CLEAR = 1e3 * ON_BOUNDARY


class Hull(NamedTuple):
    """A cone as orthonormal `lines` plus unit `rays` perpendicular to them, in the data's units."""

    lines: Array
    rays: Array

    def cap(self) -> Cap:
        return cone_cap(self.lines, self.rays)


class KnowledgeSet:
    """The costs in a prior under which every decision added so far is optimal.

    It keeps only the cuts that it has needed, and so holds a wider cone than the true one. `cap`
    is exact all the same: it adds cuts until the rays that define the cap satisfy every decision.
    """

    def __init__(
        self, prior: PolyhedralCone, *, _pool: CutPool | None = None, _working: Indices = NO_CUTS
    ) -> None:
        """Start from `prior`. A fit passes its pool, and those of its cuts known to matter."""
        self._pool = _pool or CutPool(prior, np.ones(prior.dim))
        self._working = _working
        self._outer = PolyhedralCone(self._pool.normals(_working))
        self._cap: Cap | None = None

    def add(self, problem: Problem, decision: Array) -> None:
        """Keep only the costs for which `decision` is optimal."""
        pool, features = self._pool, problem.features(decision)
        owner = len(pool.owners) + len(pool.unlisted)
        cuts = listed_cuts(problem, decision, features)
        if cuts is None:
            pool.unlisted.append(ShownDecision(owner, problem, features))
        else:
            pool.record(cuts, np.full(len(cuts), owner))
        if self._cap is not None:
            cuts = pool.unlisted[-1].gaps(self._cap.support) if cuts is None else cuts
            if (self._cap.support @ unit(cuts).T < -ON_BOUNDARY).any():
                self._cap = None

    def cap(self) -> Cap | None:
        """The circumcenter and the uncertainty angle, or None if no cost is consistent."""
        if self._cap is None and (hull := self._narrow(lambda hull: hull.cap().support)):
            self._cap = hull.cap()
        return self._cap

    def _narrow(self, decisive: Callable[[Hull], Array]) -> Hull | None:
        """Cut the cone until the costs that `decisive` picks from it are consistent.

        The answer holds the knowledge set, and is None if that is only the zero vector.
        """
        pool, dropped = self._pool, NO_CUTS
        while len(self._outer.lines) or len(self._outer.rays):
            hull = self._hull()
            fresh = pool.violated(decisive(hull) * pool.scale, self._working, CUTS_PER_RAY)
            if not len(fresh):
                return hull
            # In a nearly flat cone, rounding can make two cuts each look redundant beside the
            # other. So a cut that has come back stays, and the loop must end.
            kept = np.isin(self._working, np.concatenate([self._binding(), dropped]))
            dropped = np.concatenate([dropped, self._working[~kept]])
            self._working = np.concatenate([self._working[kept], fresh])
            self._outer = PolyhedralCone(pool.normals(self._working))
        return None

    def _hull(self) -> Hull:
        lines, rays = (part / self._pool.scale for part in (self._outer.lines, self._outer.rays))
        if len(lines):
            lines = np.linalg.qr(lines.T)[0].T
            rays = rays - rays @ lines.T @ lines
        return Hull(lines, unit(rays))

    def _binding(self) -> Indices:
        """The working cuts, less those that touch none of the cone's rays."""
        rays = self._outer.rays
        if len(rays) <= self._outer.dim:
            return self._working
        margins = rays @ self._pool.cuts[self._working].T
        binding: Indices = self._working[margins.min(axis=0) <= CLEAR]
        return binding
