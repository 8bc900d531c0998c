"""Turn cells into labels, flags and numbers. A bad cell is recorded with its row and column."""

import math
import re
from collections.abc import Iterable, Mapping

import numpy as np

from cio_gym._support.types import Array, Indices, Mask
from cio_gym.data.cells.columns import Columns
from cio_gym.data.cells.outliers import far_value
from cio_gym.data.formats.grid import Grid, Wanted
from cio_gym.data.numbers import CLOCK, OTHER_MARK, PERCENT, Spelled, is_currency
from cio_gym.data.reading import Reading, listed
from cio_gym.data.words import NO_VALUE, code, flag_meanings, key, text_of

EMPTY = "the cell is empty"

UNITS = {
    CLOCK: "holds times, which were read as hours:minutes and counted in minutes",
    PERCENT: "holds percentages, so 5% was read as 0.05",
}


class Cells(Columns):
    """After reading any, call `sift` or `check`: a bad cell gives a placeholder until then."""

    def __init__(self, grid: Grid, wanted: Wanted, reading: Reading) -> None:
        super().__init__(grid, reading)
        self._numeric = wanted.numeric or wanted.keys
        self._missing = {code(entry) for entry in listed("missing", reading.get("missing"))}
        self._formulas: dict[int, str] = {}
        # What was read of each column of text. It outlasts `keep`, so marks are settled once.
        self._values: dict[int, Array] = {}
        self._units: dict[int, str] = {}

    def derive(self, name: str, values: Array, formula: str) -> None:
        column = self.add(name, values)
        self._formulas[column] = formula
        self._values.pop(column, None)

    def keep(self, rows: Mask) -> "Cells":
        self._values = {column: values[rows] for column, values in self._values.items()}
        return super().keep(rows)

    def distinct(self, column: int) -> tuple[Indices, list[str]]:
        """Each row's position in the list of distinct labels, and that list. 007 is not 7."""
        import pandas as pd

        codes, values = pd.factorize(self._grid.columns[column], use_na_sentinel=False)
        labels = values.tolist()
        if all(type(label) is str for label in labels) and re.fullmatch("[!-~]*", "".join(labels)):
            return codes, labels
        merged, texts = pd.factorize(np.array([text_of(label) for label in labels], object))
        return merged[codes], texts.tolist()

    def labels(self, column: int, *, fill_down: bool = False) -> tuple[Indices, list[str]]:
        """`distinct`, where no cell may be empty, unless labels are written on first rows only."""
        codes, labels = self.distinct(column)
        if "" not in labels:
            return codes, labels
        blank = codes == (gap := labels.index(""))
        written = codes[~blank]
        # A few empty cells among labels that differ are more likely lost than left out.
        if fill_down and not blank[0] and np.diff(written).all() and 3 * blank.sum() >= len(blank):
            self.note(f"An empty cell of {self.header[column]!r} was read as the one above it.")
            codes = written[np.cumsum(~blank) - 1]
            return codes - (codes > gap), labels[:gap] + labels[gap + 1 :]
        self.reject(blank, column, f"no {self.header[column]!r}", EMPTY)
        return codes, labels

    def joint_labels(self, columns: Iterable[int], *, fill_down: bool) -> tuple[Indices, list[str]]:
        """`labels` for what several columns identify together, such as `anna/2`."""
        import pandas as pd

        (owners, names), *others = (self.labels(x, fill_down=fill_down) for x in columns)
        for codes, labels in others:
            owners, pairs = pd.factorize(owners * len(labels) + codes)
            names = [f"{names[pair // len(labels)]}/{labels[pair % len(labels)]}" for pair in pairs]
        return owners, names

    def meanings(self, column: int, meanings: Mapping[str, int]) -> Indices:
        """The meaning of each cell, where `meanings` is keyed by `code`, or -1 if it has none."""
        codes, labels = self.distinct(column)
        return np.array([meanings.get(code(label), -1) for label in labels], np.int64)[codes]

    def lookup(self, column: int, meanings: Mapping[str, int], expected: str) -> Indices:
        found = self.meanings(column, meanings)
        self.reject_unlike(found < 0, column, expected)
        return found

    def marks(self, column: int) -> Indices:
        """1 for yes, 0 for no and -1 for neither. Beside only yeses, an empty cell is no."""
        codes, labels = self.distinct(column)
        names = [code(label) for label in labels]
        meanings = flag_meanings(set(names))
        return np.array([meanings.get(name, -1) for name in names], np.int64)[codes]

    def flags(self, column: int, advice: str = "") -> Mask:
        found = self.marks(column)
        self.reject_unlike(found < 0, column, f"1/0, yes/no or TRUE/FALSE{advice}")
        return found > 0

    def reject_unlike(self, rows: Mask, column: int, expected: str) -> None:
        """Record that these cells are empty, or are not what is `expected`."""
        if not rows.any():
            return
        text = text_of(self._grid.columns[column][rows.argmax()])
        if column in self._formulas and text in ("", "inf", "-inf"):
            message = f"the formula {self._formulas[column]!r:.80} has no value here"
        elif code(text) in self._missing:
            message = f"{text!r:.40} stands for a missing value"
        else:
            message = f"{text!r:.40} is not {expected}" if text else EMPTY
        self.reject(rows, column, f"no valid {self.header[column]!r}", message)

    def blank(self, column: int) -> Mask:
        """Which cells are empty, or say that there is no value."""
        if self._grid.columns[column].dtype != object:
            return np.isnan(self.values(column))
        codes, labels = self.distinct(column)
        nothing = NO_VALUE | self._missing
        unwritten: Mask = np.array([code(label) in nothing for label in labels])[codes]
        return unwritten

    def is_text(self, column: int) -> bool:
        """Whether the column holds words and no number."""
        return bool(np.isnan(self.values(column)).all() and not self.blank(column).all())

    def values(self, column: int) -> Array:
        """The number in each cell, or NaN."""
        cells = self._grid.columns[column]
        if cells.dtype == object and column not in self._values:
            spelled = Spelled(cells)
            self._values[column] = spelled.values(self._decimal_mark(column, spelled))
            self._units[column] = unit = spelled.unit
            if unit and not is_currency(unit):
                meaning = UNITS.get(unit, f"was read as numbers of {unit!r}")
                self.note(f"Column {self.header[column]!r} {meaning}.")
        values = self._values.get(column, cells).astype(float, copy=False)
        if not self._missing or column in self._formulas:
            return values
        codes = Spelled(np.array(list(self._missing), object)).values(".")
        return np.where(np.isin(values, codes), np.nan, values)

    def numbers(self, column: int, needed: Mask | None = None, advice: str = "") -> Array:
        """The values in the rows where they are `needed`, and zero in the others.

        The `advice` is for a cell that holds words among whole numbers.
        """
        values = self.values(column)
        usable = np.isfinite(values)
        if (bad := ~usable if needed is None else needed & ~usable).any():
            self.reject_unlike(bad, column, f"a finite number{self._hint(column, bad, advice)}")
        usable = usable if needed is None else usable & needed
        if (far := far_value(values[usable])) is not None:
            rows = np.flatnonzero(usable & (values == far))
            more = f" (and {len(rows) - 1:,} more)" if len(rows) > 1 else ""
            self.note(
                f"The value {far:.15g} at {self.place(rows[0], column)}{more} is far outside its "
                f"column. If it stands for no value, give --missing {far:.15g}.",
                provisional=True,
            )
        return np.where(usable, values, 0.0)

    def amounts(self, column: int, needed: Mask) -> Array:
        """`numbers`, for weights, counts and shares."""
        values = self.numbers(column, needed)
        self.reject_unlike(values < 0, column, "a number of at least 0")
        return values

    def weights(self, name: str, owners: Indices, units: str) -> Array:
        """The weight of each case, given each row's case. It may be on one of its rows only."""
        blank = self.blank(column := self.find([name]))
        values = self.amounts(column, ~blank | (np.bincount(owners, ~blank) == 0)[owners])
        weights = np.zeros(owners.max() + 1)
        weights[owners[~blank][::-1]] = values[~blank][::-1]
        problem = f"the rows of each of the {units} must have one weight, and this is a second"
        self.reject(~blank & (values != weights[owners]), column, "a second weight", problem)
        return weights

    def weighty(self, weights: Array, good: Mask, units: str) -> Mask:
        """The `good` cases, less those of weight 0, which must not even rule a cost out."""
        if not (kept := good & (weights > 0)).any():
            raise ValueError(f"all the {units} have a weight of 0")
        if count := int(good.sum() - kept.sum()):
            self.notes.append(f"Left out {count:,} {units} with a weight of 0.")
        return kept

    def compare_units(self, columns: Iterable[int]) -> None:
        """Note it if columns that were read, and will be set against each other, differ in unit."""
        units = {self._units.get(column, ""): self.header[column] for column in columns}
        stated = {"min" if unit == CLOCK else unit: name for unit, name in units.items() if unit}
        if len(stated) > 1:
            each = " and ".join(f"{name!r} is in {unit!r}" for unit, name in stated.items())
            self.note(f"Column {each}. They were taken as one unit; --derive can convert them.")

    def _hint(self, column: int, bad: Mask, advice: str) -> str:
        """Why the first `bad` cell is not a number, if by itself it would be one."""
        alone = Spelled(self._grid.columns[column][bad][:1].astype(object))
        if not math.isfinite(alone.values(alone.mark or ".")[0]):
            others = self.values(column)[~bad]
            return "" if self.blank(column)[bad.argmax()] or (others % 1 > 0).any() else advice
        if alone.unit != (unit := self._units.get(column, "")) or not alone.mark:
            return f" in the unit of the others, {unit!r}" if unit else " like the others"
        mark = OTHER_MARK[alone.mark]
        row = Spelled(self._grid.columns[column]).certain(mark)
        example = "" if row is None else f" like that at {self.place(row, column)},"
        return f"{example} with {mark!r} as its decimal mark"

    def _decimal_mark(self, column: int, spelled: Spelled) -> str:
        """What the column shows, else what the user gave, else what the other columns show."""
        given, name = self._reading.get("decimal"), self.header[column]
        if spelled.mark and given and not spelled.marks[given]:
            self.note(f"Column {name!r} can only have {spelled.mark!r} as its decimal mark.")
            return spelled.mark
        if mark := given or spelled.mark:
            return mark
        doubts = {mark: row for mark in ".," if (row := spelled.doubtful(mark)) is not None}
        if not doubts:
            return "."
        shown = self._marks_shown()
        # Where commas part the cells, 1.234 is what it seems to be.
        if self._grid.delimiter == "," and "," not in doubts and shown != {","}:
            return "."
        cells = self._grid.columns[column]
        if len(shown) != 1:
            row = min(doubts.values())
            problem = f"{cells[row]!r} may have decimals or thousands: set decimal to '.' or ','"
            self.fail(row, column, problem)
        if (group := OTHER_MARK[mark := shown.pop()]) in doubts:
            self.note(
                f"In {cells[doubts[group]]!r} at {self.place(doubts[group], column)}, {group!r} "
                f"was taken to group thousands, as other columns have {mark!r} as their decimal "
                f"mark. If it is a decimal mark too, give --decimal {group!r}."
            )
        return mark

    def _marks_shown(self) -> set[str]:
        marks = [
            Spelled(cells).mark
            for column, cells in self._grid.columns.items()
            if cells.dtype == object and key(self.header[column]) in self._numeric
        ]
        return {mark for mark in (*marks, self._grid.decimal) if mark}
