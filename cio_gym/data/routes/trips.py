"""Trips on one network, kept as lists of links."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from cio_gym._support.types import Array, Indices
from cio_gym.data.cases import Cases, Table
from cio_gym.data.routes.link_table import LinkTable, find_pairs
from cio_gym.problems import Network, Route
from cio_gym.problems.route.graph import HEAD, TAIL
from cio_gym.problems.route.network import parts_of, with_features


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TripCases(Cases):
    """Cases whose entries, the `roads`, are links of the `table` in the order of travel.

    The routes are on `network`, which is that of the table's links or of their `turns`.
    """

    network: Network
    table: LinkTable
    turns: bool
    roads: Indices

    @property
    def names(self) -> tuple[str, ...]:
        return self.network.names

    def __getitem__(self, case: Any) -> Any:
        parts = parts_of(self.network)
        decision = np.zeros(parts.features.count)
        np.add.at(decision, self.links(case), 1.0)
        return parts.route(*self.ends[case].tolist()), decision

    def describe(self, case: int) -> str:
        return f"trip {self.labels[case]}"

    def take(self, cases: Indices) -> Self:
        return replace(super().take(cases), roads=self.roads[self.entries(cases)])

    def public(self) -> "Trips":
        return Trips(self.network, self.labels, self.notes, self)

    def with_features(self, features: Any, names: Sequence[str] | None = None) -> Self:
        """The same trips, with another row of features for each link of `network`."""
        return replace(self, network=with_features(self.network, features, names))

    def by_link(self) -> Self:
        return replace(self, network=self.table.network_of(self.turns, per_link=True))

    def by_length(self) -> Self:
        entered = self.table.turns[:, 1] if self.turns else slice(None)
        return self.with_features(self.table.lengths[entered, None])

    def links(self, trip: int) -> Indices:
        """The links of `network` that a trip takes, in order."""
        span = self.span(trip)
        return self._turn_after[span.start : span.stop - 1] if self.turns else self.roads[span]

    def observed(self, trip: int) -> Indices:
        """The table's links that a trip takes, in order."""
        return self.roads[self.span(trip)]

    def driven(self, trip: int, decision: Array) -> Indices:
        """The table's links that a decision on a trip's route takes, in no order."""
        links: Indices = (decision != 0).nonzero()[0]
        links = links.repeat(decision[links].astype(np.int64))
        if not self.turns:
            return links
        return np.concatenate([self.observed(trip)[:1], self.table.turns[links, 1]])

    def overlap(self, trip: int, decision: Array) -> float:
        """The share of a trip's length that a decision also covers."""
        observed = self.observed(trip)
        lengths = self.table.lengths[observed]
        lengths = lengths if lengths.any() else np.ones(len(observed))
        driven = set(self.driven(trip, decision).tolist())
        shared = np.array([road in driven for road in observed.tolist()])
        return float((lengths * shared).sum() / lengths.sum())

    @cached_property
    def ends(self) -> Indices:
        """Each trip's origin and destination, as the graph of `network` numbers them."""
        first, last = self.roads[self.starts], self.roads[self.starts + self.sizes - 1]
        if self.turns:
            return self.table.turn_nodes[np.column_stack([first, last])]
        links = self.table.graph.links
        return np.column_stack([links[first, TAIL], links[last, HEAD]])

    @cached_property
    def _turn_after(self) -> Indices:
        turns = self.table.turns
        return find_pairs(turns, np.zeros(len(turns)), self.roads[:-1], self.roads[1:])[0]


@dataclass(frozen=True, eq=False, repr=False)
class Trips(Table[Route, TripCases]):
    """What `read_trips` returns: a `(Route, decision)` pair per trip, built when it is asked for.

    Attributes:
        network: The network of the routes. With `turns`, each link is a node, and each turn a link.
        cases: The name of each trip.
        notes: Whatever had to be assumed or left out, as sentences.
    """

    network: Network
    cases: tuple[str, ...]
    notes: tuple[str, ...]
    _held: TripCases

    def __repr__(self) -> str:
        return f"Trips({len(self):,} on {self.network})"
