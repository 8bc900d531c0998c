"""Find a route through an acyclic network."""

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arguments import integer
from cio_gym._support.arrays import finite_array, vector
from cio_gym._support.jit import kernel
from cio_gym._support.types import Array, Indices
from cio_gym.problems.base import TIE, Problem, as_decision, is_binary, row_costs

TAIL, HEAD = 0, 1

# Far above any published network, and small enough that arrays indexed by node stay cheap.
MAX_NODE = 10_000_000


class Route(Problem):
    """A path from `origin` to `destination`, with a row of `features` for each link.

    `links` holds a (tail, head) pair of node numbers per link. The links that are `allowed`, by
    default all, must form no cycle: only then is the problem tractable with negative costs. A
    decision has a 1 for each link used, and its features are their sum. A tie at a node goes to
    its first link.
    """

    def __init__(
        self,
        links: ArrayLike,
        features: ArrayLike,
        origin: int,
        destination: int,
        allowed: ArrayLike | None = None,
    ) -> None:
        self._features = finite_array("features", features, 2)
        count, self.dim = self._features.shape
        pairs = np.asarray(links)
        if pairs.shape != (count, 2) or pairs.dtype.kind not in "iu":
            raise ValueError(f"links must be {count} pairs of integers, one per row of features")
        self._links = pairs.astype(np.int64, order="C")
        self._origin = integer("origin", origin, 0, MAX_NODE)
        self._destination = integer("destination", destination, 0, MAX_NODE)
        self._allowed = np.ones(count) if allowed is None else vector("allowed", allowed, count)
        self._order, self._nodes = _useful_links(
            self._links, self._allowed, self._origin, self._destination
        )

    def solve(self, cost: ArrayLike) -> Array:
        costs = row_costs(self._features, vector("cost", cost, self.dim))
        _shortest(self._links, self._order, self._nodes, self._origin, self._destination, costs)
        return costs

    def features(self, decision: ArrayLike) -> Array:
        features: Array = vector("decision", decision, len(self._links)).dot(self._features)
        return features

    def contains(self, decision: ArrayLike) -> bool:
        used = as_decision(decision, len(self._links))
        if used is None or not is_binary(used) or (used > self._allowed).any():
            return False
        # With no cycle to hide in, a balanced flow of one unit is a path.
        leaving, entering = (np.bincount(ends, used, self._nodes) for ends in self._links.T)
        entering[self._origin] += 1
        leaving[self._destination] += 1
        return bool((leaving == entering).all())


@kernel
def _useful_links(
    links: Indices, allowed: Array, origin: int, destination: int
) -> tuple[Indices, int]:
    """The allowed links that lead to the destination, and the number of nodes.

    Each link is listed after all those that leave its head (Kahn's algorithm, backwards).
    """
    nodes = max(origin, destination) + 1
    for link in range(len(links)):
        if not (0 <= links[link, TAIL] <= MAX_NODE and 0 <= links[link, HEAD] <= MAX_NODE):
            raise ValueError("links must hold node numbers of at least 0, and at most 10,000,000")
        if allowed[link] != 0 and allowed[link] != 1:
            raise ValueError("allowed must hold only 0 and 1")
        nodes = max(nodes, links[link, TAIL] + 1, links[link, HEAD] + 1)

    # The links into a node form a chain: `last_in[node]`, then `earlier_in[link]`, until -1.
    last_in, earlier_in = np.full(nodes, -1), np.full(len(links), -1)
    unlisted_out = np.zeros(nodes, np.int64)
    for link in range(len(links)):
        if allowed[link]:
            earlier_in[link], last_in[links[link, HEAD]] = last_in[links[link, HEAD]], link
            unlisted_out[links[link, TAIL]] += 1

    ready = [node for node in range(nodes) if not unlisted_out[node]]
    arrives = np.zeros(nodes, np.int64)
    arrives[destination] = 1
    order, count = np.empty(len(links), np.int64), 0
    for _ in range(nodes):
        if not ready:
            raise ValueError("the allowed links must form no cycle")
        node = ready.pop()
        link = last_in[node]
        while link >= 0:
            tail = links[link, TAIL]
            order[count] = link
            count += arrives[node]
            arrives[tail] |= arrives[node]
            unlisted_out[tail] -= 1
            if not unlisted_out[tail]:
                ready.append(tail)
            link = earlier_in[link]
    if not arrives[origin]:
        raise ValueError("no allowed route leads from the origin to the destination")
    return order[:count], nodes


@kernel
def _shortest(
    links: Indices, order: Indices, nodes: int, origin: int, destination: int, costs: Array
) -> None:
    """Overwrite the links' `costs` with the cheapest route."""
    to_go, way = np.full(nodes, np.inf), np.full(nodes, -1)
    sizes = np.zeros(nodes)  # The sum of magnitudes along each node's way, for its tolerance.
    to_go[destination] = 0.0
    for link in order:
        tail, head = links[link, TAIL], links[link, HEAD]
        offer, size = costs[link] + to_go[head], abs(costs[link]) + sizes[head]
        tie = TIE * (size + sizes[tail])
        if offer < to_go[tail] - tie or (offer <= to_go[tail] + tie and link < way[tail]):
            to_go[tail], sizes[tail], way[tail] = offer, size, link
    costs[:] = 0.0
    while origin != destination:
        costs[way[origin]] = 1.0
        origin = links[way[origin], HEAD]
