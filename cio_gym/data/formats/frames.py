"""Read a DataFrame, or a file that pandas turns into one."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from cio_gym.data.formats.grid import Column, Grid, Wanted
from cio_gym.data.words import key

# Above this many cells, only the wanted columns are kept.
LARGE_CELLS = 1_000_000

COLLECTIONS = (list, tuple, set, dict, np.ndarray)


def read_frame(frame: Any, wanted: Wanted, first_row: int = 0) -> Grid:
    """Rows are numbered by position. A named index counts as columns."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise ValueError(f"a table must be a path or a DataFrame, not {frame!r:.80}")
    if wanted.is_label:
        return _with_header_row(frame, first_row)
    named = [(_heading(name), column) for name, column in frame.items()]
    taken = {key(name) for name, _ in named}
    named += [
        (_heading(name), frame.index.get_level_values(level))
        for level, name in enumerate(frame.index.names)
        if name is not None and key(name) not in taken
    ]
    filled = frame.notna().any(axis=1).to_numpy()
    rows = slice(None) if filled.all() else filled
    columns = {
        index: _cells(column)[rows]
        for index, (name, column) in enumerate(named)
        if frame.size <= LARGE_CELLS or key(name) in wanted.keys
    }
    return Grid([name for name, _ in named], columns, np.flatnonzero(filled) + first_row, ",")


def _with_header_row(frame: Any, first_row: int) -> Grid:
    """The index counts as a column even without a name, as it may hold the labels."""
    named = [(frame.index.name or "", frame.index), *frame.items()]
    columns = [np.array([_heading(name), *_cells(column)], object) for name, column in named]
    rows = np.arange(-1, len(frame)) + first_row
    return Grid([f"#{n}" for n in range(len(columns))], dict(enumerate(columns)), rows)


def load_frame(path: Path, content: bytes, kind: str) -> Any:
    """The DataFrame in a Parquet, Feather, Stata or SAS file."""
    import pandas as pd

    readers = {
        "Parquet": pd.read_parquet,
        "Feather": pd.read_feather,
        "Stata": pd.read_stata,
        "SAS": lambda file: pd.read_sas(file, format="sas7bdat", encoding="infer"),
        "SAS transport": lambda file: pd.read_sas(file, format="xport", encoding="latin-1"),
    }
    try:
        return readers[kind](io.BytesIO(content))
    except ImportError:
        raise ValueError(
            f"{path} is a {kind} file, which needs pyarrow: pip install pyarrow"
        ) from None
    except MemoryError:
        raise
    except Exception as error:  # Each of these readers has its own errors for a damaged file.
        raise ValueError(f"{path} is not a readable {kind} file: {error}") from None


def _heading(name: object) -> str:
    """A pivoted table has headings such as `("time", "car")`."""
    return " ".join(map(str, name if isinstance(name, tuple) else [name])).strip()


def _cells(column: Any) -> Column:
    plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"
    cells: Column = column.to_numpy() if plain else column.astype(object).to_numpy(na_value=None)
    if not plain and any(issubclass(kind, COLLECTIONS) for kind in set(map(type, cells))):
        return np.array([_written_out(cell) for cell in cells], object)
    return cells


def _written_out(cell: object) -> object:
    """A collection in one cell, such as a trip's path, becomes the text that Python gives it."""
    if not isinstance(cell, COLLECTIONS):
        return cell
    return str(cell.tolist() if isinstance(cell, np.ndarray) else cell)
