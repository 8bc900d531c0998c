"""Print a DataFrame of standings."""

from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from cio_gym._support.table_formats import cells, heading, is_numeric
from cio_gym.cli._output import out

# A table that goes to a file or a pipe is not squeezed to the width of a screen.
PIPE_WIDTH = 200


def print_table(title: str, frame: Any) -> None:
    rows = cells(frame)
    used = [index for index in range(frame.shape[1]) if any(row[index] for row in rows)]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for index in used:
        numeric = is_numeric(frame)[index]
        name = heading(frame.columns[index])
        table.add_column(name, justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(row[index]) for index in used))
    if not out.is_terminal:
        out.width = PIPE_WIDTH
    out.print()
    out.print(title, style="bold")
    out.print(table)
