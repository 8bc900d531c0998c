"""How results look at a prompt and in a notebook. Users' text stays text."""

import html
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

# How many named numbers a line shows, and how many rows a table does.
MOST_NAMES, MOST_ROWS = 12, 40


def named(numbers: Mapping[str, float], digits: int = 3) -> str:
    """Such as `wages=1, overtime=2.5`."""
    shown = [f"{name}={value:.{digits}g}" for name, value in islice(numbers.items(), MOST_NAMES)]
    if len(numbers) > MOST_NAMES:
        shown.append(f"and {len(numbers) - MOST_NAMES:,} more")
    return ", ".join(shown)


def as_html(title: str, table: "pd.DataFrame", sentences: Iterable[str] = ()) -> str:
    """A title, some sentences and a table, for `_repr_html_`."""
    parts = [f"<p><strong>{html.escape(title)}</strong></p>"]
    parts += [f"<p>{html.escape(sentence)}</p>" for sentence in sentences]
    parts.append(table.to_html(max_rows=MOST_ROWS, float_format="{:.4g}".format, na_rep=""))
    # These classes keep a notebook from reading what lies between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
