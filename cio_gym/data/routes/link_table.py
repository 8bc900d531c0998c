"""A network, with what its table says beyond the features."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from cio_gym._support.arguments import not_too_large
from cio_gym._support.types import Array, Indices
from cio_gym.data.words import text_of
from cio_gym.problems import Network
from cio_gym.problems.route.graph import HEAD, TAIL
from cio_gym.problems.route.network import parts_of, with_features

# The feature that counts links, and the one that counts turns back along the same street.
COUNT, U_TURN = "links", "u_turn"

# A feature can stand for length if it is positive on this share of the links, and never negative.
MOSTLY = 0.75


class LinkTable:
    """The links of a `network`, as trips refer to them and as scores measure them.

    Attributes:
        ids: The name of each link, if the table gave any in its `id_column`.
        opposites: With `two_way`, the link that runs the other way along each, or else itself.
        measure: The name of the `lengths`, by which routes are shortest and overlap.
        features, levels: The columns that were weighed, and the levels of those that are text.
    """

    def __init__(
        self,
        network: Network,
        ids: list[str] | None = None,
        measured: tuple[str, Array] | None = None,
    ) -> None:
        self.network, self.graph, self.ids = network, parts_of(network).graph, ids
        self.measure, self.lengths = measured or _measure(network)
        parts_of(network).table = self
        self.id_column = "link"
        self.opposites: Indices | None = None
        self.features: Sequence[str] = network.names
        self.levels: dict[str, Sequence[str]] = {}

    @cached_property
    def nodes(self) -> list[str]:
        """The label of each of the graph's numbers."""
        return [label_of(name) for name in self.graph.names]

    @cached_property
    def labels(self) -> list[str]:
        """A different name for each link."""
        nodes, pairs = self.nodes, self.graph.links.tolist()
        seen: Counter[str] = Counter()
        labels = []
        for label in self.ids or (f"{nodes[tail]}>{nodes[head]}" for tail, head in pairs):
            seen[label] += 1
            labels.append(label if seen[label] == 1 else f"{label}#{seen[label]}")
        return labels

    def node_numbers(self, labels: Iterable[str]) -> Indices:
        """The number at which a route from each of these nodes begins, or -1."""
        return _positions(self.nodes, labels)

    def link_numbers(self, labels: Iterable[str]) -> Indices:
        return _positions(self.labels, labels)

    def between(self, tails: Indices, heads: Indices) -> tuple[Indices, Indices]:
        """The shortest link between each pair of `node_numbers`, or -1, and how many there are."""
        return find_pairs(self.graph.links, self.lengths, tails, self.graph.arrivals[heads])

    def network_of(self, turns: bool, per_link: bool = False) -> Network:
        """That of the links or of the `turns`, with their features or with one for each."""
        network = self._turn_network if turns else self.network
        if not per_link:
            return network
        from scipy.sparse import eye_array

        labels = [f"{a} to {b}" for a, b in network.links] if turns else self.labels
        return with_features(network, eye_array(len(labels)), labels)

    @cached_property
    def turn_nodes(self) -> Indices:
        """Each link's number in the graph of turns, or -1 if it is part of no turn."""
        numbers = np.full(len(self.lengths), -1)
        numbers[self.turns] = parts_of(self._turn_network).graph.links
        return numbers

    @cached_property
    def turns(self) -> Indices:
        """Each pair of links that a trip can take one after the other."""
        starts, leaving = self.graph.leaving
        heads = self.graph.links[:, HEAD]
        counts = np.diff(starts)[heads]
        not_too_large(int(counts.sum()), turns=int(counts.sum()))
        first = np.repeat(np.arange(len(heads)), counts)
        offsets = np.arange(len(first)) - (counts.cumsum() - counts)[first]
        return np.column_stack([first, leaving[starts[heads[first]] + offsets]])

    @cached_property
    def _turn_network(self) -> Network:
        """Its nodes are the links. A turn has the features of the link that it enters."""
        first, second = self.turns.T
        if parts_of(self.network).features.sparse or not len(first):
            raise ValueError("turns needs dense features, and links that follow one another")
        features, names = self.network.features[second], self.network.names
        back = self.graph.links[first, TAIL] == self.graph.links[second, HEAD]
        if back.any() and U_TURN not in names:
            features, names = np.column_stack([features, back]), (*names, U_TURN)
        links = np.array(as_names(self.labels), object)[self.turns]
        return Network(links, features, names=names)


def table_of(network: Network) -> LinkTable:
    if not isinstance(network, Network):
        raise ValueError(f"network must be a Network, as read_network gives, not {network!r:.80}")
    table: LinkTable = parts_of(network).table or LinkTable(network)
    return table


def label_of(name: Any) -> str:
    """A node or a link as files are compared: 7.0 is 7, but 007 is not, and nor is 7,000."""
    return re.sub(r"^(?!\d{1,3}[.,]000$)(-?\d+)[.,]0+$", r"\1", text_of(name))


def as_names(labels: Sequence[str]) -> list[Hashable]:
    """Integers, if every label is one."""
    whole = all(re.fullmatch("0|-?[1-9][0-9]{0,17}", label) for label in labels)
    return [int(label) if whole else label for label in labels]


def find_pairs(
    pairs: Indices, ranks: Array, firsts: Indices, seconds: Indices
) -> tuple[Indices, Indices]:
    """The row of `pairs` of least rank that equals each (first, second), or -1, and how many do."""
    width = max(pairs.max(), seconds.max(initial=0)) + 1
    keys, sought = pairs[:, 0] * width + pairs[:, 1], firsts * width + seconds
    order = np.lexsort((ranks, keys))
    start, stop = keys[order].searchsorted(sought), keys[order].searchsorted(sought, "right")
    return np.where(stop > start, order[start % len(order)], -1), stop - start


def _positions(known: Sequence[str], labels: Iterable[str]) -> Indices:
    first = {label: position for position, label in reversed(list(enumerate(known)))}
    return np.array([first.get(label_of(label), -1) for label in labels], np.int64)


def _measure(network: Network) -> tuple[str, Array]:
    """The feature `length`, or the first that is like one, or else a count of links."""
    if not (features := parts_of(network).features).sparse:
        columns = dict(zip(network.names, network.features.T, strict=True))
        for name in sorted(columns, key=lambda name: name != "length"):
            if columns[name].min() >= 0 and (columns[name] > 0).mean() >= MOSTLY:
                return name, columns[name].copy()
    return COUNT, np.ones(features.count)
