"""The recursive logit of Fosgerau, Frejinger and Karlstrom (2013), for routes.

A trip has probability proportional to `exp(-cost)` among all the walks that end on first reaching
its destination. It is the multinomial logit over a menu that is never listed.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cio_gym._support.arguments import not_too_large
from cio_gym._support.types import Array, Indices
from cio_gym.geometry.cap import unit
from cio_gym.geometry.polyhedral import relative_interior
from cio_gym.offline.methods.newton import Local
from cio_gym.offline.methods.walk_sums import Moments, Walks, moments
from cio_gym.problems import Route
from cio_gym.problems.route.features import LinkFeatures
from cio_gym.problems.route.graph import Graph

# Small networks are factorised together, until they have this many links.
LINKS_TOGETHER = 50_000

# The start is sought up to 2 ** this times a cost at which the mean link costs one.
DOUBLINGS = 40


class _Network(NamedTuple):
    """A network, and a (position, origin, destination) for each of its trips."""

    graph: Graph
    features: LinkFeatures
    trips: list[tuple[int, int, int]]


class RecursiveLogit:
    """The likelihood of trips on these `routes` that have these `features`, a row for each.

    If some trip may `overshoot`, passing its destination and coming back, then any walk may.
    """

    def __init__(self, routes: Sequence[Route], features: Array, overshoot: bool = False) -> None:
        self._features, self._stop_on_arrival = features, not overshoot
        self._networks = _networks(routes)
        self._batches = [_side_by_side(batch) for batch in _batched(self._networks)]
        self._last: tuple[bytes, list[Moments]] = b"", []
        self.notes = overshoot * (
            "Some trips pass their destination and come back, so the model lets any trip do so.",
        )
        self.start = self._find_start()

    @cached_property
    def null(self) -> float | None:
        """The log-likelihood if all routes were equally likely. With cycles they cannot be."""
        value = self.loss(np.zeros(self._features.shape[1])).value
        return -value if value < np.inf else None

    def loss(self, cost: Array) -> Local:
        """The negative log-likelihood. It is infinite if going in circles costs too little."""
        if (found := self._moments(cost)) is None:
            return Local(np.inf, np.zeros(len(cost)), np.zeros((len(cost), len(cost))))
        value = float((self._features @ cost).sum() + sum(part.log_sums.sum() for part in found))
        covariance = np.sum([part.covariance for part in found], axis=0)
        return Local(value, self.scores(cost).sum(axis=0), _semidefinite(covariance))

    def scores(self, cost: Array) -> Array:
        """Each trip's gradient of the loss, at a cost where it is finite."""
        scores = self._features.copy()
        for (trips, _), part in zip(self._batches, self._moments(cost) or [], strict=True):
            scores[trips] -= part.means
        return scores

    def _moments(self, cost: Array) -> list[Moments] | None:
        """Those of each batch, or None if any is infinite."""
        if self._last[0] != cost.tobytes():
            found = []
            for _, walks in self._batches:
                if (part := moments(walks, walks.features @ cost, self._stop_on_arrival)) is None:
                    return None
                found.append(part)
            self._last = cost.tobytes(), found
        return self._last[1]

    def _find_start(self) -> Array:
        """Zero without cycles. With them, a cost deep inside the domain, and high enough."""
        cyclic = [network for network in self._networks if network.graph.cyclic]
        if not cyclic:
            return np.zeros(self._features.shape[1])
        rows = np.vstack([_dense(network) for network in cyclic])
        sizes = np.abs(rows).mean(axis=0)
        sizes[sizes == 0] = 1.0
        basis, _, inside = relative_interior(unit(rows[rows.any(axis=1)] / sizes))
        cost: Array = inside @ basis / sizes
        if (mean := (rows @ cost).mean()) > 0:
            for doubling in range(DOUBLINGS):
                if self._moments(cost * 2**doubling / mean) is not None:
                    # At the very edge the loss is steep, and Newton's method would creep.
                    return np.ldexp(cost / float(mean), doubling + 1)
        raise ValueError(
            "the recursive logit does not exist here, since no cost makes every cycle cost "
            "something: add a feature that is 1 on every link, or use the method 'perturbed'"
        )


def _networks(routes: Sequence[Route]) -> list[_Network]:
    networks: dict[tuple[bytes, bytes], _Network] = {}
    for position, route in enumerate(routes):
        graph, features, origin, destination = route._network()
        network = networks.setdefault(
            (graph.digest, features.digest), _Network(graph, features, [])
        )
        network.trips.append((position, origin, destination))
    return list(networks.values())


def _batched(networks: list[_Network]) -> Iterator[list[_Network]]:
    batch, links = [], 0
    for network in networks:
        batch.append(network)
        links += len(network.graph.usable)
        if links >= LINKS_TOGETHER or network is networks[-1]:
            yield batch
            batch, links = [], 0


def _side_by_side(networks: list[_Network]) -> tuple[Indices, Walks]:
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
    return positions, Walks(nodes, tails, heads, features, origins, destinations, columns)


def _dense(network: _Network) -> Array:
    """The features of the allowed links."""
    features = network.features
    rows = features.matrix[network.graph.usable]
    if features.sparse:
        not_too_large(features.count * features.dim, links=features.count, features=features.dim)
    dense: Array = rows.toarray() if features.sparse else rows
    return dense


def _semidefinite(covariance: Array) -> Array:
    """A covariance is a difference of moments, so rounding can leave it just below zero."""
    sizes = np.sqrt(np.abs(np.diag(covariance)))
    sizes[sizes == 0] = 1.0
    values, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    root = vectors * np.sqrt(np.maximum(values, 0)) * sizes[:, None]
    result: Array = root @ root.T
    return result
