"""Many problems of one kind and size, with a Problem's methods along a leading axis of rows.

Each class takes its Problem's arguments, and gives each row the answer that the Problem gives, to
the last bit. So features that are sums go through BLAS here too.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cio_gym._support.threads import Threads
from cio_gym._support.types import Array, Indices
from cio_gym.problems import FractionalKnapsack, Knapsack
from cio_gym.problems.base import is_binary
from cio_gym.problems.knapsack.packing import QUICK_MEMORY
from cio_gym.problems.mdp.dense import _normalise
from cio_gym.problems.route.acyclic import MAX_NODE
from cio_gym.problems.route.acyclic import useful_links as _useful_links
from cio_gym.vector import kernels

Mask = NDArray[np.bool_]


class Comparison(NamedTuple):
    """Decisions' features less those of others, and that gap's length and cost."""

    gaps: Array
    distances: Array
    regrets: Array


class Batch(ABC):
    """`_rows` holds private copies of the arrays that have a row for each problem."""

    domain = None
    # For each way to call the Problem that a batch supports, which arguments vary by round.
    FORMS: ClassVar[tuple[tuple[bool, ...], ...]]
    # About how long a solve takes for each number that describes a problem.
    MICROSECONDS: ClassVar[float]

    def __init__(self, cores: Threads, *rows: Array) -> None:
        self._cores, self._rows = cores, [array.copy() for array in rows]

    def __getitem__(self, rows: Indices) -> Self:
        part = copy.copy(self)
        part._rows = [array[rows] for array in self._rows]
        return part

    @abstractmethod
    def solve(self, costs: Array) -> Array: ...

    @abstractmethod
    def features(self, decisions: Array) -> Array: ...

    def contains(self, decisions: Array) -> Mask:
        """Which rows are feasible, given that each is a member of the decision space."""
        return np.ones(len(decisions), bool)

    def compare(self, decisions: Array, others: Array, costs: Array, summed: bool) -> Comparison:
        gaps = self.features(others)
        return Comparison(
            gaps, *kernels.compare_rows(self.features(decisions), gaps, costs, summed)
        )

    def play(self, proxies: Array, costs: Array, summed: bool) -> tuple[Array, Array, Comparison]:
        """The decisions for the proxies, those for the costs, and how they compare."""
        decisions, optima = self.solve(proxies), self.solve(costs)
        return decisions, optima, self.compare(decisions, optima, costs, summed)

    def _run(self, kernel: Callable[..., None], rows: tuple[Any, ...], *shared: object) -> None:
        self._cores.share(
            lambda part: kernel(*[array[part] for array in rows], *shared),
            len(rows[0]),
            self.MICROSECONDS * self._rows[0][0].size,
        )

    def _priced(self, costs: Array, contexts: Array) -> Array:
        """The cost of each entry of a decision, whose features are a row of its context."""
        priced = np.empty(contexts.shape[:2])
        self._cores.share(
            lambda part: kernels.price_goods(costs[part].copy(), priced[part], contexts[part]),
            len(costs),
            contexts[0].size / 1000,
        )
        return priced


def _summed(decisions: Array, contexts: Array) -> Array:
    features: Array = (decisions[:, None] @ contexts)[:, 0]
    return features


class Menus(Batch):
    FORMS, MICROSECONDS = ((True,), (True, True)), 0.002

    def __init__(self, cores: Threads, options: Array, available: Array | None = None) -> None:
        if available is None:
            available = np.ones(options.shape[:2])
        elif not (is_binary(available) and available.any(axis=1).all()):
            raise ValueError("available must hold only 0 and 1, and at least one 1")
        super().__init__(cores, options, available)

    @property
    def options(self) -> Array:
        return self._rows[0]

    @property
    def available(self) -> Array:
        return self._rows[1]

    def solve(self, costs: Array) -> Array:
        decisions = np.zeros(self.available.shape)
        self._run(kernels.solve_menus, (costs.copy(), decisions, *self._rows))
        return decisions

    def play(self, proxies: Array, costs: Array, summed: bool) -> tuple[Array, Array, Comparison]:
        if summed:  # An outside environment may give a menu's decisions another space.
            return super().play(proxies, costs, summed)
        decisions, optima = np.zeros(self.available.shape), np.zeros(self.available.shape)
        compared = Comparison(np.empty(costs.shape), np.empty(len(costs)), np.empty(len(costs)))
        self._run(kernels.play_menus, (costs, proxies, decisions, optima, *compared, *self._rows))
        return decisions, optima, compared

    def features(self, decisions: Array) -> Array:
        return kernels.chosen_options(decisions, self._rows[0])

    def contains(self, decisions: Array) -> Mask:
        feasible: Mask = np.vecdot(decisions, self.available) == 1
        return feasible


class _Baskets(Batch):
    FORMS = ((True, True), (True, True, True))
    KIND: ClassVar[type[Knapsack] | type[FractionalKnapsack]]
    # Spending this near the budget, relative to the sums, is left for the Problem to judge.
    CLOSE = 1e-6

    def __init__(self, cores: Threads, prices: Array, budgets: Array, *contexts: Array) -> None:
        super().__init__(cores, prices, budgets.reshape(len(prices)), *contexts)
        for row in (self._rows[1] < 0).nonzero()[0].tolist():
            self._one(row)  # It raises if no basket is feasible.

    def features(self, decisions: Array) -> Array:
        return _summed(decisions, self._rows[2]) if self._rows[2:] else decisions.copy()

    def contains(self, decisions: Array) -> Mask:
        prices, budgets = self._rows[:2]
        spare = budgets - np.vecdot(prices, decisions)
        feasible: Mask = spare >= 0
        close = np.abs(spare) <= self.CLOSE * (np.abs(budgets) + np.abs(prices).sum(axis=1))
        for row in close.nonzero()[0].tolist():
            feasible[row] = self._one(row).contains(decisions[row])
        return feasible

    def _per_good(self, costs: Array) -> Array:
        return self._priced(costs, self._rows[2]) if self._rows[2:] else costs.copy()

    def _one(self, row: int) -> Knapsack | FractionalKnapsack:
        return self.KIND(*[array[row] for array in self._rows])


class Knapsacks(_Baskets):
    KIND, MICROSECONDS = Knapsack, 0.05

    def solve(self, costs: Array) -> Array:
        baskets = self._per_good(costs)
        self._run(kernels.pack_baskets, (baskets, *self._rows[:2]), QUICK_MEMORY)
        # A long search is left to the Problem, which has more memory and hears Ctrl-C.
        for row in np.isnan(baskets[:, 0]).nonzero()[0].tolist():
            baskets[row] = self._one(row).solve(costs[row])
        return baskets


class FractionalKnapsacks(_Baskets):
    KIND, MICROSECONDS = FractionalKnapsack, 0.02

    def solve(self, costs: Array) -> Array:
        shares = self._per_good(costs)
        self._run(kernels.pack_shares, (shares, *self._rows[:2]))
        return shares


class Selections(Batch):
    FORMS, MICROSECONDS = ((False, False, True),), 0.05

    def __init__(self, cores: Threads, items: int, count: int, contexts: Array) -> None:
        super().__init__(cores, contexts)
        self._items, self._count = int(items), int(count)

    def solve(self, costs: Array) -> Array:
        decisions = np.zeros((len(costs), self._items))
        self._run(kernels.solve_selections, (costs.copy(), decisions, *self._rows), self._count)
        return decisions

    def features(self, decisions: Array) -> Array:
        products: Array = np.einsum("ri,rc->ric", decisions, self._rows[0])
        return products.reshape(len(decisions), -1)

    def contains(self, decisions: Array) -> Mask:
        feasible: Mask = decisions.sum(axis=1) == self._count
        return feasible


class Labelings(Batch):
    FORMS, MICROSECONDS = ((True, False),), 0.02

    def __init__(self, cores: Threads, tokens: Array, labels: int) -> None:
        super().__init__(cores, tokens)
        self._labels = int(labels)

    def solve(self, costs: Array) -> Array:
        decisions = np.zeros((len(costs), self._rows[0].shape[1] * self._labels))
        self._run(kernels.solve_labelings, (costs.copy(), decisions, *self._rows), self._labels)
        return decisions

    def features(self, decisions: Array) -> Array:
        rows = decisions.reshape(len(decisions), -1, self._labels)
        parts = rows.mT @ self._rows[0], rows[:, :-1].mT @ rows[:, 1:]
        return np.concatenate([part.reshape(len(rows), -1) for part in parts], axis=1)


class Routes(Batch):
    """Routes between two fixed nodes of one acyclic network."""

    FORMS, MICROSECONDS = ((False, True, False, False),), 0.001

    def __init__(
        self, cores: Threads, links: Indices, features: Array, origin: int, destination: int
    ) -> None:
        super().__init__(cores, features)
        self._links, self._ends = np.array(links, np.int64, order="C"), (origin, destination)
        self._order, self._nodes = _useful_links(self._links, np.ones(len(links)), *self._ends)

    @staticmethod
    def numbered_and_acyclic(links: Any, _: object, origin: Any, destination: Any) -> bool:
        return (
            isinstance(links, np.ndarray)
            and links.dtype.kind in "iu"
            and all(type(end) is int and 0 <= end <= MAX_NODE for end in (origin, destination))
            and _useful_links(
                np.array(links, np.int64, order="C"), np.ones(len(links)), origin, destination
            )[1]
            > 0
        )

    def solve(self, costs: Array) -> Array:
        routes = self._priced(costs, self._rows[0])
        network = self._links, self._order, self._nodes, *self._ends
        self._run(kernels.solve_routes, (routes,), *network)
        return routes

    def features(self, decisions: Array) -> Array:
        return _summed(decisions, self._rows[0])

    def contains(self, decisions: Array) -> Mask:
        """With no cycle to hide in, a balanced flow of one unit is a path."""
        surplus = np.zeros((self._nodes, len(decisions)))
        np.add.at(surplus, self._links[:, 1], decisions.T)
        np.subtract.at(surplus, self._links[:, 0], decisions.T)
        surplus[self._ends[0]] += 1
        surplus[self._ends[1]] -= 1
        return np.asarray(~surplus.any(axis=0))


class MDPs(Batch):
    FORMS, MICROSECONDS = ((True, True, True, False),), 0.005

    def __init__(
        self, cores: Threads, transitions: Array, starts: Array, features: Array, discount: float
    ) -> None:
        count, states = starts.shape
        transitions = transitions.reshape(count, -1, states)
        super().__init__(cores, transitions, starts, features.reshape(*transitions.shape[:2], -1))
        self._discount = float(discount)
        if not all(_normalise(odds.reshape(-1, states)) for odds in self._rows[:2]):
            raise ValueError("start and each row of transitions must be a distribution")

    def solve(self, costs: Array) -> Array:
        transitions, starts, features = self._rows
        policies = np.empty(starts.shape, np.int64)
        rows = self._priced(costs, features), policies, transitions
        self._run(kernels.solve_mdps, rows, self._discount)
        return self._occupied(policies)

    def occupancy(self, policies: Indices) -> Array:
        _, pairs, states = self._rows[0].shape
        return self._occupied(policies + np.arange(0, pairs, pairs // states))

    def features(self, decisions: Array) -> Array:
        return _summed(decisions, self._rows[2])

    def _occupied(self, pairs: Indices) -> Array:
        decisions = np.zeros(self._rows[0].shape[:2])
        self._run(kernels.occupy, (pairs, decisions, *self._rows[:2]), self._discount)
        return decisions
