"""Which link leads where, and the searches that need nothing more."""

import hashlib
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from cio_gym._support.jit import kernel
from cio_gym._support.types import Array, Indices
from cio_gym.problems.numerics import TIE

TAIL, HEAD = 0, 1

# Up to this, a node's own number indexes arrays. Larger ones are names, like any text.
MAX_NODE = 10_000_000

NO_ROUTE = "no allowed route leads from the origin to the destination"
NOT_BINARY = "allowed must hold only 0 and 1"


class Graph:
    """Links between nodes of any names. Inside, nodes are numbered from 0.

    A zone is a node that no route may pass through. It gets two numbers: its links leave the first
    and enter the second, so that no search has to know about zones.

    Attributes:
        names: The name of each number.
        arrivals: For the number at which a node's links leave, the one at which they enter.
        links: The numbers of each link's tail and head.
        usable: The links that are allowed, in order.
        leaving, entering: `(starts, links)`, where node `n` has `links[starts[n] : starts[n + 1]]`.
    """

    def __init__(
        self, links: Any, count: int, zones: Iterable[Hashable] = (), allowed: Array | None = None
    ) -> None:
        self.names, self.links = _numbered(links)
        if len(self.links) != count:
            raise ValueError(f"links must be {count} pairs of nodes, one per row of features")
        self._numbers = {name: number for number, name in enumerate(self.names)}
        self.arrivals = np.arange(len(self.names))
        for zone in dict.fromkeys(zones):
            self.arrivals[self.start("zone", zone)] = len(self.names)
            self.names.append(zone)
        self.links[:, HEAD] = self.arrivals[self.links[:, HEAD]]
        self.allowed = np.ones(len(self.links)) if allowed is None else allowed
        self.usable = np.flatnonzero(self.allowed)
        self.leaving, self.entering = self._by_node(TAIL), self._by_node(HEAD)

    def start(self, role: str, name: Any) -> int:
        """The number at which a route from this node begins."""
        try:
            return self._numbers[name]
        except (KeyError, TypeError):
            raise ValueError(
                f"the {role} {name!r:.40} is not a node: the links join nodes such as "
                + ", ".join(f"{known!r:.40}" for known in self.names[:3])
            ) from None

    def ends(self, origin: Any, destination: Any) -> tuple[int, int]:
        """The numbers at which a route between these nodes begins and ends."""
        start, end = self.start("origin", origin), self.start("destination", destination)
        return start, start if start == end else int(self.arrivals[end])

    def cheapest(self, origin: int, destination: int, costs: Array) -> Indices:
        """The links of the cheapest route, in order. There must be one, and no negative cost."""
        to_go = _costs_to_go(self.links, *self.entering, origin, destination, costs)
        return _fewest_links(self.links, *self.leaving, origin, destination, costs, to_go)

    def joins(self, origin: int, destination: int) -> bool:
        return bool(self.reached(origin, self.allowed)[destination])

    def reached(self, origin: int, used: Array) -> Array:
        """1 for each node that the `used` links lead to from `origin`, and 0 for the others."""
        return _reached(self.links, *self.leaving, origin, used)

    def in_order(self, origin: int, uses: Array) -> list[int]:
        """The links of a walk, by Hierholzer's algorithm, which splices in each loop."""
        links = self.links
        unused: dict[int, list[int]] = {}
        for link in np.flatnonzero(uses != 0)[::-1].tolist():
            unused.setdefault(links[link, TAIL], []).extend([link] * int(uses[link]))
        trail: list[int] = []
        backwards: list[int] = []
        while (onward := unused.get(links[trail[-1], HEAD] if trail else origin)) or trail:
            if onward:
                trail.append(onward.pop())
            else:
                backwards.append(trail.pop())
        return backwards[::-1]

    @cached_property
    def cyclic(self) -> bool:
        return not useful_links(self.links, self.allowed, 0, 0)[1]

    @cached_property
    def digest(self) -> bytes:
        """Equal for graphs that are the same, names aside."""
        return hashlib.sha256(self.links.tobytes() + self.allowed.tobytes()).digest()

    def _by_node(self, end: int) -> tuple[Indices, Indices]:
        nodes = self.links[self.usable, end]
        starts = np.r_[0, np.bincount(nodes, minlength=len(self.names)).cumsum()]
        return starts, self.usable[np.argsort(nodes, kind="stable")]


def _numbered(links: Any) -> tuple[list[Any], Indices]:
    if hasattr(links, "to_numpy"):  # A DataFrame, whose columns keep their own types.
        links = links.to_numpy(None if links.dtypes.nunique() == 1 else object)
    if isinstance(links, np.ndarray) and links.dtype.kind in "iu" and links.shape[1:] == (2,):
        names, inverse = np.unique(links, return_inverse=True)
        return names.tolist(), inverse.reshape(-1, 2).astype(np.int64, order="C")
    numbers: dict[Any, int] = {}
    try:
        rows = links.tolist() if isinstance(links, np.ndarray) else links
        flat = [numbers.setdefault(end, len(numbers)) for a, b in rows for end in (a, b)]
    except (TypeError, ValueError):
        raise ValueError(f"links must be (tail, head) pairs of nodes, not {links!r:.80}") from None
    if any(name is None or (isinstance(name, float) and np.isnan(name)) for name in numbers):
        raise ValueError("links must name both their nodes, but hold None or NaN")
    return list(numbers), np.array(flat, np.int64).reshape(-1, 2)


@kernel(python_first=True)
def _costs_to_go(
    links: Indices, starts: Indices, entering: Indices, origin: int, destination: int, costs: Array
) -> Array:
    """Dijkstra's algorithm, backwards. It is final for every node as near as the origin."""
    to_go = np.full(len(starts) - 1, np.inf)
    keys, nodes = np.empty(len(entering) + 1), np.empty(len(entering) + 1, np.int64)
    to_go[destination], keys[0], nodes[0], size = 0.0, 0.0, destination, 1
    while size and keys[0] <= to_go[origin] * (1 + 2 * TIE):
        key, node = keys[0], nodes[0]
        size -= 1
        _sink(keys, nodes, size)
        if key > to_go[node]:  # A better offer came after this one.
            continue
        for position in range(starts[node], starts[node + 1]):
            link = entering[position]
            tail, offer = links[link, TAIL], key + costs[link]
            if offer < to_go[tail]:
                to_go[tail] = offer
                _rise(keys, nodes, size, offer, tail)
                size += 1
    return to_go


@kernel(python_first=True)
def _rise(keys: Array, nodes: Indices, hole: int, key: float, node: int) -> None:
    """Add an entry to a binary heap whose first free place is `hole`."""
    while hole:
        parent = (hole - 1) >> 1
        if keys[parent] <= key:
            break
        keys[hole], nodes[hole] = keys[parent], nodes[parent]
        hole = parent
    keys[hole], nodes[hole] = key, node


@kernel(python_first=True)
def _sink(keys: Array, nodes: Indices, size: int) -> None:
    """Drop a heap's top, and find a place among the first `size` for its last entry."""
    hole, child = 0, 1
    while child < size:
        child += keys[child + 1] < keys[child]
        if keys[size] <= keys[child]:
            break
        keys[hole], nodes[hole] = keys[child], nodes[child]
        hole, child = child, 2 * child + 1
    keys[hole], nodes[hole] = keys[size], nodes[size]


@kernel(python_first=True)
def _fewest_links(
    links: Indices,
    starts: Indices,
    leaving: Indices,
    origin: int,
    destination: int,
    costs: Array,
    to_go: Array,
) -> Indices:
    """Search breadth first among the links that lie on a cheapest route, to within a tie.

    Which links those are does not depend on the scale of the costs, nor on the order in which
    Dijkstra's algorithm met them, and no node is visited twice, even on a cycle that is free.
    """
    way, queue = np.full(len(to_go), -1), np.empty(len(to_go), np.int64)
    queue[0], done, size = origin, 0, 1
    while done < size and queue[done] != destination:
        node = queue[done]
        done += 1
        for position in range(starts[node], starts[node + 1]):
            link = leaving[position]
            head = links[link, HEAD]
            cheapest = costs[link] + to_go[head] <= to_go[node] * (1 + TIE)
            if cheapest and way[head] < 0 and head != origin:
                way[head], queue[size] = link, head
                size += 1
    first = len(queue)
    while destination != origin:
        first -= 1
        queue[first] = way[destination]
        destination = links[way[destination], TAIL]
    return queue[first:].copy()


@kernel(python_first=True)
def _reached(links: Indices, starts: Indices, leaving: Indices, origin: int, used: Array) -> Array:
    reached, waiting = np.zeros(len(starts) - 1), np.empty(len(starts), np.int64)
    reached[origin], waiting[0], size = 1.0, origin, 1
    while size:
        size -= 1
        node = waiting[size]
        for position in range(starts[node], starts[node + 1]):
            head = links[leaving[position], HEAD]
            if used[leaving[position]] and not reached[head]:
                reached[head], waiting[size] = 1.0, head
                size += 1
    return reached


def is_number(node: object) -> bool:
    return isinstance(node, (int, np.integer)) and 0 <= int(node) <= MAX_NODE


@kernel(python_first=True)
def useful_links(
    links: Indices, allowed: Array, origin: int, destination: int
) -> tuple[Indices, int]:
    """The allowed links that lead to the destination, and the number of nodes.

    Each link is listed after all those that leave its head (Kahn's algorithm, backwards). The
    number of nodes is 0 if there is a cycle, or a node whose number cannot index an array.
    """
    nodes = max(origin, destination) + 1
    for link in range(len(links)):
        if not (0 <= links[link, TAIL] <= MAX_NODE and 0 <= links[link, HEAD] <= MAX_NODE):
            return np.empty(0, np.int64), 0
        if allowed[link] != 0 and allowed[link] != 1:
            raise ValueError(NOT_BINARY)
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
            return np.empty(0, np.int64), 0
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
        raise ValueError(NO_ROUTE)
    return order[:count], nodes


@kernel(python_first=True)
def shortest(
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
