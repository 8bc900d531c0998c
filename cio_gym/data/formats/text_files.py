"""Read delimited text, in whatever encoding and with whatever delimiter it was saved."""

import codecs
import csv
import io
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

from cio_gym.data.formats.grid import Grid, NumberedRow, Wanted, find_header, gather
from cio_gym.data.formats.large_text import read_regular
from cio_gym.data.reading import Reading

DELIMITERS = (",", ";", "\t", "|", " ")

# Above this size only the wanted columns are kept, and pandas reads them if the rows are regular.
LARGE_BYTES = 2**22

# So many rows of a large file show the form of its numbers.
SAMPLE_ROWS = 1000

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: Path, content: bytes, wanted: Wanted, reading: Reading) -> Grid:
    content, notes = as_utf8(path, content, reading.get("encoding"))
    found = {
        mark: find_header(_records(content, mark, strict=False), wanted) for mark in DELIMITERS
    }
    # Spaces split a title into many words, so they win only by naming more columns.
    delimiter = max(found, key=lambda mark: (found[mark].score[0], mark != " ", found[mark].score))
    header, every_row = found[delimiter], wanted.is_label is not None
    keep = wanted.keys if len(content) > LARGE_BYTES and not every_row else None

    def read(rows: int | None) -> Grid:
        records = itertools.islice(_records(content, delimiter, strict=True), rows)
        grid = gather(records, header, keep, ragged=every_row)
        grid.delimiter = delimiter
        grid.notes += notes
        return grid

    regular = keep and read_regular(
        content, header.row, read(SAMPLE_ROWS), wanted, reading.get("decimal")
    )
    return regular or read(None)


def as_utf8(path: Path, content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    known = encoding or next((name for mark, name in MARKS if content.startswith(mark)), None)
    # Without a mark, UTF-16 shows by the zero byte in each digit and delimiter.
    if known is None and (start := content[:1000]).count(0) > len(start) / 10:
        known = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    notes = []
    try:
        if known or not content.isascii():
            content = content.decode(known or "utf-8").lstrip("\ufeff").encode()
    except LookupError:
        raise ValueError(f"there is no text encoding called {encoding!r}") from None
    except UnicodeDecodeError as error:
        if known:
            raise ValueError(f"{path} is not {known} text: see byte {error.start}") from None
        # Digits are the same in every code page, so a wrong guess can only misspell a label.
        content = content.decode("cp1252", errors="backslashreplace").encode()
        notes = ["The file is not UTF-8, and was read as cp1252. If it is not, give its encoding."]
    if b"\0" in content:
        raise ValueError(f"{path} holds NUL bytes, so it is not a text table or an .xlsx workbook")
    # Old DOS programs end a file with Ctrl-Z.
    return content.rstrip(b"\x1a"), notes


def _records(content: bytes, delimiter: str, *, strict: bool) -> Iterator[NumberedRow]:
    source = io.TextIOWrapper(io.BytesIO(content), "utf-8")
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


def _holds_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell runs to the end of the text, or has a whole row among its later lines."""
    later = [line for cell in cells for line in cell.split("\n")[1:]]
    whole = delimiter != " " and any(
        line.count(delimiter) >= max(len(cells) - 1, 1) for line in later
    )
    return whole or cells[-1].endswith("\0")
