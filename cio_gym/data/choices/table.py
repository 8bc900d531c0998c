"""Choices from menus of varying size, held as one stack of options."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import overload

import numpy as np
from numpy.typing import NDArray

from cio_gym._support.types import Array, Indices
from cio_gym.data.choices.layout import Layout
from cio_gym.problems import Menu


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ChoiceTable(Sequence[tuple[Menu, Array]]):
    """What `read_choices` returns: a `(Menu, one-hot choice)` pair per case, in the file's order.

    Attributes:
        cases: The label of each case, as text.
        notes: Whatever had to be assumed about the file, as sentences.
    """

    cases: tuple[str, ...]
    notes: tuple[str, ...]
    _skipped: dict[str, int]
    _layout: Layout
    # The names of the alternatives, into which `_kinds` points. One None if they have none.
    _labels: Sequence[str | None]
    # An entry per option. Those of a case are adjacent, and an unavailable one has zero features.
    _options: Array
    _available: NDArray[np.bool_]
    _kinds: Indices
    _rows: Indices
    # An entry per case: its number of options, the position of its choice, and its person.
    _sizes: Indices
    _positions: Indices
    _groups: Indices

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each feature."""
        return self._layout.names

    def __len__(self) -> int:
        return len(self.cases)

    def __repr__(self) -> str:
        return f"<ChoiceTable of {len(self):,} cases with features {', '.join(self.names)}>"

    @overload
    def __getitem__(self, index: int) -> tuple[Menu, Array]: ...
    @overload
    def __getitem__(self, index: slice) -> "ChoiceTable": ...
    def __getitem__(self, index: int | slice) -> "tuple[Menu, Array] | ChoiceTable":
        if isinstance(index, slice):
            return self._take(np.arange(len(self))[index])
        span = self._span(index)
        choice = np.zeros(self._sizes[index])
        choice[self._positions[index]] = 1.0
        return Menu(self._options[span], self._available[span]), choice

    @cached_property
    def _starts(self) -> Indices:
        return np.cumsum(self._sizes) - self._sizes

    @cached_property
    def _owners(self) -> Indices:
        return np.repeat(np.arange(len(self)), self._sizes)

    @cached_property
    def _chosen(self) -> Indices:
        return self._starts + self._positions

    @property
    def _names_or_places(self) -> Indices:
        """What tells options apart from case to case: their names, or else their places."""
        if self._layout.named:
            return self._kinds
        return np.arange(len(self._kinds)) - self._starts.repeat(self._sizes)

    def _span(self, index: int) -> slice:
        return slice(self._starts[index], self._starts[index] + self._sizes[index])

    def _describe(self, index: int) -> str:
        row = f"row {self._rows[self._chosen[index]]}"
        return f"case {self.cases[index]} ({row})" if self._layout.case else row

    def _take(self, cases: Indices) -> "ChoiceTable":
        sizes = self._sizes[cases]
        shifts = self._starts[cases] - (np.cumsum(sizes) - sizes)
        options = np.arange(sizes.sum()) + shifts.repeat(sizes)
        return replace(
            self,
            cases=tuple(map(self.cases.__getitem__, cases.tolist())),
            _options=self._options[options],
            _available=self._available[options],
            _kinds=self._kinds[options],
            _rows=self._rows[options],
            _sizes=sizes,
            _positions=self._positions[cases],
            _groups=np.unique(self._groups[cases], return_inverse=True)[1],
        )
