"""Find the header among a file's rows, and gather the cells below it into columns."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cio_gym._support.progress import counted
from cio_gym._support.types import Indices
from cio_gym.data.words import key, text_of

# The header is looked for this far down, below any title and notes.
HEADER_ROWS = 100

Column: TypeAlias = NDArray[Any]
NumberedRow: TypeAlias = tuple[int, Sequence[Any]]


@dataclass(frozen=True)
class Wanted:
    """The keys of the columns that may be needed, and of those that should hold numbers.

    A table that may have no header is told by its cells instead, those for which `is_label` holds.
    Its grid has every row, titles and header too, with None where a row is short of cells.
    """

    keys: frozenset[str]
    numeric: frozenset[str]
    is_label: Callable[[str], bool] | None = None


@dataclass
class Grid:
    """The `header`, `columns` of cells by their place in a row, and the number of each row.

    A large table has only the wanted columns, and `decimal` if its numbers showed their mark.
    """

    header: list[str]
    columns: dict[int, Column]
    rows: Indices
    delimiter: str | None = None
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)


class Header(NamedTuple):
    """How many of the `names` are wanted and how many there are, and the number of their row."""

    score: tuple[int, int]
    row: int
    names: list[str]


def find_header(records: Iterable[NumberedRow], wanted: Wanted) -> Header:
    """The first row that names the most wanted columns, alone or with the row above it."""
    if wanted.is_label:
        return _numbered(records, wanted.is_label)
    best, above = Header((0, 0), 0, []), list[str]()
    for number, cells in itertools.islice(records, HEADER_ROWS):
        own = ["" if cell is None else str(cell).strip() for cell in cells]
        for names in own, _stacked(above, own):
            keys = [key(name) for name in names if name]
            score = (len(wanted.keys.intersection(keys)), len(keys))
            if score[0] > best.score[0] or (not best.score[0] and score > best.score):
                best = Header(score, number, list(names))
        above = own
    while best.names and not best.names[-1]:
        best.names.pop()
    return best


def _numbered(records: Iterable[NumberedRow], is_label: Callable[[str], bool]) -> Header:
    """A header above the first row, as wide as the widest, and scored by the labels below it."""
    rows = [cells for _, cells in records]
    texts = {text_of(cell) for cells in rows[:HEADER_ROWS] for cell in cells}
    width = max(map(len, rows), default=0)
    return Header((sum(map(is_label, texts)), width), 0, [f"#{n + 1}" for n in range(width)])


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    """`car` over `price` and `time` gives `car price` and `car time`."""
    names, group = [], ""
    for top, bottom in itertools.zip_longest(upper, lower, fillvalue=""):
        group = top or group
        names.append(f"{group} {bottom}".strip() if bottom and bottom != top else top)
    return names if sum(map(bool, upper)) > 1 else []


def gather(
    records: Iterable[NumberedRow], header: Header, keep: frozenset[str] | None, *, ragged: bool
) -> Grid:
    """Unless rows may be `ragged`, one of another length has cells under the wrong names."""
    if not header.names:
        raise ValueError("the table is empty")
    notes: list[str] = []
    body = _body(counted(records, "rows"), header, notes)
    start = list(itertools.islice(body, HEADER_ROWS))
    names = header.names
    if not ragged and _have_row_names(start, len(names)):
        names = ["", *names]
        notes.append("Each row has a cell more than the header: the first was taken as its name.")
    body = itertools.chain(start, body)
    if header.score[0] and not ragged:
        body = _of_one_length(body, len(names))
    kept = [index for index, name in enumerate(names) if keep is None or key(name) in keep]
    columns: dict[int, list[Any]] = {index: [] for index in kept}
    rows, padding = [], [None] * len(names)
    for number, cells in body:
        rows.append(number)
        padded = cells if len(cells) >= len(names) else [*cells, *padding]
        for index, column in columns.items():
            column.append(padded[index])
    arrays = {index: np.array(columns.pop(index), object) for index in kept}
    return Grid(names, arrays, np.array(rows, np.int64), notes=notes)


def _body(
    records: Iterable[NumberedRow], header: Header, notes: list[str]
) -> Iterator[NumberedRow]:
    """The rows below the header, without empty ones, the header again, or remarks at the end."""
    remarks: list[NumberedRow] = []
    for number, cells in records:
        if number <= header.row or all(map(_is_blank, cells)):
            continue
        if cells[0] == header.names[0] and list(map(text_of, cells)) == header.names:
            continue
        if len(header.names) > 2 and _is_remark(cells):
            remarks.append((number, cells))
            continue
        yield from remarks
        remarks.clear()
        yield number, cells
    if remarks:
        number, cells = remarks[0]
        notes.append(f"From row {number} on, lines like {cells[0]!r:.40} were taken as remarks.")


def _is_remark(cells: Sequence[Any]) -> bool:
    first = cells[0].strip() if isinstance(cells[0], str) else ""
    return (" " in first or first.startswith(("#", "```"))) and all(map(_is_blank, cells[1:]))


def _have_row_names(records: list[NumberedRow], width: int) -> bool:
    """R writes a distinct name before each row, and no heading for it."""
    return (
        len({cells[0] for _, cells in records}) == len(records) > 1
        and all(len(cells) == width + 1 for _, cells in records)
        and sum(not _is_blank(cells[-1]) for _, cells in records) > len(records) / 2
    )


def _of_one_length(records: Iterable[NumberedRow], width: int) -> Iterator[NumberedRow]:
    first = length = 0
    for number, cells in records:
        first, length = first or number, length or len(cells)
        if len(cells) < width or not all(map(_is_blank, cells[width:])):
            raise ValueError(
                f"row {number} has {len(cells)} cells, but the header has {width}: "
                f"it begins {str(cells[0])!r:.40}"
            )
        # Blank cells may trail every row. After just one, they show that its cells have shifted.
        if len(cells) != length:
            raise ValueError(
                f"row {number} has {len(cells)} cells, but row {first} has {length}, and the "
                f"header has {width}"
            )
        yield number, cells


def _is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())
