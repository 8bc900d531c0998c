"""A network that many routes share."""

import copy
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arrays import as_floats, read_only
from cio_gym.problems.route.features import LinkFeatures
from cio_gym.problems.route.graph import HEAD, TAIL, Graph
from cio_gym.problems.route.problem import Route


class Network:
    """Links and their features, kept once for any number of trips.

    Args:
        links: A (tail, head) pair of nodes per link. Nodes may have any names.
        features: A row per link. It may be a SciPy sparse matrix, such as the identity, which
            gives every link a weight of its own.
        names: The name of each feature.
        zones: Nodes at which a route may start or end, but which it never passes through.

    Attributes:
        names: The name of each feature.
        notes: Whatever `read_network` had to assume, as sentences.
    """

    notes: tuple[str, ...] = ()
    # What a reader knows of the links beyond their features, such as their own names.
    _table: Any = None

    def __init__(
        self,
        links: Any,
        features: Any,
        *,
        names: Sequence[str] | None = None,
        zones: Iterable[Hashable] = (),
    ) -> None:
        self._set_features(features, names)
        self._graph = Graph(links, self._features.count, zones)

    def __repr__(self) -> str:
        return f"Network({self._features.count:,} links, features {', '.join(self.names):.80})"

    @property
    def links(self) -> list[tuple[Any, Any]]:
        """The (tail, head) pair of each link, in the order of a decision's entries."""
        names = self._graph.names
        return [(names[tail], names[head]) for tail, head in self._graph.links.tolist()]

    @property
    def features(self) -> Any:
        """A row for each link."""
        matrix = self._features.matrix
        return matrix.copy() if self._features.sparse else read_only(matrix)

    def route(self, origin: Any, destination: Any) -> Route:
        """The problem of going from one node to another."""
        ends = self._graph.ends(origin, destination)
        if not self._graph.joins(*ends):
            raise ValueError(f"no route leads from {origin!r:.40} to {destination!r:.40}")
        return Route._on(self._graph, self._features, *ends)

    def path(self, route: Route, decision: ArrayLike) -> list[Any]:
        """The nodes that a decision on one of this network's routes visits, in order."""
        if route._graph is not self._graph or not route.contains(decision):
            raise ValueError("path needs a route of this network, and one of its decisions")
        nodes = [route._origin, *self._graph.links[self._in_order(route, decision), HEAD]]
        return [self._graph.names[node] for node in nodes]

    def _with_features(self, features: Any, names: Sequence[str] | None) -> "Network":
        network = copy.copy(self)
        network._set_features(features, names)
        network._table = None
        return network

    def _set_features(self, features: Any, names: Sequence[str] | None) -> None:
        self._features = LinkFeatures(features)
        dim = self._features.dim
        names = getattr(features, "columns", None) if names is None else names
        self.names = tuple(
            (f"feature {index}" for index in range(dim)) if names is None else map(str, names)
        )
        if len(self.names) != dim or len(set(self.names)) != dim:
            raise ValueError(f"names must be {dim} different names, not {self.names!r:.80}")

    def _in_order(self, route: Route, decision: ArrayLike) -> list[int]:
        """The links of a walk, by Hierholzer's algorithm, which splices in each loop."""
        uses, links = as_floats("decision", decision), self._graph.links
        unused: dict[int, list[int]] = {}
        for link in np.flatnonzero(uses != 0)[::-1].tolist():
            unused.setdefault(links[link, TAIL], []).extend([link] * int(uses[link]))
        trail: list[int] = []
        backwards: list[int] = []
        while (onward := unused.get(links[trail[-1], HEAD] if trail else route._origin)) or trail:
            if onward:
                trail.append(onward.pop())
            else:
                backwards.append(trail.pop())
        return backwards[::-1]
