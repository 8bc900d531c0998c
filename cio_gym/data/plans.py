"""A history's files of values: the plan of each day, and the table of what each day was like."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from cio_gym._support.types import Array
from cio_gym.data.cells.columns import Columns
from cio_gym.data.formats.files import read_grid
from cio_gym.data.formats.grid import Column, Wanted
from cio_gym.data.formats.named_values import named_cells
from cio_gym.data.formats.solutions import Entry, read_solution
from cio_gym.data.numbers import OTHER_MARK, Spelled
from cio_gym.data.words import NO_VALUE, code, flag_meanings, key, text_of
from cio_gym.problems.records import SPELLINGS

# A spreadsheet stores a date as its midnight.
MIDNIGHT = r"(?<=^\d{4}-\d\d-\d\d)[ T]00:00(:00)?$"

# Its mark may be decimal, or may group thousands.
DOUBTFUL = r"\d+[MARKS]\d{3}"

# A model has no units, so 5k, 1:30 and the slip 1O have no meaning in it.
WITH_UNIT = r"\d ?(?![eE][-+]?\d)([^\W\d_]|:)"


def read_plan(path: Path, variables: Sequence[str]) -> tuple[dict[str, float], list[str]]:
    """The values in a table or a solver's file, by name as written, and notes on what was assumed.

    The model's `variables` show where the names are. An empty cell gives NaN.
    """
    notes: list[str] = []
    with _naming(path):
        entries = read_solution(path, variables)
        if entries is None:
            entries = _read_table(path, variables, notes)
        if not entries:
            raise ValueError("it holds no values")
        _refuse_repeats([(entry.row, entry.name) for entry in entries])
    return {entry.name: entry.value for entry in entries}, notes


def read_contexts(path: Path, names: Sequence[str]) -> dict[str, dict[str, float]]:
    """Each day's flags and numbers by name, with NaN for a cell that is empty, bad or ambiguous."""
    with _naming(path):
        grid = read_grid(path, Wanted(frozenset(map(key, ["day", *names])), frozenset()), {})
        if not len(grid.rows):
            raise ValueError("the table has no rows below its header")
        table = Columns(grid, {})
        days = [re.sub(MIDNIGHT, "", text_of(day)) for day in grid.columns[table.find(["day"])]]
        _refuse_repeats([(row, day) for row, day in zip(grid.rows, days, strict=True) if day])
        cells = {name: grid.columns[table.find([name])] for name in names}
    values = {name: _flags_or_numbers(column, grid.delimiter) for name, column in cells.items()}
    return {
        day: {name: float(values[name][at]) for name in names} for at, day in enumerate(days) if day
    }


def _read_table(path: Path, variables: Sequence[str], notes: list[str]) -> list[Entry]:
    loosely = SPELLINGS[-1]
    known = set(map(loosely, variables)) - {""}

    def is_name(text: str) -> bool:
        # An unquoted x[1,2] is cut at its comma, and x[1 must not pass for x[1].
        closed = len(re.findall(r"[\[(]", text)) == len(re.findall(r"[\])]", text))
        return closed and loosely(text) in known

    grid = read_grid(path, Wanted(frozenset(), frozenset(), is_name), {})
    pairs = named_cells(grid, is_name)
    notes += grid.notes
    cells = np.array([pair.cell for pair in pairs], object)
    spelled = Spelled(cells)
    if spelled.mark and (at := spelled.doubtful(OTHER_MARK[spelled.mark])) is not None:
        notes.append(
            f"{cells[at]!r} in row {pairs[at].row} was read as thousands, since other values have "
            f"{spelled.mark!r} as their decimal mark."
        )
    entries = []
    for (row, name, cell), value in zip(pairs, _numbers(cells, grid.delimiter), strict=True):
        if not name:
            raise ValueError(f"row {row}: the value {text_of(cell)!r:.40} has no name")
        blank = key(text_of(cell)) in NO_VALUE
        if not blank and is_name(name) and (fault := _fault(cell, value)):
            raise ValueError(f"row {row}: {text_of(cell)!r:.40}, the value of {name}, {fault}")
        entries.append(Entry(row, name, math.nan if blank else float(value)))
    return entries


def _numbers(cells: Column, delimiter: str | None) -> Array:
    """NaN for 1,234 and 1.234 too, unless another cell or the delimiter shows the decimal mark."""
    spelled = Spelled(cells)
    if spelled.mark:
        return spelled.values(spelled.mark)
    doubtful = DOUBTFUL.replace("MARKS", "," if delimiter in (",", " ") else ".,")
    unclear = [isinstance(cell, str) and bool(re.search(doubtful, cell)) for cell in cells]
    return np.where(unclear, np.nan, spelled.values("."))


def _fault(cell: object, value: float) -> str | None:
    if math.isfinite(value) and not re.search(WITH_UNIT, text_of(cell)):
        return None
    if re.fullmatch(DOUBTFUL.replace("MARKS", ".,"), text_of(cell).lstrip("-")):
        return "may have decimals or thousands: write it with another decimal, or with no mark"
    return "is not a plain number"


def _flags_or_numbers(cells: Column, delimiter: str | None) -> Array:
    labels = [code(text_of(cell)) for cell in cells]
    meanings = flag_meanings(set(labels))
    flags = np.array([meanings.get(label, -1) for label in labels])
    numbers = _numbers(cells, delimiter)
    values = np.where(np.isnan(numbers) & (flags >= 0), flags, numbers)
    return np.where([label in NO_VALUE for label in labels] | np.isinf(values), np.nan, values)


def _refuse_repeats(names: Sequence[tuple[int, str]]) -> None:
    seen: dict[str, int] = {}
    for row, name in names:
        if name in seen:
            raise ValueError(f"row {row}: {name} is given twice, first in row {seen[name]}")
        seen[name] = row


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
