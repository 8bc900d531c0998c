"""The quick solver for a network with numbered nodes and no cycle."""

import numpy as np

from cio_gym._support.jit import kernel
from cio_gym._support.types import Array, Indices
from cio_gym.problems.base import TIE
from cio_gym.problems.route.graph import HEAD, TAIL

# Up to this, a node's own number indexes arrays. Larger ones are names, like any text.
MAX_NODE = 10_000_000

NO_ROUTE = "no allowed route leads from the origin to the destination"
NOT_BINARY = "allowed must hold only 0 and 1"


def is_number(node: object) -> bool:
    return isinstance(node, (int, np.integer)) and 0 <= int(node) <= MAX_NODE


@kernel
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


@kernel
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
