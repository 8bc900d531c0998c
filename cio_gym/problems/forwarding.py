"""Problems that stand for another: in other units or order, padded, or with checked answers."""

import copy
import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arrays import finite_array, finite_vector, is_sparse, vector
from cio_gym._support.threads import Threads
from cio_gym._support.types import Array, Indices, Mask
from cio_gym.problems.base import Problem, TermNames, Unlisted, is_exact, names_of
from cio_gym.problems.batch import Batch
from cio_gym.problems.inheritance import shared_likelihood
from cio_gym.problems.likelihood import Likelihood, Rescaled
from cio_gym.problems.menu.problem import Menu, Menus
from cio_gym.problems.numerics import as_decision
from cio_gym.problems.polytope import Polytope
from cio_gym.problems.words import Offer


class Forwarding(Problem):
    """Answers as `inner` does, until a subclass says otherwise."""

    def __init__(self, inner: Problem, dim: int) -> None:
        self.inner, self.dim = inner, dim

    @cached_property
    def names(self) -> tuple[str, ...] | None:  # type: ignore[override]
        return names_of(self.inner)

    @cached_property
    def exact(self) -> bool:  # type: ignore[override]
        return is_exact(self.inner)

    @property
    def domain(self) -> Any:
        return self.inner.domain

    def solve(self, cost: ArrayLike) -> Array:
        return self.inner.solve(cost)

    def features(self, decision: ArrayLike) -> Array:
        return self.inner.features(decision)

    def contains(self, decision: ArrayLike) -> bool:
        return bool(self.inner.contains(decision))

    def cuts(self, decision: ArrayLike) -> Array | None:
        return self.inner.cuts(decision)

    def list_options(self) -> tuple[Array, Array] | None:
        return self.inner.list_options()

    def draw_decision(self, rng: np.random.Generator) -> Array | None:
        return self.inner.draw_decision(rng)

    def decision_for(self, choices: Array) -> Array:
        return self.inner.decision_for(choices)

    def allowed_choices(self) -> Array | None:
        return self.inner.allowed_choices()

    def describe_in_words(self) -> Offer | None:
        return self.inner.describe_in_words()

    def read_record(
        self, record: Any, unlisted: Unlisted = None
    ) -> tuple[Array | Problem, tuple[str, ...]]:
        read, notes = self.inner.read_record(record, unlisted)
        if not isinstance(read, Problem):
            return read, notes
        completion = copy.copy(self)
        completion.inner = read
        return completion, notes


def _inner_likelihood(demonstrations: Sequence[tuple[Any, Array]]) -> Likelihood | None:
    pairs = [(problem.inner, decision) for problem, decision in demonstrations]
    return shared_likelihood((problem for problem, _ in pairs), pairs)


def rescaled(problem: Problem, units: Array) -> Problem:
    """`problem` with its features multiplied by `units`. A Menu stays one."""
    if type(problem) is Menu and problem.dim == len(units):
        return Menu(problem.options * units, problem.available)
    return _Rescaled(problem, units)


def rescaled_batch(batch: Batch, units: Array, threads: Threads) -> Batch:
    if isinstance(batch, Menus):
        options, available = batch.list_options()
        return Menus(Menu, [options * units, available], (0, 1), threads)
    return _RescaledBatch(batch, units)


def padded(problem: Problem, dim: int, size: int, width: int) -> Problem:
    """`problem` with zeros after its decisions of this `size`, up to `width`. A Menu stays one."""
    if size == width:
        return problem
    inflated = _Padded(problem, dim, size, width)
    return Menu(*inflated.list_options() or ()) if type(problem) is Menu else inflated


def lined_up(problem: Problem, names: tuple[str, ...] | None) -> Problem:
    """`problem` with its terms in the order of `names`, if it has just those in another order.

    A user's own `names` may mean something else, such as its options, so they move nothing.
    """
    own = None if names is None else names_of(problem)
    if names is None or not isinstance(own, TermNames) or own == names or set(own) != set(names):
        return problem
    return _Reordered(problem, np.array([own.index(name) for name in names]), names)


def innermost(problem: Problem) -> Problem:
    """The problem that this one stands for, however far down."""
    while isinstance(problem, Forwarding):
        problem = problem.inner
    return problem


def is_menu_by_descent(problem: Problem) -> bool:
    """Whether it stands for a subclass of Menu that says nothing of its options or its mistakes."""
    kind = type(innermost(problem))
    silent = kind.list_options is Menu.list_options and kind.draw_decision is Menu.draw_decision
    return silent and kind is not Menu


def checked(problem: Problem, dim: int, size: int, whose: str) -> Problem:
    """A user's problem, whose answers are checked and copied before compiled code sees them."""
    if type(problem) is Menu and problem.options.shape == (size, dim):
        return problem
    return _Checked(problem, dim, size, whose)


class _Rescaled(Forwarding):
    def __init__(self, inner: Problem, units: Array) -> None:
        super().__init__(inner, len(units))
        self.units = units

    @property
    def domain(self) -> Any:
        domain: Any = self.inner.domain
        if is_sparse(domain):
            from scipy import sparse

            return domain @ sparse.diags_array(self.units)
        return None if domain is None else domain * self.units

    def solve(self, cost: ArrayLike) -> Array:
        return self.inner.solve(_times(finite_vector("cost", cost, self.dim), self.units))

    def features(self, decision: ArrayLike) -> Array:
        return vector("features", self.inner.features(decision), self.dim) * self.units

    def cuts(self, decision: ArrayLike) -> Array | None:
        cuts = self.inner.cuts(decision)
        return None if cuts is None else cuts * self.units

    def list_options(self) -> tuple[Array, Array] | None:
        listed = self.inner.list_options()
        return None if listed is None else (listed[0] * self.units, listed[1])

    @classmethod
    def likelihood_of(cls, demonstrations: Sequence[tuple[Any, Array]]) -> Likelihood | None:
        units = np.unique([problem.units for problem, _ in demonstrations], axis=0)
        inner = _inner_likelihood(demonstrations) if len(units) == 1 else None
        return inner and Rescaled(inner, units[0])


class _Reordered(Forwarding):
    def __init__(self, inner: Problem, order: Indices, names: tuple[str, ...]) -> None:
        super().__init__(inner, len(order))
        self._order, self.names = order, TermNames(names)

    @property
    def domain(self) -> Any:
        return self._columns(self.inner.domain)

    def solve(self, cost: ArrayLike) -> Array:
        return self.inner.solve(vector("cost", cost, self.dim)[self._order.argsort()])

    def features(self, decision: ArrayLike) -> Array:
        return vector("features", self.inner.features(decision), self.dim)[self._order]

    def cuts(self, decision: ArrayLike) -> Any:
        return self._columns(self.inner.cuts(decision))

    def list_options(self) -> tuple[Array, Array] | None:
        listed = self.inner.list_options()
        return None if listed is None else (self._columns(listed[0]), listed[1])

    def as_polytope(self) -> Polytope | None:
        if (polytope := self.inner.as_polytope()) is None:
            return None
        slopes = np.eye(self.dim) if polytope.slopes is None else polytope.slopes
        return dataclasses.replace(polytope, slopes=self._columns(slopes))

    def read_demonstration(self, given: Any, name: str, tolerance: float) -> Any:
        return self.inner.read_demonstration(given, name, tolerance)

    def _columns(self, rows: Any) -> Any:
        if is_sparse(rows):
            from scipy import sparse

            return sparse.csr_array(rows)[:, self._order]
        return None if rows is None else np.reshape(rows, (-1, self.dim)).take(self._order, axis=1)


class _ForwardingBatch(Batch):
    def __init__(self, inner: Batch) -> None:
        self._inner = inner

    def __len__(self) -> int:
        return len(self._inner)

    def __getitem__(self, rows: Indices) -> Self:
        part = copy.copy(self)
        _ForwardingBatch.__init__(part, self._inner[rows])
        return part

    def problem(self, row: int) -> Problem:
        return self._inner.problem(row)

    @property
    def domain(self) -> list[Any] | None:
        return self._inner.domain and self._each(lambda problem: problem.domain)

    def contains(self, decisions: Array) -> Mask:
        return self._inner.contains(decisions)

    def list_options(self) -> tuple[Array, Array] | None:
        return self._inner.list_options()

    def draw_decision(self, rngs: Any) -> Array | None:
        return self._inner.draw_decision(rngs)

    def decision_for(self, choices: Array) -> Array:
        return self._inner.decision_for(choices)

    def allowed_choices(self) -> Array | None:
        return self._inner.allowed_choices()


class _RescaledBatch(_ForwardingBatch):
    def __init__(self, inner: Batch, units: Array) -> None:
        super().__init__(inner)
        self._units = units

    def problem(self, row: int) -> Problem:
        return rescaled(self._inner.problem(row), self._units)

    def solve(self, costs: Array) -> Array:
        return self._inner.solve(_times(costs, self._units))

    def features(self, decisions: Array) -> Array:
        return self._inner.features(decisions) * self._units

    def list_options(self) -> tuple[Array, Array] | None:
        listed = self._inner.list_options()
        return None if listed is None else (listed[0] * self._units, listed[1])


class CheckedBatch(_ForwardingBatch):
    """Like `checked`, for a batch."""

    def __init__(self, inner: Batch, dim: int, size: int) -> None:
        super().__init__(inner)
        self._dim, self._size = dim, size

    def solve(self, costs: Array) -> Array:
        return self._checked("solve", self._inner.solve(costs.copy()), self._size)

    def features(self, decisions: Array) -> Array:
        return self._checked("features", self._inner.features(decisions.copy()), self._dim)

    def _checked(self, method: str, answer: Array, width: int) -> Array:
        rows = finite_array(name := f"the answer of the batch's {method}", answer, 2)
        if rows.shape != (len(self), width):
            raise ValueError(f"{name} must have shape {(len(self), width)}, not {rows.shape}")
        return rows


def _times(costs: Array, units: Array) -> Array:
    """`costs * units`, up to a power of two for each row that keeps it from overflowing."""
    shifts = np.frexp(np.abs(costs).max(axis=-1, keepdims=True))[1]
    product: Array = np.ldexp(costs, -shifts) * units
    return product


class _Padded(Forwarding):
    def __init__(self, inner: Problem, dim: int, size: int, width: int) -> None:
        super().__init__(inner, dim)
        self._size, self._width = size, width

    def solve(self, cost: ArrayLike) -> Array:
        return self._filled(self.inner.solve(cost))

    def features(self, decision: ArrayLike) -> Array:
        return self.inner.features(self._own(decision))

    def contains(self, decision: ArrayLike) -> bool:
        entries = as_decision(decision, self._width)
        if entries is None or entries[self._size :].any():
            return False
        return self.inner.contains(entries[: self._size])

    def cuts(self, decision: ArrayLike) -> Array | None:
        return self.inner.cuts(self._own(decision))

    def list_options(self) -> tuple[Array, Array] | None:
        listed = self.inner.list_options()
        return None if listed is None else (self._filled(listed[0]), self._filled(listed[1]))

    read_record = Problem.read_record  # The inner problem knows nothing of the padding.

    def _own(self, decision: ArrayLike) -> Array:
        return finite_vector("decision", decision, self._width)[: self._size]

    def _filled(self, rows: Array) -> Array:
        return np.concatenate([rows, np.zeros((self._width - self._size, *np.shape(rows)[1:]))])


class _Checked(Forwarding):
    def __init__(self, inner: Problem, dim: int, size: int, whose: str) -> None:
        super().__init__(inner, dim)
        self._size, self._whose = size, whose

    def solve(self, cost: ArrayLike) -> Array:
        return self._decision(self.inner.solve(finite_vector("cost", cost, self.dim)))

    def features(self, decision: ArrayLike) -> Array:
        features = self.inner.features(finite_vector("decision", decision, self._size))
        return finite_vector(f"the features of {self._whose}", features, self.dim)

    def draw_decision(self, rng: np.random.Generator) -> Array | None:
        drawn = self.inner.draw_decision(rng)
        if drawn is not None and not self.contains(drawn := self._decision(drawn)):
            raise ValueError(f"draw_decision gave an infeasible decision: {drawn!s:.80}")
        return drawn

    def decision_for(self, choices: Array) -> Array:
        return self._decision(self.inner.decision_for(choices))

    @classmethod
    def likelihood_of(cls, demonstrations: Sequence[tuple[Any, Array]]) -> Likelihood | None:
        return _inner_likelihood(demonstrations)

    def _decision(self, given: Array) -> Array:
        return finite_vector(f"each decision of {self._whose}", given, self._size)
