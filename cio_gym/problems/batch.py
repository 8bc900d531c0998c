"""Many problems of one kind and size, solved together."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from cio_gym._support.jit import kernel, threaded_kernel
from cio_gym._support.threads import Threads
from cio_gym._support.types import Array, Indices, Mask
from cio_gym.problems.base import Problem, options_of
from cio_gym.problems.numerics import write_row_costs


class Batch:
    """Many problems of one class. It has a Problem's methods, with a row per problem in each array.

    By default each method loops over the problems, so a subclass overrides only those that it can
    do faster, such as `solve` and `features`. They must give the Problem's answers, and change
    neither their inputs nor `arguments`. A Problem names its subclass in `batch_form`.

    Attributes:
        arguments: Those of the Problem's class. Each that changes by round has a row per problem.
    """

    def __init__(
        self,
        kind: Callable[..., Problem],
        arguments: list[Any],
        varying: Sequence[int],
        threads: Threads,
    ) -> None:
        self._kind, self.arguments, self._varying, self._threads = kind, arguments, varying, threads

    def __len__(self) -> int:
        return len(self.arguments[self._varying[0]])

    def __getitem__(self, rows: Indices) -> Self:
        return type(self)(self._kind, self._part(rows), self._varying, self._threads)

    def problem(self, row: int) -> Problem:
        """The Problem of one row."""
        return self._kind(*self._part(row))

    @property
    def domain(self) -> list[Any] | None:
        """Each row's domain, or None if their class has none."""
        return None if self._inherits("domain") else self._each(lambda problem: problem.domain)

    def solve(self, costs: Array) -> Array:
        return np.array(self._each(lambda problem, cost: problem.solve(cost), costs), float)

    def features(self, decisions: Array) -> Array:
        return np.array(self._each(lambda problem, row: problem.features(row), decisions), float)

    def contains(self, decisions: Array) -> Mask:
        return np.array(self._each(lambda problem, row: problem.contains(row), decisions), bool)

    def list_options(self) -> tuple[Array, Array] | None:
        return None

    def draw_decision(self, rngs: Any) -> Array | None:
        """`rngs` holds a generator for each row."""
        if self._inherits("draw_decision") and self._inherits("list_options"):
            return None
        return _stacked(self._each(lambda problem, rng: problem.draw_decision(rng), rngs))

    def decision_for(self, choices: Array) -> Array:
        if self._inherits("decision_for"):
            return choices
        return np.array(self._each(lambda problem, row: problem.decision_for(row), choices), float)

    def allowed_choices(self) -> Array | None:
        return _stacked(self._each(lambda problem: problem.allowed_choices()))

    def _inherits(self, capability: str) -> bool:
        """Whether the rows' class has just the default, so that no row needs to be asked."""
        return getattr(self._kind, capability, None) is getattr(Problem, capability)

    def _part(self, rows: Indices | int) -> list[Any]:
        return [
            argument[rows] if position in self._varying else argument
            for position, argument in enumerate(self.arguments)
        ]

    def _each(self, ask: Callable[..., Any], *given: Any) -> list[Any]:
        return list(map(ask, map(self.problem, range(len(self))), *given))

    def _run(
        self, loop: Callable[..., None], microseconds: float, rows: tuple[Any, ...], *shared: object
    ) -> None:
        """Share a compiled `loop` over arrays of `rows`, each of which takes about so long."""
        self._threads.share(
            lambda part: loop(*[array[part] for array in rows], *shared), len(rows[0]), microseconds
        )

    def _priced(self, costs: Array, contexts: Array) -> Array:
        """The cost of each entry of a decision, whose features are a row of its context."""
        priced = np.empty(contexts.shape[:2])
        self._run(_price_rows, contexts[0].size / 1000, (costs.copy(), priced, contexts))
        return priced


def menus_of(problems: Problem | Batch, count: int) -> tuple[Array, Array]:
    """`options_of` one problem, or of each row of a batch."""
    if isinstance(problems, Problem):
        return options_of(problems, count)
    if (listed := problems.list_options()) is not None:
        return listed
    menus = [options_of(problems.problem(row), count) for row in range(len(problems))]
    options, available = map(np.array, zip(*menus, strict=True))
    return options, available


def varying(arguments: Sequence[object]) -> tuple[bool, ...]:
    """Which of the arguments of `batch_form` change by round."""
    return tuple(argument is ... for argument in arguments)


def summed(decisions: Array, contexts: Array) -> Array:
    """Each row's `decision @ context`. It goes through BLAS as a Problem's does, to the bit."""
    features: Array = (decisions[:, None] @ contexts)[:, 0]
    return features


def binary_rows(decisions: Array) -> Mask:
    return np.asarray(((decisions == 0) | (decisions == 1)).all(axis=1))


def _stacked(answers: list[Any]) -> Array | None:
    return None if any(answer is None for answer in answers) else np.array(answers, float)


@kernel
def put(rows: Array, row: int, values: Array) -> None:
    """`rows[row] = values`, which numba takes seconds to compile."""
    for column in range(len(values)):
        rows[row, column] = values[column]


@threaded_kernel
def _price_rows(costs: Array, priced: Array, contexts: Array) -> None:
    for row in range(len(costs)):
        write_row_costs(contexts[row], costs[row], priced[row])
