"""Demonstrations that were read from a table, whether menus, baskets or trips."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, Self, TypeVar, overload

import numpy as np

from cio_gym._support.types import Array, Indices
from cio_gym.problems import Problem


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cases(Sequence[Any]):
    """A `(problem, decision)` pair per case, built when it is asked for.

    A case has entries, such as its options or its links. Those of all cases are held in one stack.

    Attributes:
        labels, sizes, groups: Each case's name, its number of entries, and its person's number.
        weights: How much each case counts, which is more than zero. None if all count once.
        notes: Whatever had to be assumed or left out, as sentences.
        skipped: How many cases were left out, by reason.
        layout: What a fit must remember to read another table like this one, if anything.
    """

    labels: tuple[str, ...]
    sizes: Indices
    groups: Indices
    notes: tuple[str, ...]
    skipped: dict[str, int]
    layout: Any = None
    weights: Array | None = None

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The name of each feature."""

    @abstractmethod
    def describe(self, case: int) -> str:
        """Where the user will find a case."""

    def rivals(self) -> tuple[Array, Indices] | None:
        """If the cases are menus: each rejected option less the chosen one, and its case."""
        return None

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def counts(self) -> Array:
        """The `weights`, or ones."""
        return np.ones(len(self)) if self.weights is None else self.weights

    def unweighted(self, use: str) -> Self:
        """These cases, for a `use` in which each must count once."""
        if self.weights is not None:
            raise ValueError(f"{use} cannot take weights: leave out weight")
        return self

    @cached_property
    def starts(self) -> Indices:
        return np.cumsum(self.sizes) - self.sizes

    def span(self, case: int) -> slice:
        return slice(self.starts[case], self.starts[case] + self.sizes[case])

    def entries(self, cases: Indices) -> Indices:
        """The places in the stack of all that these cases hold."""
        sizes = self.sizes[cases]
        shifts = self.starts[cases] - (np.cumsum(sizes) - sizes)
        return np.arange(sizes.sum()) + shifts.repeat(sizes)

    def take(self, cases: Indices) -> Self:
        """Only these cases. A subclass takes its own fields too."""
        labels = tuple(map(self.labels.__getitem__, cases.tolist()))
        groups = np.unique(self.groups[cases], return_inverse=True)[1]
        weights = None if self.weights is None else self.weights[cases]
        return replace(self, labels=labels, sizes=self.sizes[cases], groups=groups, weights=weights)


Kind = TypeVar("Kind", bound=Problem)
Held = TypeVar("Held", bound=Cases)


class Table(Sequence[tuple[Kind, Array]], Generic[Kind, Held]):
    """All that users see of some `Cases`. A subclass is a dataclass, with `cases` and `_held`."""

    _held: Held

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each feature."""
        return self._held.names

    def __len__(self) -> int:
        return len(self._held)

    @overload
    def __getitem__(self, index: int) -> tuple[Kind, Array]: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    def __getitem__(self: Any, index: Any) -> Any:
        if not isinstance(index, slice):
            return self._held[range(len(self))[index]]
        part = self._held.take(np.arange(len(self))[index])
        return replace(self, cases=part.labels, _held=part)


def cases_of(table: Table[Any, Held]) -> Held:
    return table._held  # noqa: SLF001
