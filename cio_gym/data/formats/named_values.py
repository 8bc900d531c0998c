"""Find the names and the values in a table that may have any header, or none."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cio_gym.data.formats.grid import Grid
from cio_gym.data.numbers import Spelled
from cio_gym.data.words import key, text_of

NAME_HEADING = r"index|names?|var(iable)?s?(_?name)?"
INDEX_HEADING = r"|#|index|id|no\.?|row|unnamed:_0"
VALUE_HEADING = r"(var_?|solution_|primal_)?val(ue)?s?|x|level|solution|primal|activity"

QUOTING = "a name or a number that holds the delimiter, such as x[1,2] or 1,5, must be in quotes"


class Row(NamedTuple):
    number: int
    cells: Sequence[Any]


class Pair(NamedTuple):
    row: int
    name: str
    cell: object


def named_cells(grid: Grid, is_name: Callable[[str], bool]) -> list[Pair]:
    """The names run down a column or along a row, whichever holds more of the known ones."""
    if not len(grid.rows):
        raise ValueError("the table is empty")
    table = np.column_stack(list(grid.columns.values()))
    known = np.array([[is_name(text_of(cell)) for cell in cells] for cells in table])
    if not known.any():
        raise ValueError(f"no cell names a variable of the model ({QUOTING})")
    rows = [
        Row(number, _without_padding(cells) if grid.delimiter else cells)
        for number, cells in zip(grid.rows.tolist(), table.tolist(), strict=True)
    ]
    across, down = known.sum(axis=1), known.sum(axis=0)
    top, column = int(across.argmax()), int(down.argmax())
    number_below = any(map(_is_number, table[top + 1 : top + 2, column]))
    if across.max() > down.max() or (across.max() == down.max() and number_below):
        return _along_row(rows[top], rows[top + 1 :])
    return _down_column(rows, column, int(known[:, column].argmax()), grid.notes)


def _along_row(header: Row, below: list[Row]) -> list[Pair]:
    below = [row for row in below if not _is_comment(row)]
    if len(below) != 1:
        raise ValueError(
            f"the names in row {header.number} need one row of values, and have {len(below):,}"
        )
    _refuse_shifted(header, below)
    pairs = zip(map(text_of, header.cells), below[0].cells, strict=False)
    return [Pair(below[0].number, name, cell) for name, cell in pairs if name]


def _down_column(rows: list[Row], names: int, first: int, notes: list[str]) -> list[Pair]:
    """Above the `first` known name there may be unknown ones, then a header, then titles."""
    above = [row for row in rows[:first] if any(map(text_of, row.cells[1:]))]
    body = [row for row in rows[first:] if not _is_comment(row)]
    while above and _is_entry(above[-1], names) and not _is_comment(above[-1]):
        body.insert(0, above.pop())
    header = above[-1] if above and not _is_comment(above[-1]) else None
    if header:
        body = [row for row in body if row.cells != header.cells]
    _refuse_shifted(header, body)
    values = _value_column(header, body, names, notes)
    pairs = [Pair(row.number, text_of(_cell(row, names)), _cell(row, values)) for row in body]
    return [pair for pair in pairs if pair.name or text_of(pair.cell)]


def _value_column(header: Row | None, body: list[Row], names: int, notes: list[str]) -> int:
    rows = [header, *body] if header else body
    filled = {at for row in rows for at, cell in enumerate(row.cells) if text_of(cell)}
    others = sorted(filled - {names})
    headings = {at: text_of(_cell(header, at)) if header else "" for at in others}
    called = [at for at in others if re.fullmatch(VALUE_HEADING, key(headings[at]))]
    if len(called) == 1:
        return called[0]
    others = [at for at in others if at > names or not _is_index(headings[at], body, at)]
    if len(others) == 1:
        return others[0]
    numeric = [at for at in others if any(_is_number(_cell(row, at)) for row in body)]
    labels = [repr(headings[at]) if headings[at] else str(at + 1) for at in numeric]
    if not numeric:
        raise ValueError("there is no column of values beside the names")
    if len(numeric) > 1:
        raise ValueError(
            f"columns {' and '.join(labels):.200} could each hold the values: "
            f"call just one of them 'value' ({QUOTING})"
        )
    notes.append(f"The values were taken from column {labels[0]}, the only one with numbers.")
    return numeric[0]


def _refuse_shifted(header: Row | None, body: list[Row]) -> None:
    """A row of one cell has only lost its value. Any other length puts cells in wrong columns."""
    full = [row for row in body if len(row.cells) > 1]
    width = max(at + 1 for at, x in enumerate(header.cells) if text_of(x)) if header else None
    for row in full:
        beyond = header and any(map(text_of, row.cells[width:]))
        model = header or full[0]
        if beyond or len(row.cells) != len(model.cells):
            fault = "more cells than" if beyond else f"{len(row.cells)} cells, unlike"
            raise ValueError(f"row {row.number} has {fault} row {model.number}: {QUOTING}")


def _is_entry(row: Row, names: int) -> bool:
    name = key(text_of(_cell(row, names)))
    is_heading = not name or re.fullmatch(NAME_HEADING, name)
    return not is_heading and any(map(_is_number, row.cells))


def _is_index(heading: str, body: list[Row], column: int) -> bool:
    """An index holds distinct whole numbers, with gaps if rows were filtered out."""
    texts = [text_of(_cell(row, column)) for row in body]
    counts = all(map(str.isdigit, texts)) and len(set(texts)) == len(texts)
    return counts and re.fullmatch(INDEX_HEADING, key(heading)) is not None


def _is_comment(row: Row) -> bool:
    """A spreadsheet's errors, such as #DIV/0! and #N/A, begin as comments do."""
    return re.match(r"#(?![A-Z/0]+[!?]?$).", text_of(row.cells[0])) is not None


def _is_number(cell: object) -> bool:
    spelled = Spelled(np.array([cell], object))
    return bool(np.isfinite(spelled.values(spelled.mark or ".")[0]))


def _cell(row: Row, column: int) -> Any:
    return row.cells[column] if column < len(row.cells) else None


def _without_padding(cells: list[Any]) -> list[Any]:
    return [cell for cell in cells if cell is not None]
