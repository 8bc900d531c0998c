"""Choices from menus of varying size, held as one stack of options."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from cio_gym._support.types import Array, Indices, Mask
from cio_gym.data.cases import Cases, Table
from cio_gym.data.choices.layout import Layout
from cio_gym.geometry.cut_pool import BLOCK
from cio_gym.geometry.decision_cuts import denoised
from cio_gym.problems import Menu

# The row of an option that the file does not list.
NO_ROW = -1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Offers(Cases):
    """Cases whose entries are options, some of which were `taken`.

    Attributes:
        options: The features of each. Those of one that is not `available` are zero.
        kinds: Its place in `alternatives`, which is one None if they have no names.
        rows: Its row in the file.
        amounts: While a table of shares or counts is being read, how often it was chosen.
    """

    layout: Layout
    alternatives: tuple[str | None, ...]
    options: Array
    available: Mask
    taken: Mask
    kinds: Indices
    rows: Indices
    amounts: Array | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return self.layout.names

    @cached_property
    def owners(self) -> Indices:
        return np.repeat(np.arange(len(self)), self.sizes)

    @property
    def names_or_places(self) -> Indices:
        """What tells options apart from case to case: their names, or else their places."""
        if self.layout.named:
            return self.kinds
        return np.arange(len(self.kinds)) - self.starts.repeat(self.sizes)

    def take(self, cases: Indices) -> Self:
        kept = self.entries(cases)
        return replace(
            super().take(cases),
            options=self.options[kept],
            available=self.available[kept],
            taken=self.taken[kept],
            kinds=self.kinds[kept],
            rows=self.rows[kept],
        )


class Choices(Offers):
    """One option of each case was taken."""

    def __getitem__(self, case: Any) -> Any:
        span = self.span(case)
        return Menu(self.options[span], self.available[span]), self.taken[span].astype(float)

    @cached_property
    def chosen(self) -> Indices:
        return np.flatnonzero(self.taken)

    @cached_property
    def offered(self) -> Indices:
        """How many options each case has available."""
        return np.add.reduceat(self.available, self.starts, dtype=np.int64)

    def describe(self, case: int) -> str:
        own, last = self.rows[self.chosen[case]], self.rows[self.span(case)][-1]
        row = f"row {last if own == NO_ROW else own}"
        return f"case {self.labels[case]} ({row})" if self.layout.case else row

    def rivals(self) -> tuple[Array, Indices]:
        """The same as going through a Menu for each case, at a small part of the cost."""
        rejected = self.available & ~self.taken
        gaps, owners = self.options[rejected], self.owners[rejected]
        for first in range(0, len(gaps), BLOCK):
            block, chosen = gaps[first:][:BLOCK], self.options[self.chosen[owners[first:][:BLOCK]]]
            block[:] = denoised(block - chosen, chosen)
        return gaps, owners


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ChoiceTable(Table[Menu, Choices]):
    """What `read_choices` returns: a `(Menu, one-hot choice)` pair per case, in the file's order.

    Attributes:
        cases: The label of each case, as text.
        notes: Whatever had to be assumed about the file, as sentences.
    """

    cases: tuple[str, ...]
    notes: tuple[str, ...]
    _held: Choices

    def __repr__(self) -> str:
        return f"<ChoiceTable of {len(self):,} cases with features {', '.join(self.names)}>"
