"""Read a sheet of an .xlsx workbook as a spreadsheet shows it."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from cio_gym.data.formats.grid import Grid, NumberedRow, Wanted, find_header, gather
from cio_gym.data.words import key


def read_workbook(path: Path, content: bytes, wanted: Wanted, sheet: str | None) -> Grid:
    import openpyxl

    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it skips. None of them holds a cell.
        warnings.simplefilter("ignore", UserWarning)
        try:
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            page = _page_with_table(path, book.worksheets, wanted, sheet)
            merged, unsaved = _merges_and_formulas(page, _awaits_calculation(content))
            header = find_header(_records(page), wanted)
            grid = gather(_unmerged(_records(page), merged, header.row), header, None, ragged=True)
        except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
            raise ValueError(f"{path} is not a readable .xlsx workbook: {error}") from None
    for row, column in unsaved:
        if row <= header.row or column - 1 not in grid.columns:
            continue
        name = grid.header[column - 1]
        if wanted.is_label or key(name) in wanted.keys:
            raise ValueError(
                f"row {row}, column {name!r}: the cell is a formula with no saved value. Open the "
                "workbook in a spreadsheet program, recalculate it, and save it again"
            )
        # A reader that picks its own columns must not take this for one of zeros.
        del grid.columns[column - 1]
        grid.notes.append(f"Column {name!r} was not read: its formulas have no saved values.")
    return grid


def _page_with_table(path: Path, pages: list[Any], wanted: Wanted, sheet: str | None) -> Any:
    named = [page for page in pages if sheet is None or key(page.title) == key(sheet)]
    if not named:
        titles = ", ".join(page.title for page in pages)
        raise ValueError(f"{path} has no sheet {sheet!r}: it has {titles}")
    scores = [find_header(_records(page), wanted).score[0] for page in named]
    best = [page for page, score in zip(named, scores, strict=True) if score == max(scores)]
    if len(best) > 1 and max(scores):
        listed = ", ".join(page.title for page in best)
        raise ValueError(f"the sheets {listed} all have these columns: name one as sheet")
    return best[0]


def _records(page: Any) -> Iterator[NumberedRow]:
    # The size that a sheet declares can be wrong, and rows past it would be lost.
    page.reset_dimensions()
    return enumerate(page.iter_rows(values_only=True), 1)


def _awaits_calculation(content: bytes) -> bool:
    """A program that cannot calculate, such as XlsxWriter, asks for that to be done on opening."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        books = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        return any(re.search(rb"fullCalcOnLoad=.(1|true)", book) for book in books)


def _merges_and_formulas(page: Any, uncalculated: bool) -> tuple[list[Any], list[tuple[int, int]]]:
    """The merged ranges, and the formulas that have no value. A streamed sheet tells neither."""
    from openpyxl.utils.cell import coordinate_to_tuple
    from openpyxl.worksheet.cell_range import CellRange

    with page._get_source() as source:  # noqa: SLF001
        xml = source.read()
    merged = re.findall(rb"<(?:\w+:)?mergeCell [^>]*?ref=.([A-Z]+\d+:[A-Z]+\d+)", xml)
    values = {}
    if re.search(rb"<(?:\w+:)?f[ >/]", xml):
        for _, row in ElementTree.iterparse(io.BytesIO(xml)):
            if row.tag.endswith("}row"):
                for cell in row:
                    if cell.find("{*}f") is not None and "r" in cell.attrib:
                        values[coordinate_to_tuple(cell.attrib["r"])] = _saved_value(cell)
                row.clear()
    # In a workbook that was never calculated, 0 stands in for each value that was not supplied.
    supplied = {column for (_, column), value in values.items() if value not in ("0", None)}
    unsaved = [
        (row, column)
        for (row, column), value in values.items()
        if value is None or (uncalculated and column not in supplied)
    ]
    return [CellRange(span.decode()) for span in merged], unsaved


def _saved_value(cell: ElementTree.Element) -> str | None:
    # A formula that gave empty text has the type "str".
    return cell.findtext("{*}v") or ("" if cell.get("t") == "str" else None)


def _unmerged(
    records: Iterator[NumberedRow], merged: list[Any], header_row: int
) -> Iterator[NumberedRow]:
    """Each cell of a merged range gets its value. A range that is all its row has is a remark."""
    starting = defaultdict(list)
    for span in merged:
        if span.min_row > header_row:
            starting[span.min_row].append(span)
    open_spans: list[tuple[Any, object]] = []
    for number, stored in records:
        cells = list(stored)
        open_spans = [(span, value) for span, value in open_spans if number <= span.max_row]
        if sum(cell is not None for cell in cells) > 1:
            spans = (span for span in starting[number] if span.min_col <= len(cells))
            open_spans += [(span, cells[span.min_col - 1]) for span in spans]
        for span, value in open_spans:
            cells += [None] * (span.max_col - len(cells))
            cells[span.min_col - 1 : span.max_col] = [value] * span.size["columns"]
        yield number, cells
