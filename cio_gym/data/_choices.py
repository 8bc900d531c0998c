"""Read a long or wide choice table."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

import numpy as np

from cio_gym._support.arguments import one_of
from cio_gym.data._cells import Cells
from cio_gym.data._files import Grid, read_grid
from cio_gym.data._forms import assemble
from cio_gym.data._layout import Layout, key
from cio_gym.data._table import ChoiceTable

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


class Details(TypedDict, total=False):
    """The arguments of `read_choices` that not every table needs."""

    alternative: str | None
    alternatives: Sequence[str] | Mapping[str, object] | None
    available: str | None
    constants: Sequence[object] | None
    person: str | None
    sheet: str | None
    encoding: str | None
    decimal: str | None


class Reading(Details, total=False):
    """The arguments of `read_choices`, for the functions that pass them on."""

    choice: str | None
    features: Sequence[str] | None
    case: str | Sequence[str] | None


def read_choices(
    source: Source,
    *,
    choice: str | None = None,
    features: Sequence[str] | None = None,
    case: str | Sequence[str] | None = None,
    alternative: str | None = None,
    alternatives: Sequence[str] | Mapping[str, object] | None = None,
    available: str | None = None,
    constants: Sequence[object] | None = None,
    person: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> ChoiceTable:
    """Read choices from a CSV, TSV or .xlsx file of up to 512 MiB, or from a DataFrame.

    A long table has a row per option. A wide one has a row per choice and, for the feature `time`
    of the alternative `car`, a column such as `car_time` or `time.car`.

    Args:
        choice: The column that marks the chosen row (long) or names the alternative (wide).
        features: The columns to weigh. `income@air` is `income` for `air`, and 0 for the others.
        case: The column, or columns, that tell which rows form a menu. Optional if wide.
        alternative: Long: the column that names each option.
        alternatives: Wide: their names, or a mapping from names to codes in the choice column.
        available: The column that is 0 where an option could not be chosen.
        constants: The alternatives that get a constant of their own. Leave one out as the base.
        person: The column that tells who chose, so that people are held out whole.
        sheet: The sheet of a workbook, if several have these columns.
        encoding: That of a text file, if it is neither Unicode nor cp1252.
        decimal: `"."` or `","`, if the numbers do not show which is their decimal mark.
    """
    layout = Layout.of(
        choice=choice,
        features=features,
        case=case,
        alternative=alternative,
        alternatives=alternatives,
        available=available,
        constants=constants,
        person=person,
    )
    return read_menus(source, layout, sheet, encoding, decimal, answered=True)


def as_table(source: "Source | ChoiceTable", reading: Reading) -> ChoiceTable:
    if not isinstance(source, ChoiceTable):
        return read_choices(source, **reading)
    if given := [name for name, value in reading.items() if value is not None]:
        raise ValueError(f"this table is already read, so {', '.join(given)} cannot apply to it")
    if not len(source):
        raise ValueError("the table has no cases")
    return source


def read_menus(
    source: Source,
    layout: Layout,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
    *,
    answered: bool = False,
) -> ChoiceTable:
    """Unless the menus are `answered`, the table's choices and people are placeholders."""
    if decimal is not None:
        one_of("decimal", decimal, (".", ","))
    if isinstance(source, str | os.PathLike):
        grid = read_grid(Path(source), layout.wanted(), sheet, encoding)
    else:
        grid = _frame_grid(source, layout.wanted())
    if not len(grid.rows):
        raise ValueError("the table has no rows below its header")
    return assemble(Cells(grid, decimal), layout, tuple(grid.notes), answered)


def _frame_grid(frame: Any, wanted: set[str]) -> Grid:
    """Rows are numbered by position from 0, as in `frame.iloc`."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise ValueError(f"a choice table must be a path or a DataFrame, not {frame!r:.80}")
    filled = frame.notna().any(axis=1).to_numpy()
    header = [str(name).strip() for name in frame.columns]
    columns = {}
    for index, name in enumerate(header):
        if key(name) in wanted:
            column = frame.iloc[:, index]
            plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"
            cells = column.to_numpy() if plain else column.to_numpy(object, na_value=np.nan)
            columns[index] = cells[filled]
    return Grid(header, columns, np.flatnonzero(filled).tolist(), delimiter=",")
