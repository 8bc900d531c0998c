"""Trips on one network, kept as lists of links."""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np

from cio_gym._support.types import Array, Indices
from cio_gym.data.routes.link_table import LinkTable, find_pairs
from cio_gym.problems import Network, Route
from cio_gym.problems.route.graph import HEAD, TAIL


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Trips(Sequence[tuple[Route, Array]]):
    """What `read_trips` returns: a `(Route, decision)` pair per trip, built when it is asked for.

    Attributes:
        network: The one that the routes are on. With `turns`, its nodes are the links.
        cases: The name of each trip.
        notes: Whatever had to be assumed or left out, as sentences.
    """

    network: Network
    cases: tuple[str, ...]
    notes: tuple[str, ...]
    _skipped: dict[str, int]
    _table: LinkTable
    _turns: bool
    # Trip `t` takes the table's links `_roads[_starts[t] : _starts[t + 1]]`, in order.
    _roads: Indices
    _starts: Indices
    # The trips of one person have one number.
    _groups: Indices

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each feature."""
        return self.network.names

    def __len__(self) -> int:
        return len(self.cases)

    def __repr__(self) -> str:
        return f"Trips({len(self):,} on {self.network})"

    def __iter__(self) -> Iterator[tuple[Route, Array]]:
        return (self[trip] for trip in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> tuple[Route, Array]: ...
    @overload
    def __getitem__(self, index: slice) -> "Trips": ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return self._take(np.arange(len(self))[index])
        trip = range(len(self))[index]
        decision = np.zeros(self.network._features.count)
        np.add.at(decision, self._links(trip), 1.0)
        return self._route(trip), decision

    def _describe(self, trip: int) -> str:
        return f"trip {self.cases[trip]}"

    def _take(self, trips: Indices) -> "Trips":
        sizes = np.diff(self._starts)[trips]
        starts = np.r_[0, sizes.cumsum()]
        steps = np.arange(starts[-1]) + np.repeat(self._starts[trips] - starts[:-1], sizes)
        return dataclasses.replace(
            self,
            cases=tuple(self.cases[trip] for trip in trips),
            _roads=self._roads[steps],
            _starts=starts,
            _groups=np.unique(self._groups[trips], return_inverse=True)[1],
        )

    def _with_features(self, features: Any, names: Sequence[str] | None = None) -> "Trips":
        """The same trips, with another row of features for each link of `network`."""
        return dataclasses.replace(self, network=self.network._with_features(features, names))

    def _by_link(self) -> "Trips":
        return dataclasses.replace(self, network=self._table.network_of(self._turns, per_link=True))

    def _by_length(self) -> "Trips":
        entered = self._table.turns[:, 1] if self._turns else slice(None)
        return self._with_features(self._table.lengths[entered, None])

    def _route(self, trip: int) -> Route:
        return Route._on(self.network._graph, self.network._features, *self._ends[trip].tolist())

    def _links(self, trip: int) -> Indices:
        """The links of `network` that a trip takes, in order."""
        if not self._turns:
            return self._observed(trip)
        return self._turn_after[self._starts[trip] : self._starts[trip + 1] - 1]

    def _observed(self, trip: int) -> Indices:
        """The table's links that a trip takes, in order."""
        return self._roads[self._starts[trip] : self._starts[trip + 1]]

    def _driven(self, trip: int, decision: Array) -> Indices:
        """The table's links that a decision on a trip's route takes, in no order."""
        links: Indices = (decision != 0).nonzero()[0]
        links = links.repeat(decision[links].astype(np.int64))
        if not self._turns:
            return links
        return np.concatenate([self._observed(trip)[:1], self._table.turns[links, 1]])

    def _overlap(self, trip: int, decision: Array) -> float:
        """The share of a trip's length that a decision also covers."""
        observed = self._observed(trip)
        lengths = self._table.lengths[observed]
        lengths = lengths if lengths.any() else np.ones(len(observed))
        driven = set(self._driven(trip, decision).tolist())
        shared = np.array([road in driven for road in observed.tolist()])
        return float((lengths * shared).sum() / lengths.sum())

    @cached_property
    def _ends(self) -> Indices:
        """Each trip's origin and destination, as the graph of `network` numbers them."""
        first, last = self._roads[self._starts[:-1]], self._roads[self._starts[1:] - 1]
        if self._turns:
            return self._table.turn_nodes[np.column_stack([first, last])]
        links = self._table.graph.links
        return np.column_stack([links[first, TAIL], links[last, HEAD]])

    @cached_property
    def _turn_after(self) -> Indices:
        turns = self._table.turns
        return find_pairs(turns, np.zeros(len(turns)), self._roads[:-1], self._roads[1:])[0]
