"""Turn cells into numbers, flags and labels. An error names the row and the column."""

import difflib
import math
import re
import unicodedata
from collections.abc import Sequence
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from cio_gym._support.types import Array, Indices
from cio_gym.data.files import Grid
from cio_gym.data.layout import key

Mask = NDArray[np.bool_]

YES, NO = ("1", "yes", "y", "true", "t"), ("0", "no", "n", "false", "f")

# A number like 1.234 or 1,234, whose mark may be decimal or may group thousands.
_EITHER = r"[^\S\n]*[-+\u2212]?[1-9]\d{0,2}MARK\d{3}[^\S\n]*$"
# A number whose mark can only be decimal.
_DECIMAL = rf"(?m)^(?!{_EITHER})[^\nMARK]*MARK\d+(?:[eE][-+]?\d+)?[^\S\n]*$"
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:[GROUP '\u2019]\d{3})+(?:MARK\d*)?"


class Cells:
    """The columns of a grid. They are passed around by position, as `find` gives it."""

    def __init__(self, grid: Grid, decimal: str | None) -> None:
        self._grid, self._decimal = grid, decimal
        self.notes = grid.notes
        self.rows = np.array(grid.rows, np.int64)

    def search(self, names: Sequence[str]) -> int | None:
        """The column that has one of these names, if there is one."""
        header, keys = self._grid.header, {key(name) for name in names}
        found = [index for index in self._grid.columns if key(header[index]) in keys]
        exact = [index for index in found if header[index] in names]
        if len(found := exact or found) > 1:
            listed = " and ".join(f"{index + 1} ({header[index]!r})" for index in found)
            raise ValueError(f"columns {listed} could each be {names[0]!r}: rename one")
        return found[0] if found else None

    def find(self, names: Sequence[str]) -> int:
        if (column := self.search(names)) is not None:
            return column
        known = {key(name): name for name in self._grid.header if name}
        close = difflib.get_close_matches(key(names[0]), known, 1)
        hint = f" Did you mean {known[close[0]]!r}?" if close else ""
        raise ValueError(
            f"there is no column {' or '.join(map(repr, names[:2]))}.{hint} "
            f"The columns are {', '.join(known.values()):.600}"
            + "".join(f". {note[:-1]}" for note in self._grid.notes)
        )

    def fail(self, index: int | np.integer[Any], column: int, problem: str) -> NoReturn:
        raise ValueError(f"row {self.rows[index]}, column {self._grid.header[column]!r}: {problem}")

    def labels(self, column: int) -> tuple[Indices, list[str]]:
        """Each row's position in the list of distinct labels, and that list. 007 is not 7."""
        import pandas as pd

        cells = self._grid.columns[column]
        cells = cells if isinstance(cells, np.ndarray) else np.array(cells, object)
        codes, values = pd.factorize(cells, use_na_sentinel=False)
        merged, labels = pd.factorize(np.array([_text(value) for value in values], object))
        codes, labels = merged[codes].astype(np.int64), labels.tolist()
        if "" in labels:
            self.fail(np.argmax(codes == labels.index("")), column, "the cell is empty")
        return codes, labels

    def lookup(self, column: int, meanings: dict[str, int], expected: str) -> Indices:
        """The meaning of each cell, where `meanings` is keyed by `code`."""
        codes, labels = self.labels(column)
        for index, label in enumerate(labels):
            if code(label) not in meanings:
                self.fail(np.argmax(codes == index), column, f"{label!r:.40} is not {expected}")
        return np.array([meanings[code(label)] for label in labels], np.int64)[codes]

    def flags(self, column: int) -> Mask:
        meanings = dict.fromkeys(YES, 1) | dict.fromkeys(NO, 0)
        return self.lookup(column, meanings, "1/0, yes/no or TRUE/FALSE").astype(bool)

    def settle_decimal(self, columns: Sequence[int]) -> None:
        """Decide, from all the numbers together, whether the decimal mark is a point or a comma."""
        if self._decimal is not None:
            return
        texts = {column: "\n".join(_strings(self._grid.columns[column])) for column in columns}
        marks = [
            mark
            for mark in ".,"
            if any(mark in text and _search(_DECIMAL, mark, text) for text in texts.values())
        ]
        self._decimal = marks[0] if marks else "."
        # Where commas part the cells, 1.234 is what it seems to be.
        for mark in "" if marks else "," if self._grid.delimiter == "," else ".,":
            for column, text in texts.items():
                if mark in text and (match := _search(f"(?m)^{_EITHER}", mark, text)):
                    self.fail(
                        list(self._grid.columns[column]).index(match[0]),
                        column,
                        f"{match[0]!r} may have decimals or thousands: set decimal to '.' or ','",
                    )

    def numbers(self, column: int, needed: Mask) -> Array:
        """The values in the rows where they are `needed`, and zero in the others."""
        cells, mark = self._grid.columns[column], self._decimal or "."
        values = _plain_numbers(cells, mark)
        if values is None:
            values = np.array([_number(cell, mark) for cell in cells])
        if (bad := needed & ~np.isfinite(values)).any():
            text = _text(cells[bad.argmax()])
            other = math.isfinite(_number(text, "." if mark == "," else ","))
            hint = f" with {mark!r} as its decimal mark" if other else ""
            problem = f"{text!r:.40} is not a finite number{hint}" if text else "the cell is empty"
            self.fail(bad.argmax(), column, problem)
        return np.where(needed, values, 0.0)


def code(label: str) -> str:
    """A label as it is compared with what the user typed: `Car` is `car`, and 1.0 is 1."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", key(label))


def _search(pattern: str, mark: str, text: str) -> re.Match[str] | None:
    return re.search(pattern.replace("MARK", re.escape(mark)), text)


def _strings(cells: Any) -> list[str]:
    if isinstance(cells, np.ndarray) and cells.dtype != object:
        return []
    return [cell for cell in cells if isinstance(cell, str)]


def _text(cell: object) -> str:
    if isinstance(cell, float | np.floating):
        return "" if math.isnan(cell) else str(int(cell) if cell.is_integer() else cell)
    # What looks the same is the same: a no-break space, or an accent that is stored apart.
    return "" if cell is None else unicodedata.normalize("NFC", " ".join(str(cell).split()))


def _plain_numbers(cells: Any, mark: str) -> Array | None:
    """The common case, at once: numbers already, or text with nothing but digits and the mark."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
        return cells.astype(float)
    try:
        text = "\0".join(cells)
        if "_" in text or (mark == "," and "." in text):
            return None
        return np.array(cells if mark == "." else text.replace(",", ".").split("\0"), float)
    except (TypeError, ValueError):
        return None


def _number(cell: object, mark: str) -> float:
    """NaN for what is not a number."""
    if isinstance(cell, Real | np.bool_):
        return float(cell)
    text, group = _text(cell).replace("\u2212", "-"), "," if mark == "." else "."
    if not isinstance(cell, str):
        mark, group = ".", ","
    if re.fullmatch(_GROUPED.replace("GROUP", group).replace("MARK", re.escape(mark)), text):
        text = re.sub(rf"[^-\d{mark}]", "", text)
    if text.casefold() in ("true", "false", "yes", "no"):
        return float(text.casefold() in YES)
    try:
        return math.nan if group in text or "_" in text else float(text.replace(mark, "."))
    except ValueError:
        return math.nan
