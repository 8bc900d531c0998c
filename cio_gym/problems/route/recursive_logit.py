"""The recursive logit of Fosgerau, Frejinger and Karlstrom (2013), for routes.

A trip has probability proportional to `exp(-cost)` among all the walks that end on first reaching
its destination. It is the multinomial logit over a menu that is never listed.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cio_gym._support.arguments import not_too_large
from cio_gym._support.types import Array, Indices
from cio_gym.problems.likelihood import Inside, Local, Weighable, semidefinite
from cio_gym.problems.route.features import LinkFeatures
from cio_gym.problems.route.graph import Graph
from cio_gym.problems.route.log_sums import Moments
from cio_gym.problems.route.walk_sums import Walks, moments

# One step of a fit takes a solve for every feature and destination.
MOST_FEATURES = 50

# Small networks are factorised together, until they have this many links.
LINKS_TOGETHER = 50_000

# The start is sought up to 2 ** this times a cost at which the mean link costs one.
DOUBLINGS = 40


class _TripsOn(NamedTuple):
    """A network, and a (position, origin, destination) for each of its trips."""

    graph: Graph
    features: LinkFeatures
    trips: list[tuple[int, int, int]]


class RecursiveLogit(Weighable):
    """`place` gives the graph, the features, the origin and the destination of a trip's route."""

    name = "recursive logit"

    def __init__(
        self,
        trips: Sequence[tuple[Any, Array]],
        place: Callable[[Any], Any],
        weights: Array | None = None,
    ) -> None:
        self._trips, self._place, self._dim = trips, place, trips[0][0].dim
        self._weights = np.ones(len(trips)) if weights is None else weights
        self._last: tuple[bytes, list[Moments]] = b"", []

    def weighted(self, weights: Array) -> "RecursiveLogit":
        return RecursiveLogit(self._trips, self._place, weights)

    def advise(self) -> tuple[bool, str]:
        if self._dim > MOST_FEATURES:
            return False, f"{self._dim:,} features are too many for a likelihood of routes"
        return True, ""

    @cached_property
    def overshoots(self) -> bool:
        """Whether some trip passes its destination and comes back. Then any walk may."""
        for graph, _, trips in self._networks:
            starts, leaving = graph.leaving
            for position, _, end in trips if graph.cyclic else ():
                if self._trips[position][1][leaving[starts[end] : starts[end + 1]]].any():
                    return True
        return False

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.overshoots * (
            "Some trips pass their destination and come back, so the model lets any trip do so.",
        )

    @cached_property
    def null(self) -> float | None:  # type: ignore[override]
        """The log-likelihood if all routes were equally likely. With cycles they cannot be."""
        value = self.loss(np.zeros(self._dim)).value
        return -value if value < np.inf else None

    def loss(self, cost: Array) -> Local:
        """The negative log-likelihood. It is infinite if going in circles costs too little."""
        if (found := self._moments(cost)) is None:
            return Local(np.inf, np.zeros(len(cost)), np.zeros((len(cost), len(cost))))
        surprises = self._features @ cost
        for (trips, _), part in zip(self._batches, found, strict=True):
            surprises[trips] += part.log_sums
        covariance = np.sum([part.covariance for part in found], axis=0)
        # It is a difference of moments, so rounding can leave it just below zero.
        hessian = semidefinite(covariance, np.abs(np.diag(covariance)))[0]
        return Local(float(self._weights @ surprises), self.scores(cost).sum(axis=0), hessian)

    def scores(self, cost: Array) -> Array:
        """Each trip's gradient of the loss, at a cost where it is finite."""
        scores = self._features.copy()
        for (trips, _), part in zip(self._batches, self._moments(cost) or [], strict=True):
            scores[trips] -= part.means
        return scores * self._weights[:, None]

    def _moments(self, cost: Array) -> list[Moments] | None:
        """Those of each batch, or None if any is infinite."""
        if self._last[0] != cost.tobytes():
            found = []
            for _, walks in self._batches:
                if (part := moments(walks, walks.features @ cost, not self.overshoots)) is None:
                    return None
                found.append(part)
            self._last = cost.tobytes(), found
        return self._last[1]

    def find_start(self, inside: Inside) -> Array | None:
        """With cycles, a cost deep inside the domain, and high enough."""
        cyclic = [network for network in self._networks if network.graph.cyclic]
        if not cyclic:
            return None
        rows = np.vstack([_dense(network) for network in cyclic])
        sizes = np.abs(rows).mean(axis=0)
        sizes[sizes == 0] = 1.0
        cost: Array = inside(rows[rows.any(axis=1)] / sizes) / sizes
        if (mean := (rows @ cost).mean()) > 0:
            for doubling in range(DOUBLINGS):
                if self._moments(cost * 2**doubling / mean) is not None:
                    # At the very edge the loss is steep, and Newton's method would creep.
                    return np.ldexp(cost / float(mean), doubling + 1)
        raise ValueError(
            "the recursive logit does not exist here, since no cost makes every cycle cost "
            "something: add a feature that is 1 on every link, or use the method 'perturbed'"
        )

    @cached_property
    def _features(self) -> Array:
        return np.array([route.features(decision) for route, decision in self._trips])

    @cached_property
    def _networks(self) -> list[_TripsOn]:
        networks: dict[tuple[bytes, bytes], _TripsOn] = {}
        for position, (route, _) in enumerate(self._trips):
            graph, features, origin, destination = self._place(route)
            key = graph.digest, features.digest
            network = networks.setdefault(key, _TripsOn(graph, features, []))
            network.trips.append((position, origin, destination))
        return list(networks.values())

    @cached_property
    def _batches(self) -> list[tuple[Indices, Walks]]:
        return [_side_by_side(batch, self._weights) for batch in _batched(self._networks)]


def _batched(networks: list[_TripsOn]) -> Iterator[list[_TripsOn]]:
    batch, links = [], 0
    for network in networks:
        batch.append(network)
        links += len(network.graph.usable)
        if links >= LINKS_TOGETHER or network is networks[-1]:
            yield batch
            batch, links = [], 0


def _side_by_side(networks: list[_TripsOn], weights: Array) -> tuple[Indices, Walks]:
    """The positions of the networks' trips, and one graph that holds them all."""
    links, trips, nodes = [], [], 0
    for network in networks:
        own = np.array(network.trips)
        columns = np.unique(own[:, 2], return_inverse=True)[1]
        trips.append(np.column_stack([own[:, 0], own[:, 1:] + nodes, columns]))
        links.append(network.graph.links[network.graph.usable] + nodes)
        nodes += len(network.graph.names)
    tails, heads = np.vstack(links).T.copy()
    positions, origins, destinations, columns = np.vstack(trips).T.copy()
    features = np.vstack([_dense(network) for network in networks])
    walks = Walks(nodes, tails, heads, features, origins, destinations, columns, weights[positions])
    return positions, walks


def _dense(network: _TripsOn) -> Array:
    """The features of the allowed links."""
    features = network.features
    rows = features.matrix[network.graph.usable]
    if features.sparse:
        not_too_large(features.count * features.dim, links=features.count, features=features.dim)
    dense: Array = rows.toarray() if features.sparse else rows
    return dense
