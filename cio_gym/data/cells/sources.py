"""From a file or a DataFrame to its cells, with columns derived and rows filtered."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from cio_gym._support.arguments import flag, one_of
from cio_gym._support.progress import progress
from cio_gym.data.cells.formulas import Formula, definition, needed_for
from cio_gym.data.cells.values import Cells
from cio_gym.data.formats.files import read_grid
from cio_gym.data.formats.frames import read_frame
from cio_gym.data.formats.grid import Wanted
from cio_gym.data.reading import Reading, Source, listed
from cio_gym.data.words import key


@progress("reading")
def read_cells(
    source: Source, columns: Iterable[str], reading: Reading, *, numeric: Iterable[str] = ()
) -> Cells:
    """`columns` names all that may be needed. The header is the row that has the most of them.

    Those that are `numeric` are never needed as labels, so a large file reads them faster.
    """
    if (decimal := reading.get("decimal")) is not None:
        one_of("decimal", decimal, (".", ","))
    if (skip_bad := reading.get("skip_bad")) is not None:
        flag("skip_bad", skip_bad)
    where = None if reading.get("where") is None else Formula(str(reading.get("where")))
    names = {*columns, *(where.columns if where else ())}
    derived = listed("derive", reading.get("derive"))
    used = needed_for(names, derived)
    names.update(*(definition(text)[1].columns for text in used))
    wanted = Wanted(frozenset(map(key, names)), frozenset(map(key, numeric)))

    if isinstance(source, str | os.PathLike):
        grid = read_grid(Path(source), wanted, reading)
    else:
        grid = read_frame(source, wanted)
    if not len(grid.rows):
        raise ValueError("the table has no rows below its header")
    cells = Cells(grid, wanted, reading)
    for text in derived:
        name, formula = definition(text)
        if text in used:
            cells.derive(name, formula.values(cells), formula.text)
        else:
            cells.note(f"Nothing uses the derived column {name!r}.")
    return _filtered(cells, where) if where else cells


def _filtered(cells: Cells, where: Formula) -> Cells:
    truth = where.values(cells)
    unknown = np.isnan(truth)
    if not (kept := (truth != 0) & ~unknown).any():
        raise ValueError(f"there is no row where {where.text}")
    doubt = f" It had no value in {unknown.sum():,} of the others." if unknown.any() else ""
    cells.note(f"Kept {kept.sum():,} of {len(kept):,} rows, where {where.text}.{doubt}")
    return cells.keep(kept)
