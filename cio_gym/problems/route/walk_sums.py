"""Sums of `exp(-cost)` over all the walks between two nodes, and the moments of their features.

With `M[i, j]` the sum of `exp(-cost)` over the links from i to j, the sums to a destination d are
`z = (I - M)^-1 e_d`. One factorisation serves every destination. Where that fails, because a sum
underflows or a cycle that no trip can enter is too cheap, each destination gets its own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cio_gym._support.jit import kernel
from cio_gym._support.progress import advance
from cio_gym._support.types import Array, Indices
from cio_gym.problems.route.walk_inverse import Inverse

# Destinations that are solved for together: enough to fill vector registers, few enough for cache.
BLOCK = 32

# A sum within this factor of one, either way, has lost no term that matters to underflow, and
# leaves room for the products that follow.
SAFE_RANGE = 1e150


@dataclass(frozen=True, eq=False)
class Walks:
    """Trips on a graph, which may be several networks side by side.

    Trips with the same entry in `columns` share a right-hand side, so they have the same
    destination or lie in different networks.
    """

    nodes: int
    tails: Indices
    heads: Indices
    features: Array
    origins: Indices
    destinations: Indices
    columns: Indices


class Moments(NamedTuple):
    """Each trip's log of its sum and mean features, and over all trips the rest.

    Attributes:
        covariance: That of the features.
        uses: How often each link is expected to be taken.
    """

    log_sums: Array
    means: Array
    covariance: Array
    uses: Array


def moments(walks: Walks, costs: Array, stop_on_arrival: bool) -> Moments | None:
    """None if the sum of some trip is infinite, because going in circles costs too little."""
    if (together := _together(walks, costs, stop_on_arrival)) is not None:
        return together
    count, dim = len(walks.origins), walks.features.shape[1]
    whole = Moments(np.empty(count), np.empty((count, dim)), np.zeros((dim, dim)), 0 * costs)
    for column in np.unique(walks.columns):
        trips = np.flatnonzero(walks.columns == column)
        origins, destinations = walks.origins[trips], walks.destinations[trips]
        kept, to_go = _on_the_way(walks, costs, origins, destinations, stop_on_arrival)
        if not np.isfinite(to_go[origins]).all():
            return None
        # With each link costing what it adds to the cheapest route, the largest term is one.
        tails, heads, features = walks.tails[kept], walks.heads[kept], walks.features[kept]
        alone = Walks(walks.nodes, tails, heads, features, origins, destinations, 0 * trips)
        if (part := _together(alone, costs[kept] + to_go[heads] - to_go[tails], False)) is None:
            return None
        whole.log_sums[trips], whole.means[trips] = part.log_sums - to_go[origins], part.means
        whole.covariance[:] += part.covariance
        whole.uses[kept] += part.uses
    return whole


def _on_the_way(
    walks: Walks, costs: Array, origins: Indices, destinations: Indices, stop_on_arrival: bool
) -> tuple[Indices, Array]:
    """The links that the trips of one column can use, and each node's least cost to go."""
    tails, heads = walks.tails, walks.heads
    kept = np.flatnonzero(~np.isin(tails, destinations) | (not stop_on_arrival))
    reached = _least_costs(tails[kept], heads[kept], 0 * costs[kept], origins, walks.nodes) == 0
    kept = kept[reached[tails[kept]]]
    to_go = _least_costs(heads[kept], tails[kept], costs[kept], destinations, walks.nodes)
    return kept[to_go[heads[kept]] < np.inf], to_go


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
        arrivals = np.zeros_like(sums)
        np.add.at(arrivals, ends, signs[:, None] / at_ends)
        _add_products(walks.tails, walks.heads, inverse.transposed_times(arrivals), sums, flows)
        end_means = np.empty((2, len(here), dim))
        for feature in range(dim):
            totals = inverse.times(_one_step(walks.tails, walks.heads, weighted[feature], sums))
            end_means[:, :, feature] = totals[ends] / at_ends
            _add_products(walks.tails, walks.heads, arrivals, totals, onward[feature])
        means[here] = np.tensordot(signs, end_means, 1)
        squares += sum(sign * part.T @ part for sign, part in zip(signs, end_means, strict=True))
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


@kernel
def _least_costs(
    tails: Indices, heads: Indices, costs: Array, sources: Indices, nodes: int
) -> Array:
    """From the nearest source, by Bellman and Ford's method. All -inf if a cycle is negative."""
    least = np.full(nodes, np.inf)
    for source in sources:
        least[source] = 0.0
    for sweep in range(nodes + 1):
        settled = True
        for step in range(len(tails)):
            link = step if sweep % 2 else len(tails) - 1 - step
            if least[tails[link]] + costs[link] < least[heads[link]]:
                least[heads[link]], settled = least[tails[link]] + costs[link], False
        if settled:
            return least
    return np.full(nodes, -np.inf)
