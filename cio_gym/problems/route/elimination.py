"""Gaussian elimination on a graph, in logarithms, so that no walk is too long to be summed.

Nodes are removed one by one, and a walk through a removed node is kept as a shortcut between its
later neighbours. A set of walks is a **cell**: a row that holds the log of their summed
`exp(-cost)`, their mean features, and how often trips are expected to use one of them, its flow.

Every step adds to one cell the walks that chain three others. The steps are taken forwards for sums
and means, and then backwards for flows and, by the law of total variance, the covariance. So each
kernel takes `covariance` and `backwards`, and lists its steps only once.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cio_gym._support.jit import inner_kernel, kernel
from cio_gym._support.types import Array, Indices

# A cell's columns. Until it is settled, its sum is `exp(LOG) * TOTAL`, and MEANS are times TOTAL.
LOG, TOTAL, FLOW, MEANS = 0, 1, 2, 3

# A term this many logs below its cell's sum is 4e-18 of it, and so is lost in rounding anyway.
NEGLIGIBLE = 40.0

# Where a trip counts about 1, a flow this small changes nothing, even in a billion cells.
LEAST_FLOW = 1e-27

# A pivot is one less the weight of the cycles through a node. Below this it is rounding error.
LEAST_PIVOT = 1e-10

# Added to a graph's Laplacian, this makes it regular, and leaves no entry of its factors zero.
GROUNDING = 1e-8

OUTWARD, INWARD = 0, 1


class Shortcuts(NamedTuple):
    """Which nodes are joined once the earlier ones are gone. Nodes go by their rank in that order.

    Node k has the entries `starts[k] : starts[k + 1]` of `ends`: itself, and then its later
    neighbours in order. Entry e has the cell `2 * e + OUTWARD` for the walks from k to that
    neighbour, and `2 * e + INWARD` for those back. The first entry's two cells hold one loop from
    k to k, and any number of them.

    A node's first later neighbour is its parent in a tree, and the others are ancestors too. So a
    search from a node meets only its ancestors, which `depths` tells apart.
    """

    starts: Indices
    ends: Indices
    depths: Indices


def plan(nodes: int, tails: Indices, heads: Indices) -> tuple[Indices, Shortcuts, Indices]:
    """Each node's rank, the shortcuts, and each link's cell. None of them depends on the costs."""
    joined = sparse.csc_array((np.ones(len(tails)), (tails, heads)), (nodes, nodes))
    joined = joined + joined.T
    laplacian = sparse.diags_array(joined.sum(axis=0) + GROUNDING, format="csc") - joined
    factors = splu(laplacian, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    ranks, lower = factors.perm_c.astype(np.int64), factors.L
    lower.eliminate_zeros()
    lower.sort_indices()
    starts, ends = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)

    tails, heads = ranks[tails], ranks[heads]
    keys = np.arange(nodes).repeat(np.diff(starts)) * nodes + ends
    entries = keys.searchsorted(np.minimum(tails, heads) * nodes + np.maximum(tails, heads))
    return ranks, Shortcuts(starts, ends, _depths(starts, ends)), 2 * entries + (tails > heads)


def empty_cells(count: int, dim: int) -> Array:
    cells = np.zeros((count, MEANS + dim))
    cells[:, LOG] = -np.inf
    return cells


@kernel
def _depths(starts: Indices, ends: Indices) -> Indices:
    depths = np.zeros(len(starts) - 1, np.int64)
    for node in range(len(depths) - 1, -1, -1):
        if starts[node] + 1 < starts[node + 1]:
            depths[node] = depths[ends[starts[node] + 1]] + 1
    return depths


@kernel
def add_links(
    cells: Array, targets: Indices, links: Array, covariance: Array, backwards: bool
) -> None:
    """Each of the `links` is a cell of one walk. The last of the `cells` is the empty walk."""
    empty = len(cells) - 1
    for link in range(len(targets)):
        _step(cells, targets[link], links, link, cells, empty, empty, covariance, backwards)


@kernel
def eliminate(
    cells: Array, starts: Indices, ends: Indices, covariance: Array, backwards: bool
) -> None:
    """Join each two later neighbours of each node, through any number of its loops."""
    nodes = len(starts) - 1
    for turn in range(nodes):
        node = nodes - 1 - turn if backwards else turn
        first, stop = starts[node], starts[node + 1]
        loops = 2 * first + 1
        if not backwards:
            for cell in range(2 * first, 2 * stop):
                _settle(cells, cell)
            _repeat(cells, 2 * first, loops, covariance, backwards)
        for near in range(first + 1, stop):
            entry = starts[ends[near]]
            for far in range(near, stop):
                while ends[entry] != ends[far]:
                    entry += 1
                arrive, leave = 2 * near + INWARD, 2 * far + OUTWARD
                target = 2 * entry + OUTWARD
                _step(cells, target, cells, arrive, cells, loops, leave, covariance, backwards)
                if far != near:
                    arrive, leave = 2 * far + INWARD, 2 * near + OUTWARD
                    target = 2 * entry + INWARD
                    _step(cells, target, cells, arrive, cells, loops, leave, covariance, backwards)
        if backwards:
            _repeat(cells, 2 * first, loops, covariance, backwards)


@kernel
def climb(
    found: Array,
    offsets: Indices,
    sources: Indices,
    direction: int,
    cells: Array,
    starts: Indices,
    ends: Indices,
    depths: Indices,
    covariance: Array,
    backwards: bool,
) -> None:
    """The walks from each source to each of its ancestors, or back, that pass only earlier nodes.

    Those of an ancestor are the cell of `found` at the source's offset plus the ancestor's depth.
    """
    line = np.empty(depths.max() + 1, np.int64)
    for index in range(len(sources)):
        offset, deepest = offsets[index], depths[sources[index]]
        _ancestors(sources[index], starts, ends, depths, line)
        if not backwards:
            found[offset + deepest, LOG], found[offset + deepest, TOTAL] = 0.0, 1.0
        for turn in range(deepest + 1):
            depth = turn if backwards else deepest - turn
            here, first = offset + depth, starts[line[depth]]
            if not backwards:
                _settle(found, here)
            for entry in range(first + 1, starts[line[depth] + 1]):
                target, shortcut = offset + depths[ends[entry]], 2 * entry + direction
                _step(
                    found,
                    target,
                    found,
                    here,
                    cells,
                    2 * first + 1,
                    shortcut,
                    covariance,
                    backwards,
                )


@kernel
def meet(
    walks: Array,
    found: Array,
    offsets: Indices,
    pairs: Indices,
    cells: Array,
    starts: Indices,
    ends: Indices,
    depths: Indices,
    covariance: Array,
    backwards: bool,
) -> None:
    """All the `walks` between each pair of nodes, by the latest node on each: a common ancestor."""
    lines = np.empty((2, depths.max() + 1), np.int64)
    for pair in range(len(pairs)):
        for side in range(2):
            _ancestors(pairs[pair, side], starts, ends, depths, lines[side])
        for depth in range(min(depths[pairs[pair, 0]], depths[pairs[pair, 1]]) + 1):
            if lines[0, depth] != lines[1, depth]:
                break
            there, back = offsets[pair, 0] + depth, offsets[pair, 1] + depth
            loops = 2 * starts[lines[0, depth]] + 1
            _step(walks, pair, cells, loops, found, there, back, covariance, backwards)
        if not backwards:
            _settle(walks, pair)


@kernel
def _ancestors(node: int, starts: Indices, ends: Indices, depths: Indices, line: Indices) -> None:
    """Write the node and its ancestors in `line`, by depth."""
    line[depths[node]] = node
    for depth in range(depths[node], 0, -1):
        line[depth - 1] = ends[starts[line[depth]] + 1]


@inner_kernel
def _step(
    targets: Array,
    target: int,
    firsts: Array,
    first: int,
    others: Array,
    second: int,
    third: int,
    covariance: Array,
    backwards: bool,
) -> None:
    """Add to a cell the walks that chain three settled ones, or pass back their share of its flow.

    An empty cell times an infinite one is NaN, which fails each test here, as an empty one should.
    """
    log = firsts[first, LOG] + others[second, LOG] + others[third, LOG]
    gap, width = log - targets[target, LOG], targets.shape[1]
    if not gap > -NEGLIGIBLE:
        return
    if not backwards:
        kept, added = (np.exp(-gap), 1.0) if gap > 0 else (1.0, np.exp(gap))
        targets[target, LOG] = max(log, targets[target, LOG])
        targets[target, TOTAL] = kept * targets[target, TOTAL] + added
        for i in range(MEANS, width):
            mean = firsts[first, i] + others[second, i] + others[third, i]
            targets[target, i] = kept * targets[target, i] + added * mean
    elif abs(targets[target, FLOW]) > LEAST_FLOW:
        flow = targets[target, FLOW] * np.exp(gap)
        firsts[first, FLOW] += flow
        others[second, FLOW] += flow
        others[third, FLOW] += flow
        for i in range(width - MEANS):
            j = MEANS + i
            apart = firsts[first, j] + others[second, j] + others[third, j] - targets[target, j]
            covariance[-1, i] = apart
            for k in range(i + 1):
                covariance[i, k] += flow * apart * covariance[-1, k]


@inner_kernel
def _settle(cells: Array, cell: int) -> None:
    total = cells[cell, TOTAL]
    if total > 0:
        cells[cell, LOG] += np.log(total)
        for i in range(MEANS, cells.shape[1]):
            cells[cell, i] /= total


@kernel
def _repeat(cells: Array, loop: int, loops: int, covariance: Array, backwards: bool) -> None:
    """The number of times that a loop is taken is geometric, if it is not infinite."""
    pivot = -np.expm1(cells[loop, LOG])
    if not pivot > LEAST_PIVOT:
        cells[loops, LOG] = np.inf
        return
    times = np.exp(cells[loop, LOG]) / pivot
    if not backwards:
        cells[loops, LOG] = -np.log(pivot)
        for i in range(MEANS, cells.shape[1]):
            cells[loops, i] = times * cells[loop, i]
        return
    cells[loop, FLOW] = times * cells[loops, FLOW]
    spread = cells[loop, FLOW] / pivot
    for i in range(cells.shape[1] - MEANS):
        for k in range(i + 1):
            covariance[i, k] += spread * cells[loop, MEANS + i] * cells[loop, MEANS + k]
