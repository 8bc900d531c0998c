"""Find a table's columns by name, and keep account of the rows that are bad."""

import dataclasses
import difflib
from collections import Counter
from collections.abc import Sequence
from typing import Any, NoReturn, Self

import numpy as np

from cio_gym._support.types import Array, Indices, Mask
from cio_gym.data.formats.grid import Grid
from cio_gym.data.reading import Reading
from cio_gym.data.words import key

Position = int | np.integer[Any]


@dataclasses.dataclass(frozen=True)
class _Fault:
    """Rows that are bad for one `reason`, and a `message` about the first of them."""

    rows: Indices
    reason: str
    message: str


class Columns:
    """The columns of a grid. They are passed around by position, as `find` gives it.

    Attributes:
        rows: The number that the user knows each row by.
        notes: Whatever had to be assumed, as sentences.
        skipped: How many cases were left out, by reason.
    """

    def __init__(self, grid: Grid, reading: Reading) -> None:
        self._grid, self._reading = grid, reading
        self.header, self.rows, self.notes = grid.header, grid.rows, grid.notes
        self.skipped: Counter[str] = Counter()
        self._faults: list[_Fault] = []
        self._provisional: set[str] = set()
        self._places: dict[str, list[int]] = {}
        for index in grid.columns:
            self._places.setdefault(key(self.header[index]), []).append(index)

    @property
    def columns(self) -> list[int]:
        """Of a large table, only those that were wanted."""
        return [index for index in self._grid.columns if self.header[index]]

    def search(self, names: Sequence[str]) -> int | None:
        """The column that has one of these names, if there is one."""
        found = sorted({index for name in names for index in self._places.get(key(name), [])})
        exact = [index for index in found if self.header[index] in names]
        if len(found := exact or found) > 1:
            listed = " and ".join(f"{index + 1} ({self.header[index]!r})" for index in found)
            raise ValueError(f"columns {listed} could each be {names[0]!r}: rename one")
        return found[0] if found else None

    def find(self, names: Sequence[str]) -> int:
        if (column := self.search(names)) is not None:
            return column
        known = {key(name): name for name in self.header if name}
        close = difflib.get_close_matches(key(names[0]), known, 1)
        hint = f" Did you mean {known[close[0]]!r}?" if close else ""
        raise ValueError(
            f"there is no column {' or '.join(map(repr, names[:2]))}.{hint} "
            f"The columns are {', '.join(known.values()):.600}"
            + "".join(f". {note[:-1]}" for note in self.notes)
        )

    def add(self, name: str, values: Array) -> int:
        """A new column, which takes the place of any of that name."""
        if (column := self.search([name])) is None:
            self._places[key(name)] = [column := len(self.header)]
            self.header.append(name)
        self._grid.columns[column] = values
        return column

    def keep(self, rows: Mask) -> Self:
        """Forget the other rows, every fault, and the notes that were about those rows too."""
        for index, cells in self._grid.columns.items():
            self._grid.columns[index] = cells[rows]
        self.rows, self._faults = self.rows[rows], []
        self.notes[:] = [note for note in self.notes if note not in self._provisional]
        return self

    def note(self, sentence: str, *, provisional: bool = False) -> None:
        """A `provisional` note holds only until rows are dropped."""
        if provisional:
            self._provisional.add(sentence)
        if sentence not in self.notes:
            self.notes.append(sentence)

    def place(self, index: Position, column: int) -> str:
        return f"row {self.rows[index]}, column {self.header[column]!r}"

    def fail(self, index: Position, column: int, problem: str) -> NoReturn:
        raise ValueError(f"{self.place(index, column)}: {problem}")

    def reject(self, rows: Any, column: int, reason: str, message: str) -> None:
        """Record that these rows, a mask or positions, spoil their cases. `sift` acts on it.

        The `reason` completes "3 cases with ...", and the `message` is about the first row.
        """
        rows = np.atleast_1d(rows)
        if len(rows := np.flatnonzero(rows) if rows.dtype == bool else rows):
            self._faults.append(_Fault(rows, reason, f"{self.place(rows[0], column)}: {message}"))

    def check(self) -> None:
        """Raise the first fault, for a table in which nothing may be skipped."""
        if self._faults:
            raise ValueError(self._faults[0].message)

    def sift(self, owners: Indices, units: str) -> Mask:
        """Which cases are good, given each row's. Bad ones are an error, unless they may go."""
        good = np.ones(int(owners.max()) + 1, bool)
        counts: Counter[str] = Counter()
        for fault in self._faults:
            before = int(good.sum())
            good[owners[fault.rows]] = False
            counts[fault.reason] += before - int(good.sum())
        if not self._faults:
            return good
        first, self._faults = self._faults[0].message, []
        reasons = ", ".join(f"{count:,} with {reason}" for reason, count in counts.items() if count)
        share = f"{counts.total():,} of {len(good):,} {units}"
        if not good.any():
            raise ValueError(f"{first}. None of the {units} can be used ({reasons})")
        if not self._reading.get("skip_bad"):
            raise ValueError(
                f"{first}. {share} cannot be used ({reasons}): mend them, or leave them out with "
                "--skip-bad (skip_bad=True)"
            )
        self.skipped += counts
        self.notes.append(f"Skipped {share}: {reasons}. The first is at {first}.")
        return good
