"""Find the header and the rows in a text file or a workbook, however it was saved."""

import codecs
import csv
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cio_gym.data.layout import key

# Some ten million rows. Reading takes about ten times a file's size in memory.
MAX_BYTES = 2**29

# The header is looked for this far down, below any title and notes.
HEADER_ROWS = 100

DELIMITERS = (",", ";", "\t", "|", " ")

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@dataclass
class Grid:
    """The `header`, the cells of the wanted `columns` by position, and the number of each row."""

    header: list[str]
    columns: dict[int, Any]
    rows: Sequence[int]
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)


def read_grid(path: Path, wanted: set[str], sheet: str | None, encoding: str | None) -> Grid:
    """The header is the first row that names the most `wanted` columns."""
    try:
        with path.open("rb") as file:
            _refuse_large(path, size := path.stat().st_size)
            # A pipe does not know its size.
            content = file.read(size if path.is_file() else MAX_BYTES + 1)
    except OSError as error:
        raise type(error)(f"cannot read {path}: {error.strerror}") from None
    _refuse_large(path, len(content))
    if content.startswith(ZIP):
        return _read_workbook(path, content, wanted, sheet)
    if content.startswith(OLD_EXCEL):
        raise ValueError(f"{path} is an old or encrypted workbook: save it as plain .xlsx or CSV")
    if sheet is not None:
        raise ValueError(f"{path} is not a workbook, so it has no sheet {sheet!r}")
    text, notes = _decode(path, content, encoding)
    grid = _read_text(text, wanted)
    grid.notes += notes
    return grid


def _refuse_large(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"{path} holds more than the limit of {MAX_BYTES // 2**20} MiB: "
            "keep only the columns that you need, or pass a DataFrame from Python"
        )


def _decode(path: Path, content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    known = encoding or next((name for mark, name in MARKS if content.startswith(mark)), None)
    # Without a mark, UTF-16 shows by the zero byte in each digit and delimiter.
    if known is None and (start := content[:1000]).count(0) > len(start) / 10:
        known = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    notes = []
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f"there is no text encoding called {encoding!r}") from None
    except UnicodeDecodeError as error:
        if known:
            raise ValueError(f"{path} is not {known} text: see byte {error.start}") from None
        # Digits are the same in every code page, so a wrong guess can only misspell a label.
        text = content.decode("cp1252", errors="backslashreplace")
        notes = ["The file is not UTF-8, and was read as cp1252. If it is not, give its encoding."]
    if "\0" in text:
        raise ValueError(f"{path} holds NUL bytes, so it is not a text table or an .xlsx workbook")
    # Old DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a"), notes


def _read_text(text: str, wanted: set[str]) -> Grid:
    source = io.StringIO(text, newline=None)

    def records(delimiter: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
        source.seek(0)
        lines: Iterable[str] = map(str.strip, source) if delimiter == " " else source
        # No table holds a NUL, so a quote left open shows by swallowing this last line.
        lines = itertools.chain(lines, ["\0"]) if strict else lines
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        number = line = 0
        try:
            for cells in reader:
                if cells == ["\0"]:
                    return
                if reader.line_num > line + 1 and _holds_rows(cells, delimiter):
                    raise csv.Error("the rows below it are inside one cell")
                number, line = number + 1, reader.line_num
                yield number, cells
        except csv.Error as error:
            if strict:
                raise ValueError(f"row {number + 1} has an unclosed quote: {error}") from None

    found = {mark: _find_header(records(mark, strict=False), wanted) for mark in DELIMITERS}
    # Spaces split a title into many words, so they win only by naming more columns.
    delimiter = max(DELIMITERS, key=lambda mark: (found[mark][0][0], mark != " ", found[mark][0]))
    rows = itertools.islice(records(delimiter, strict=True), found[delimiter][1], None)
    grid = _gather(rows, wanted, ragged=False)
    grid.delimiter = delimiter
    return grid


def _holds_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell runs to the end of the text, or has a whole row among its later lines."""
    later = [line for cell in cells for line in cell.split("\n")[1:]]
    whole = delimiter != " " and any(
        line.count(delimiter) >= max(len(cells) - 1, 1) for line in later
    )
    return whole or cells[-1].endswith("\0")


def _read_workbook(path: Path, content: bytes, wanted: set[str], sheet: str | None) -> Grid:
    import openpyxl

    def records(name: str) -> Iterator[tuple[int, Sequence[Any]]]:
        # The size that a sheet declares can be wrong, and rows past it would be lost.
        book[name].reset_dimensions()
        return enumerate(book[name].iter_rows(values_only=True), 1)

    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it skips. None of them holds a cell.
        warnings.simplefilter("ignore", UserWarning)
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                _refuse_large(path, sum(entry.file_size for entry in archive.infolist()))
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            titles = [page.title for page in book.worksheets]
            names = [name for name in titles if sheet is None or key(name) == key(sheet)]
            if not names:
                raise ValueError(f"{path} has no sheet {sheet!r}: it has {', '.join(titles)}")
            found = {name: _find_header(records(name), wanted) for name in names}
            most = max(score[0] for score, _ in found.values())
            best, *others = (name for name in names if found[name][0][0] == most)
            if others and most:
                listed = ", ".join([best, *others])
                raise ValueError(f"the sheets {listed} all have these columns: name one as sheet")
            return _gather(
                itertools.islice(records(best), found[best][1], None), wanted, ragged=True
            )
        except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
            raise ValueError(f"{path} is not a readable .xlsx workbook: {error}") from None


def _find_header(
    records: Iterable[tuple[int, Sequence[Any]]], wanted: set[str]
) -> tuple[tuple[int, int], int]:
    """The best row's count of wanted and of all names, and how many rows are above it."""
    best, above = (0, 0), 0
    for number, cells in itertools.islice(records, HEADER_ROWS):
        names = [key(cell) for cell in cells if not _is_blank(cell)]
        score = (len(wanted.intersection(names)), len(names))
        if score[0] > best[0] or (not best[0] and score > best):
            best, above = score, number - 1
    return best, above


def _gather(records: Iterator[tuple[int, Sequence[Any]]], wanted: set[str], ragged: bool) -> Grid:
    """Unless rows may be `ragged`, one of another length has cells under the wrong names."""
    header = ["" if cell is None else str(cell).strip() for cell in next(records, (0, []))[1]]
    while header and not header[-1]:
        header.pop()
    if not header:
        raise ValueError("the table is empty")
    width = len(header)
    columns: dict[int, list[Any]] = {i: [] for i, name in enumerate(header) if key(name) in wanted}
    sinks = [(index, column.append) for index, column in columns.items()]
    rows: list[int] = []
    length = 0
    for number, cells in records:
        if not cells or (_is_blank(cells[0]) and all(map(_is_blank, cells))):
            continue
        # Blank cells may trail every row. After just one, they show that its cells have shifted.
        length = length or len(cells)
        if len(cells) != width or length != width:
            if ragged:
                cells = [*cells, *[None] * width]
            elif sinks and (len(cells) < width or not all(map(_is_blank, cells[width:]))):
                raise ValueError(
                    f"row {number} has {len(cells)} cells, but the header has {width}: "
                    f"it begins {str(cells[0])!r:.40}"
                )
            elif sinks and len(cells) != length:
                raise ValueError(
                    f"row {number} has {len(cells)} cells, but row {rows[0]} has {length}, and the "
                    f"header has {width}"
                )
        rows.append(number)
        for index, append in sinks:
            append(cells[index])
    return Grid(header, columns, rows)


def _is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())
