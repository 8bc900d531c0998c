"""Find the cheapest route through a network."""

from collections.abc import Sequence
from typing import Any, Self
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arrays import finite_array, vector
from cio_gym._support.types import Array
from cio_gym.problems.base import Problem
from cio_gym.problems.batch import Batch, varying
from cio_gym.problems.likelihood import Likelihood
from cio_gym.problems.numerics import as_decision, is_binary, row_costs
from cio_gym.problems.route.batch import Routes
from cio_gym.problems.route.features import LinkFeatures
from cio_gym.problems.route.graph import (
    NO_ROUTE,
    NOT_BINARY,
    TAIL,
    Graph,
    is_number,
    shortest,
    useful_links,
)
from cio_gym.problems.words import Offer, keeps_rules

# Routes that are built from equal arrays share one copy, for as long as any of them lives.
_graphs: "WeakValueDictionary[bytes, Graph]" = WeakValueDictionary()
_features: "WeakValueDictionary[bytes, LinkFeatures]" = WeakValueDictionary()


class Route(Problem):
    """A way from `origin` to `destination`, with a row of `features` for each link.

    `links` holds a (tail, head) pair of nodes per link, and nodes may have any names. `features`
    may be a SciPy sparse matrix. Only the links that are `allowed`, by default all, can be used. A
    decision counts how often each link is taken, and its features are the sum over them.

    If the allowed links form no cycle, any cost is accepted, and a tie at a node goes to its first
    link. If they do, a cost must make none of them negative, which is the `domain` (sparse, if the
    features are). A decision may then loop, as real trips do, but `solve` never does: a tie goes to
    the fewest links, and then to the first link.

    For many trips on one network, `Network.route` is quicker.
    """

    # A route is on a graph that it may share with others, or else has an acyclic one to itself.
    _graph: Graph | None = None

    def __init__(
        self,
        links: Any,
        features: Any,
        origin: Any,
        destination: Any,
        allowed: ArrayLike | None = None,
    ) -> None:
        if not self._keep_if_acyclic(links, features, origin, destination, allowed):
            shared = LinkFeatures(features)
            usable = None if allowed is None else vector("allowed", allowed, shared.count)
            if usable is not None and not is_binary(usable):
                raise ValueError(NOT_BINARY)
            graph = Graph(links, shared.count, allowed=usable)
            ends = graph.ends(origin, destination)
            if not graph.joins(*ends):
                raise ValueError(NO_ROUTE)
            graph = _graphs.setdefault(graph.digest, graph)
            self._share(graph, _features.setdefault(shared.digest, shared), *ends)

    @classmethod
    def _on(cls, graph: Graph, features: LinkFeatures, origin: int, destination: int) -> Self:
        """A route between two of a graph's node numbers, which it must join. Nothing is copied."""
        route = cls.__new__(cls)
        Route._share(route, graph, features, origin, destination)
        return route

    @property
    def domain(self) -> Array | None:
        if self._graph is None or not self._graph.cyclic:
            return None
        return self._shared.domain(self._graph)

    def solve(self, cost: ArrayLike) -> Array:
        if self._graph is None:
            costs = row_costs(self._features, vector("cost", cost, self.dim))
            order, nodes = self._order, self._nodes
        elif self._graph.cyclic:
            costs = self._shared.nonnegative_costs(cost, self._allowed)
            taken = self._graph.cheapest(self._origin, self._destination, costs)
            costs[:] = 0.0
            costs[taken] = 1.0
            return costs
        else:
            costs = self._shared.costs(cost)
            order, nodes = useful_links(self._links, self._allowed, self._origin, self._destination)
        shortest(self._links, order, nodes, self._origin, self._destination, costs)
        return costs

    def features(self, decision: ArrayLike) -> Array:
        uses = vector("decision", decision, len(self._links))
        features: Array = self._shared.total(uses) if self._graph else uses.dot(self._features)
        return features

    def contains(self, decision: ArrayLike) -> bool:
        uses = as_decision(decision, len(self._links))
        if uses is None:
            return False
        taken = (uses != 0).nonzero()[0]
        times, links = uses[taken], self._links.take(taken, axis=0)
        if (times != np.abs(times.round()) * self._allowed[taken]).any():
            return False
        leaving, entering = (np.bincount(ends, times, self._nodes) for ends in links.T)
        entering[self._origin] += 1
        leaving[self._destination] += 1
        if (leaving != entering).any():
            return False
        # A balanced flow of one unit is a walk, unless part of it circles where the rest never is.
        graph = self._graph
        return graph is None or bool(graph.reached(self._origin, uses)[links[:, TAIL]].all())

    def describe_in_words(self) -> Offer | None:
        """Nodes get letters, so that none is taken for a link's number."""
        if not keeps_rules(self, Route):
            return None
        entries = np.flatnonzero(self._allowed)
        ends = [(_lettered(tail), _lettered(head)) for tail, head in self._links[entries].tolist()]
        origin, destination = _lettered(self._origin), _lettered(self._destination)
        rule = f"Choose the one-way {{noun}}s of a route from {origin} to {destination}."
        return Offer("link", rule, entries, facts=[f"{a} to {b}" for a, b in ends], ends=ends)

    @classmethod
    def batch_form(cls, *arguments: Any) -> type[Batch] | None:
        if varying(arguments) != (False, True, False, False):
            return None
        links, _, *ends = arguments
        numbered = isinstance(links, np.ndarray) and links.dtype.kind in "iu"
        if not (numbered and all(map(is_number, ends))):
            return None
        links = np.array(links, np.int64, order="C")
        return Routes if useful_links(links, np.ones(len(links)), *map(int, ends))[1] else None

    @classmethod
    def likelihood_of(cls, demonstrations: Sequence[tuple[Any, Array]]) -> Likelihood:
        """The recursive logit."""
        from cio_gym.problems.route.recursive_logit import RecursiveLogit

        return RecursiveLogit(demonstrations, Route._place)

    def _place(self) -> tuple[Graph, LinkFeatures, int, int]:
        """The arguments of `_on` that give this route."""
        if self._graph is not None:
            return self._graph, self._shared, self._origin, self._destination
        # A route that stays where it is may do so at a node with no link.
        ends = (self._origin, self._destination)
        ends = (int(self._links[0, TAIL]),) * 2 if self._origin == self._destination else ends
        graph = Graph(self._links, len(self._links), allowed=self._allowed)
        return graph, LinkFeatures(self._features), *graph.ends(*ends)

    def _share(self, graph: Graph, features: LinkFeatures, origin: int, destination: int) -> None:
        self._graph, self._shared, self.dim = graph, features, features.dim
        self._links, self._allowed, self._nodes = graph.links, graph.allowed, len(graph.names)
        self._origin, self._destination = origin, destination

    def _keep_if_acyclic(
        self, links: Any, features: Any, origin: Any, destination: Any, allowed: ArrayLike | None
    ) -> bool:
        """The quick way for numbered nodes and no cycle, which environments take every round."""
        if not (is_number(origin) and is_number(destination)) or hasattr(features, "tocsr"):
            return False
        try:
            pairs = np.asarray(links)
        except ValueError:  # Some nodes are named by tuples.
            return False
        rows = finite_array("features", features, 2)
        count, self.dim = rows.shape
        if pairs.shape != (count, 2) or pairs.dtype.kind not in "iu":
            return False
        self._links = pairs.astype(np.int64, order="C")
        self._origin, self._destination = int(origin), int(destination)
        self._allowed = np.ones(count) if allowed is None else vector("allowed", allowed, count)
        self._order, self._nodes = useful_links(
            self._links, self._allowed, self._origin, self._destination
        )
        if self._nodes:
            self._features = rows
        return self._nodes > 0


def _lettered(node: int) -> str:
    """A to Z, then AA, as a spreadsheet names its columns."""
    before, last = divmod(int(node), 26)
    return (_lettered(before - 1) if before else "") + chr(ord("A") + last)
