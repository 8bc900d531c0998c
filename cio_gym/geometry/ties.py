"""Which side of the prior's boundary a proxy falls on, when it lies on that boundary."""

import math

import numpy as np

from cio_gym._support.types import Array
from cio_gym.geometry.domain import Walls
from cio_gym.geometry.polyhedral import ON_BOUNDARY, PolyhedralCone

# A proxy is moved in by this share of what is at stake in a decision. Solvers take 1e-13 of that
# for a tie, and a portfolio's 1e-11, so they see it. No decision's cost moves by enough to matter.
MARGIN = 1e-8


class Boundary:
    """The boundary of a prior that has one, where each feature varies by about its `sizes`."""

    def __init__(self, prior: PolyhedralCone, sizes: Array) -> None:
        self._normals, self._sizes = prior.normals, sizes / sizes.max()
        # Most priors only fix signs. Their walls are read off a cost, with no matrix product.
        self._signs_only = np.count_nonzero(self._normals) == len(self._normals)
        self._features = np.abs(self._normals).argmax(axis=1)
        self._signs: Array = self._normals.sum(axis=1)
        self._inward: Array = self._centre() / self._sizes
        self._rises = self._heights(self._inward)
        # A quick test for most rounds: a unit cost this far from every wall lies on none.
        self._clear = ON_BOUNDARY + MARGIN * float(np.linalg.norm(self._sizes) * self._rises.max())

    def crossed(self, cost: Array) -> Array:
        """A copy of `cost`, moved just inside each wall that it lies on."""
        heights = self._heights(cost)
        if np.abs(heights).min() > self._clear * math.sqrt(cost.dot(cost)):
            return cost.copy()
        magnitudes = np.abs(cost)
        step, rounding = MARGIN * magnitudes.dot(self._sizes), ON_BOUNDARY * magnitudes.max()
        if not step:
            return self._inward.copy()
        reach = step * self._rises
        if not ((heights < reach) & (heights > -reach - rounding)).any():
            return cost.copy()
        # An agent rounds in its own units, where a large feature's error can exceed the margin.
        if (missed := (heights < 0) & (heights > -rounding)).any():
            cost = cost - heights[missed].dot(self._normals[missed])
        moved: Array = cost + 2 * step * self._inward
        return moved

    def _heights(self, cost: Array) -> Array:
        heights: Array = (
            cost[self._features] * self._signs if self._signs_only else self._normals.dot(cost)
        )
        return heights

    def _centre(self) -> Array:
        """A cost well inside the prior, for features of equal size."""
        if self._signs_only:
            return np.sign(np.bincount(self._features, self._signs, len(self._sizes)))
        return Walls(self._normals / self._sizes, balance=False).centre
