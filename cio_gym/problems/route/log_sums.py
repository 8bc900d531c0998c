"""The sums of `walk_sums`, by an `elimination` in logarithms, for trips of any length.

One elimination serves every trip, and each then reads only a small part of it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cio_gym._support.progress import advance
from cio_gym._support.types import Array, Indices
from cio_gym.problems.route.elimination import (
    FLOW,
    INWARD,
    LOG,
    MEANS,
    OUTWARD,
    add_links,
    climb,
    eliminate,
    empty_cells,
    meet,
    plan,
)

# Trips are taken in blocks whose searches hold at most about this many numbers, which is 32 MB.
BLOCK = 4_000_000


class Moments(NamedTuple):
    """Each trip's log of its sum and mean features, and the rest as weighted sums over the trips.

    Attributes:
        covariance: That of the features.
        uses: How often each link is expected to be taken.
    """

    log_sums: Array
    means: Array
    covariance: Array
    uses: Array


class LogSums:
    """Trips on a graph, which may be several networks side by side.

    `links` and `trips` hold pairs of nodes, and `features` has a row for each link.
    """

    def __init__(self, nodes: int, links: Indices, features: Array, trips: Indices) -> None:
        ranks, self._shortcuts, self._link_cells = plan(nodes, *links.T)
        self._features, self._tails, self._trips = features, ranks[links[:, 0]], ranks[trips]

    def moments(self, costs: Array, weights: Array, stop_on_arrival: bool) -> Moments | None:
        """None if the sum of some trip is infinite, because going in circles costs too little."""
        trips, count = self._trips, len(self._trips)
        if not stop_on_arrival:
            return self._between(trips, weights, costs)
        # A walk to d is one that stops on arrival, and then a walk from d to d.
        both = self._between(np.vstack([trips, trips[:, [1, 1]]]), np.r_[weights, -weights], costs)
        if both is None:
            return self._by_destination(costs, weights)
        log_sums, means = (part[:count] - part[count:] for part in both[:2])
        return Moments(log_sums, means, both.covariance, both.uses)

    def _by_destination(self, costs: Array, weights: Array) -> Moments | None:
        """A cycle that is too cheap does no harm to trips that stop before they can enter it."""
        count, dim = len(self._trips), self._features.shape[1]
        whole = Moments(np.empty(count), np.empty((count, dim)), np.zeros((dim, dim)), 0 * costs)
        for destination in np.unique(self._trips[:, 1]):
            own = self._trips[:, 1] == destination
            closed = np.where(self._tails == destination, np.inf, costs)
            if (part := self._between(self._trips[own], weights[own], closed)) is None:
                return None
            whole.log_sums[own], whole.means[own] = part.log_sums, part.means
            whole.covariance[:] += part.covariance
            whole.uses[:] += part.uses
        return whole

    def _between(self, pairs: Indices, weights: Array, costs: Array) -> Moments | None:
        """Over all the walks between each pair of nodes, wherever they go on the way."""
        (starts, ends, depths), dim = self._shortcuts, self._features.shape[1]
        links, cells = empty_cells(len(costs), dim), empty_cells(2 * len(ends) + 1, dim)
        links[:, LOG], links[:, MEANS:], cells[-1, LOG] = -costs, self._features, 0.0
        # The kernels fill its lower triangle, and use its last row as scratch.
        covariance = np.zeros((dim + 1, dim))
        add_links(cells, self._link_cells, links, covariance, False)
        eliminate(cells, starts, ends, covariance, False)

        keys, places = np.unique(pairs[:, 1] * len(depths) + pairs[:, 0], return_inverse=True)
        distinct = np.column_stack([keys % len(depths), keys // len(depths)])
        walks = empty_cells(len(distinct), dim)
        walks[:, FLOW] = np.bincount(places, weights)
        for block in self._blocks(len(distinct)):
            if not self._search(distinct[block], walks[block], cells, covariance):
                return None
            advance("passes over the network")

        eliminate(cells, starts, ends, covariance, True)
        add_links(cells, self._link_cells, links, covariance, True)
        covariance = covariance[:dim] + np.tril(covariance[:dim], -1).T
        return Moments(walks[places, LOG], walks[places, MEANS:], covariance, links[:, FLOW])

    def _blocks(self, pairs: int) -> Iterator[slice]:
        """Pairs that share a node share its search, so a small network needs only one block."""
        depths = self._shortcuts.depths
        searches = BLOCK // (2 * (depths.max() + 1) * (MEANS + self._features.shape[1])) + 1
        size = pairs if len(depths) <= searches else searches
        return (slice(first, first + size) for first in range(0, pairs, size))

    def _search(self, pairs: Indices, walks: Array, cells: Array, covariance: Array) -> bool:
        """Fill the `walks` of these pairs and pass their flows to `cells`, if they are finite."""
        shortcuts, offsets, climbs, total = self._shortcuts, np.empty_like(pairs), [], 0
        for side in (OUTWARD, INWARD):
            sources, places = np.unique(pairs[:, side], return_inverse=True)
            sizes = shortcuts.depths[sources] + 1
            firsts = total + sizes.cumsum() - sizes
            offsets[:, side], total = firsts[places], total + sizes.sum()
            climbs.append((firsts, sources, side))
        found = empty_cells(total, self._features.shape[1])

        for searches in climbs:
            climb(found, *searches, cells, *shortcuts, covariance, False)
        meet(walks, found, offsets, pairs, cells, *shortcuts, covariance, False)
        if not np.isfinite(walks).all():
            return False
        meet(walks, found, offsets, pairs, cells, *shortcuts, covariance, True)
        for searches in climbs:
            climb(found, *searches, cells, *shortcuts, covariance, True)
        return True
