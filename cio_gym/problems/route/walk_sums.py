"""Sums of `exp(-cost)` over all the walks between two nodes, and the moments of their features.

With `M[i, j]` the sum of `exp(-cost)` over the links from i to j, the sums to a destination d are
`z = (I - M)^-1 e_d`. One factorisation serves every destination. Where that fails, because a sum
underflows or a cycle that no trip can enter is too cheap, `log_sums` takes over. It is several
times slower on a small network, and as quick on a large one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cio_gym._support.jit import kernel
from cio_gym._support.progress import advance
from cio_gym._support.types import Array, Indices
from cio_gym.problems.route.log_sums import LogSums, Moments
from cio_gym.problems.route.walk_inverse import Inverse

# Destinations that are solved for together: enough to fill vector registers, few enough for cache.
BLOCK = 32

# A sum within this factor of one, either way, has lost no term that matters to underflow, and
# leaves room for the products that follow.
SAFE_RANGE = 1e150


@dataclass(eq=False)
class Walks:
    """Trips on a graph, which may be several networks side by side.

    Trips with the same entry in `columns` share a right-hand side, so they have the same
    destination or lie in different networks. Each trip counts as often as its entry in `weights`.
    """

    nodes: int
    tails: Indices
    heads: Indices
    features: Array
    origins: Indices
    destinations: Indices
    columns: Indices
    weights: Array

    # Trips that have left the safe range at one cost will most likely do so at the next.
    too_long: bool = False

    @cached_property
    def in_logs(self) -> LogSums:
        links = np.column_stack([self.tails, self.heads])
        trips = np.column_stack([self.origins, self.destinations])
        return LogSums(self.nodes, links, self.features, trips)


def moments(walks: Walks, costs: Array, stop_on_arrival: bool) -> Moments | None:
    """None if the sum of some trip is infinite, because going in circles costs too little."""
    if not walks.too_long and (together := _together(walks, costs, stop_on_arrival)) is not None:
        return together
    found = walks.in_logs.moments(costs, walks.weights, stop_on_arrival)
    if found is not None:
        walks.too_long = bool(np.abs(found.log_sums).max() > np.log(SAFE_RANGE))
    return found


@np.errstate(over="ignore", invalid="ignore")
def _together(walks: Walks, costs: Array, stop_on_arrival: bool) -> Moments | None:
    """None if some sum in the graph is infinite, or one that is needed is out of the safe range.

    A walk to d is one that stops on arrival and then a walk from d to d, so the sum over those
    that stop is `z[origin] / z[d]`.
    """
    if costs.min(initial=0) < -np.log(SAFE_RANGE):
        return None
    odds = np.exp(-costs)
    if (inverse := Inverse.of(walks.nodes, walks.tails, walks.heads, odds)) is None:
        return None
    trips, dim = len(walks.origins), walks.features.shape[1]
    signs = np.array([1.0, -1.0 if stop_on_arrival else 0.0])
    weighted = walks.features.T * odds
    log_sums, means, squares = np.empty(trips), np.empty((trips, dim)), np.zeros((dim, dim))
    flows, onward = np.zeros(len(odds)), np.zeros((dim, len(odds)))
    for first in range(0, walks.columns.max() + 1, BLOCK):
        here = np.flatnonzero((first <= walks.columns) & (walks.columns < first + BLOCK))
        ends = (
            np.array([walks.origins[here], walks.destinations[here]]),
            walks.columns[here] - first,
        )
        sums = np.zeros((walks.nodes, ends[1].max() + 1))
        sums[walks.destinations[here], ends[1]] = 1.0
        at_ends = inverse.times(sums)[ends]
        if not (at_ends.min() > 1 / SAFE_RANGE and sums.max() < SAFE_RANGE):
            return None
        log_sums[here] = signs @ np.log(at_ends)

        # The expected uses of a link are `arrivals[tail] * odds * sums[head]`.
        arrivals, counts = np.zeros_like(sums), np.outer(signs, walks.weights[here])
        np.add.at(arrivals, ends, counts / at_ends)
        _add_products(walks.tails, walks.heads, inverse.transposed_times(arrivals), sums, flows)
        end_means = np.empty((2, len(here), dim))
        for feature in range(dim):
            totals = inverse.times(_one_step(walks.tails, walks.heads, weighted[feature], sums))
            end_means[:, :, feature] = totals[ends] / at_ends
            _add_products(walks.tails, walks.heads, arrivals, totals, onward[feature])
        means[here] = np.tensordot(signs, end_means, 1)
        squares += sum(part.T * count @ part for count, part in zip(counts, end_means, strict=True))
        advance("passes over the network")
    # A product of two features comes from one link, or from one link and a later one.
    later = weighted @ onward.T
    covariance = (weighted * flows) @ walks.features + later + later.T - squares
    found = Moments(log_sums, means, covariance, odds * flows)
    return found if all(np.isfinite(part).all() for part in found) else None


@kernel
def _one_step(tails: Indices, heads: Indices, weights: Array, block: Array) -> Array:
    """For each node, the weighted sum of the rows that its links lead to."""
    result = np.zeros(block.shape)
    for link in range(len(tails)):
        weight, tail, head = weights[link], tails[link], heads[link]
        for column in range(block.shape[1] if weight else 0):
            result[tail, column] += weight * block[head, column]
    return result


@kernel
def _add_products(tails: Indices, heads: Indices, left: Array, right: Array, totals: Array) -> None:
    """For each link, add the product of its tail's row in `left` and its head's in `right`."""
    for link in range(len(tails)):
        total, tail, head = 0.0, tails[link], heads[link]
        for column in range(left.shape[1]):
            total += left[tail, column] * right[head, column]
        totals[link] += total
