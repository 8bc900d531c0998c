"""From a file or a DataFrame to its cells."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from cio_gym._support.arguments import one_of
from cio_gym.data.cells import Cells
from cio_gym.data.files import Grid, read_grid
from cio_gym.data.layout import key
from cio_gym.data.reading import Reading, Source


def read_cells(source: Source, columns: Iterable[str], reading: Reading) -> Cells:
    """`columns` names all that may be needed. The header is the row that has the most of them."""
    wanted = set(map(key, columns))
    if (decimal := reading.get("decimal")) is not None:
        one_of("decimal", decimal, (".", ","))
    if isinstance(source, str | os.PathLike):
        grid = read_grid(Path(source), wanted, reading.get("sheet"), reading.get("encoding"))
    else:
        grid = _frame_grid(source, wanted)
    if not len(grid.rows):
        raise ValueError("the table has no rows below its header")
    return Cells(grid, decimal)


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
