"""The cuts that demonstrations imply: those known so far, and a way to find the others."""

from collections.abc import Sequence

import numpy as np

from cio_gym._support.types import Array, Indices
from cio_gym.geometry.cap import unit
from cio_gym.geometry.decision_cuts import SAME_DECISION, ShownDecision
from cio_gym.geometry.polyhedral import ON_BOUNDARY, PolyhedralCone

# Unit cuts that agree to this many decimals are one cut, found twice.
SAME_CUT_DECIMALS = 11

# Millions of cuts are scaled this many at a time, so that no second copy of them all is made.
BLOCK = 10_000

# The size of a decision is judged on this many, since any one may be next to nothing.
SIZED_BY = 10

NO_CUTS: Indices = np.empty(0, np.int64)


class CutPool:
    """A growing pool of unit `cuts`, with the demonstration that each came from in `owners`.

    Cuts, and the prior's `walls`, are in balanced coordinates: features divided by `scale`, and
    costs multiplied by it. So whether a cost is consistent does not depend on anyone's units.

    `curved` is set once a demonstration is found to lie on a curved set. Such a set has no end of
    cuts, and the shortest are mostly the solver's error, so from then on they are left out.
    """

    def __init__(self, prior: PolyhedralCone, scale: Array) -> None:
        self.prior, self.scale = prior, scale
        self.walls = unit(prior.normals / scale)
        self.cuts: Array = np.empty((0, prior.dim))
        self.owners = NO_CUTS
        self.unlisted: list[ShownDecision] = []
        self.curved = False
        self._generated: set[bytes] = set()

    def only(self, owners: Sequence[int]) -> "CutPool":
        """What these demonstrations imply without the others."""
        part = CutPool(self.prior, self.scale)
        kept = np.isin(self.owners, owners)
        part.cuts, part.owners = self.cuts[kept], self.owners[kept]
        part.unlisted = [entry for entry in self.unlisted if entry.owner in owners]
        return part

    def sampled(self, count: int) -> "CutPool":
        """The known cuts, and about `count` of the solvers, evenly spread."""
        part = CutPool(self.prior, self.scale)
        part.cuts, part.owners = self.cuts, self.owners
        part.unlisted = self.unlisted[:: max(len(self.unlisted) // count, 1)]
        return part

    def normals(self, rows: Indices | slice) -> Array:
        """The prior's walls and these cuts."""
        return np.vstack([self.walls, self.cuts[rows]])

    def record(self, gaps: Array, owners: Indices) -> None:
        informative, known = np.flatnonzero(gaps.any(axis=1)), len(self.cuts)
        cuts = np.empty((known + len(informative), self.prior.dim))
        cuts[:known] = self.cuts
        for first in range(0, len(informative), BLOCK):
            block = gaps[informative[first : first + BLOCK]]
            cuts[known + first :][:BLOCK] = unit(block / self.scale)
        self.cuts, self.owners = cuts, np.concatenate([self.owners, owners[informative]])

    def violated(self, costs: Array, known: Indices, depth: int, *, solve: bool = True) -> Indices:
        """For each balanced cost, the `depth` cuts that it misses by most, other than `known`.

        The solvers are asked only once the pool has none. An empty answer then means that every
        cost is consistent with every demonstration.
        """
        found = [NO_CUTS]
        for cost in unit(costs):
            margins = self.cuts @ cost
            margins[known] = 0
            missed = np.flatnonzero(margins < -ON_BOUNDARY)
            if len(missed) > depth:
                missed = missed[np.argpartition(margins[missed], depth)[:depth]]
            found.append(missed)
        rows = np.unique(np.concatenate(found))
        if not len(rows) and solve and self.generate(costs):
            return self.violated(costs, known, depth, solve=False)
        return rows

    def generate(self, costs: Array) -> bool:
        """Pool the cuts of the decisions that beat the expert's at these balanced costs."""
        if not (self.unlisted and len(costs)):
            return False
        proxies, directions, fresh, owners = costs / self.scale, unit(costs), [], []
        for entry in self.unlisted:
            gaps = entry.gaps(proxies)
            cuts = unit(gaps / self.scale)
            for beaten in np.flatnonzero((cuts * directions).sum(axis=1) < -ON_BOUNDARY):
                if self._is_rival(entry, costs[beaten], gaps[beaten]) and self._is_new(
                    cuts[beaten]
                ):
                    fresh.append(gaps[beaten].copy())
                    owners.append(entry.owner)
        if fresh:
            self.record(np.array(fresh), np.array(owners))
        return bool(fresh)

    def add_rivals(self, costs: Array) -> None:
        """Pool the cut of every other decision that is optimal at one of these balanced costs."""
        fresh, owners = [], []
        for entry in self.unlisted:
            for cost, gap in zip(costs, entry.gaps(costs / self.scale), strict=True):
                apart = np.linalg.norm(gap / self.scale) > ON_BOUNDARY
                if apart and self._is_rival(entry, cost, gap):
                    fresh.append(gap)
                    owners.append(entry.owner)
        if fresh:
            self.record(np.array(fresh), np.array(owners))

    def _is_rival(self, entry: ShownDecision, cost: Array, gap: Array) -> bool:
        if (length := np.linalg.norm(gap / self.scale)) > SAME_DECISION:
            return True
        # Extreme probes set the scale, and the decisions that were shown can be far smaller.
        sizes = (np.linalg.norm(each.features / self.scale) for each in self.unlisted[:SIZED_BY])
        if length > SAME_DECISION * max(map(float, sizes)):
            return True
        self.curved = self.curved or entry.is_curved(cost, self.scale)
        return not self.curved

    def _is_new(self, cut: Array) -> bool:
        # Adding zero turns -0.0 into 0.0.
        key = (cut.round(SAME_CUT_DECIMALS) + 0.0).tobytes()
        new = key not in self._generated
        self._generated.add(key)
        return new
