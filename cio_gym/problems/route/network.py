"""A network that many routes share."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from cio_gym._support.arrays import as_floats, read_only
from cio_gym.problems.route.features import LinkFeatures
from cio_gym.problems.route.graph import HEAD, Graph
from cio_gym.problems.route.problem import Route


@dataclass(eq=False)
class NetworkParts:
    """What is inside a `Network`. A reader keeps in `table` what else it knows of the links."""

    graph: Graph
    features: LinkFeatures
    table: Any = None

    def route(self, origin: int, destination: int) -> Route:
        """The route between two of the graph's numbers, which it must join."""
        return Route._on(self.graph, self.features, origin, destination)  # noqa: SLF001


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

    def __init__(
        self,
        links: Any,
        features: Any,
        *,
        names: Sequence[str] | None = None,
        zones: Iterable[Hashable] = (),
    ) -> None:
        rows = LinkFeatures(features)
        names = getattr(features, "columns", None) if names is None else names
        self.names = tuple(
            (f"feature {index}" for index in range(rows.dim)) if names is None else map(str, names)
        )
        if len(self.names) != rows.dim or len(set(self.names)) != rows.dim:
            raise ValueError(f"names must be {rows.dim} different names, not {self.names!r:.80}")
        self._graph = links if isinstance(links, Graph) else Graph(links, rows.count, zones)
        self._features, self._parts = rows, NetworkParts(self._graph, rows)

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
        return self._parts.route(*ends)

    def path(self, route: Route, decision: ArrayLike) -> list[Any]:
        """The nodes that a decision on one of this network's routes visits, in order."""
        graph, _, origin, _ = route._place()  # noqa: SLF001
        if graph is not self._graph or not route.contains(decision):
            raise ValueError("path needs a route of this network, and one of its decisions")
        walk = graph.in_order(origin, as_floats("decision", decision))
        return [graph.names[node] for node in (origin, *graph.links[walk, HEAD])]


def parts_of(network: Network) -> NetworkParts:
    return network._parts  # noqa: SLF001


def with_features(network: Network, features: Any, names: Sequence[str] | None) -> Network:
    """The same links, with another row of features for each."""
    other = Network(parts_of(network).graph, features, names=names)
    other.notes = network.notes
    return other
