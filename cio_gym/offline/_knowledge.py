"""The knowledge set: the costs under which every demonstrated decision is optimal."""

import numpy as np

from cio_gym._types import Array
from cio_gym.geometry import Cap, PolyhedralCone
from cio_gym.geometry.cap import unit
from cio_gym.geometry.polyhedral import ON_BOUNDARY
from cio_gym.problems import Problem

# Features this close, relative to their size, differ by rounding alone.
SAME_FEATURES = 1e-12

# Each ray adds only its deepest few cuts: the others are then mostly redundant.
CUTS_PER_RAY = 3


def rival_cuts(problem: Problem, expert_features: Array, costs: Array) -> Array:
    """For each row of `costs`, the unit cut from the decision that is optimal for it."""
    gaps = np.array([problem.features(problem.solve(cost)) for cost in costs]) - expert_features
    gaps[np.linalg.norm(gaps, axis=1) <= SAME_FEATURES * np.linalg.norm(expert_features)] = 0
    return unit(gaps)


class KnowledgeSet:
    """Demonstrations, and a polyhedral cone around the costs that are consistent with them.

    The cone holds only the cuts that were needed so far. Its smallest cap rests on a few rays, and
    once every demonstration accepts those, the cap is that of the whole knowledge set.
    """

    def __init__(self, prior: PolyhedralCone) -> None:
        self._outer = prior
        self._listed = np.empty((0, prior.dim))
        self._unlisted: list[tuple[Problem, Array]] = []
        self._settled = True

    def add(self, problem: Problem, decision: Array) -> None:
        cuts = problem.cuts(decision)
        support = self._outer.cap.support
        if cuts is None:
            self._unlisted.append((problem, problem.features(decision)))
            cuts = rival_cuts(*self._unlisted[-1], support)
        else:
            cuts = unit(cuts)
            self._listed = np.vstack([self._listed, cuts])
        self._settled &= bool((support @ cuts.T >= -ON_BOUNDARY).all())

    def cap(self) -> Cap | None:
        """The circumcenter and the uncertainty angle, or None if no cost is consistent."""
        while not self._settled:
            cuts = self._cuts_against(self._outer.cap.support)
            if len(cuts):
                narrower = PolyhedralCone(np.vstack([self._binding(), cuts]))
                if narrower.pointed and not len(narrower.rays):
                    return None
                self._outer = narrower
            self._settled = not len(cuts)
        return self._outer.cap

    def _binding(self) -> Array:
        """The outer cone's normals, less those that touch none of its rays."""
        normals, rays = self._outer.normals, self._outer.rays
        if len(rays) <= self._outer.dim:
            return normals
        binding: Array = normals[(rays @ normals.T).min(axis=0) <= 1e3 * ON_BOUNDARY]
        return binding

    def _cuts_against(self, costs: Array) -> Array:
        found = [rival_cuts(problem, features, costs) for problem, features in self._unlisted]
        cuts = np.vstack([self._listed, *found])
        margins = costs @ cuts.T
        deepest = np.argsort(margins, axis=1)[:, :CUTS_PER_RAY]
        violated = np.take_along_axis(margins, deepest, axis=1) < -ON_BOUNDARY
        fresh = np.unique(cuts[deepest[violated]], axis=0)
        # A ray may miss a cut that the cone already has, where the cone is flat to rounding.
        known = np.abs(fresh[:, None] - self._outer.normals).max(axis=2) <= SAME_FEATURES
        result: Array = fresh[~known.any(axis=1)]
        return result
