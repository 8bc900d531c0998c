"""A table as CSV, Markdown or LaTeX. In each, a user's text stays text."""

import math
import re
from numbers import Integral, Real
from typing import Any

import pandas as pd

# A spreadsheet runs a cell that starts with one of these as a formula. A number is safe.
_FORMULA = re.compile(r"^(?!-[0-9]+(?:\.[0-9]+)?\Z)(?=\s*[=+\-@])")

_MARKDOWN = re.compile(r"[\\`*_\[\]|~$!#@]|(?<=:)/|(?<=www)\.")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})

_LATEX = str.maketrans(
    {letter: rf"\{letter}" for letter in "&%$#_{}"}
    | {letter: f"{{{letter}}}" for letter in "[]*"}  # After `\\` they would be its options.
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def shown(value: Any) -> str:
    """A number to three significant figures, and nothing for a missing one."""
    if pd.isna(value):
        return ""
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    number = float(value)
    if 99.95 <= abs(number) < 1e9:
        return f"{number:,.0f}"
    return f"{number:#.3g}" if number and math.isfinite(number) else f"{number:g}"


def heading(column: str) -> str:
    if column == "gaps":  # The cases that an agent lacks. Beside `uses`, the word would mislead.
        return "missing"
    return re.sub(r"\bus\b", "µs", column.replace("_", " "))


def is_numeric(table: pd.DataFrame) -> list[bool]:
    return [pd.api.types.is_numeric_dtype(dtype) for dtype in table.dtypes]


def cells(table: pd.DataFrame) -> list[list[str]]:
    return [[shown(value) for value in row] for row in table.itertuples(index=False)]


def to_csv(table: pd.DataFrame) -> str:
    """Numbers in full. Text that would run as a formula gets a leading apostrophe."""
    safe = table.copy()
    for column, numeric in zip(table.columns, is_numeric(table), strict=True):
        if not numeric:
            safe[column] = [_FORMULA.sub("'", shown(text)) for text in table[column]]
    return str(safe.to_csv(index=False, lineterminator="\n"))


def to_markdown(table: pd.DataFrame) -> str:
    return markdown_rows([heading(name) for name in table], is_numeric(table), cells(table))


def markdown_text(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", text).translate(_ENTITIES)


def markdown_rows(headings: list[str], numeric: list[bool], rows: list[list[str]]) -> str:
    def line(texts: list[str]) -> str:
        return f"| {' | '.join(map(markdown_text, texts))} |\n"

    rule = "".join("|--:" if right else "|---" for right in numeric) + "|\n"
    return line(headings) + rule + "".join(map(line, rows))


def to_latex(table: pd.DataFrame) -> str:
    """A `tabular` with the rules of the booktabs package."""

    def line(texts: list[str]) -> str:
        return " & ".join(text.translate(_LATEX) for text in texts) + " \\\\\n"

    alignment = "".join("r" if numeric else "l" for numeric in is_numeric(table))
    head, body = line([heading(name) for name in table]), "".join(map(line, cells(table)))
    return (
        f"\\begin{{tabular}}{{{alignment}}}\n\\toprule\n{head}\\midrule\n{body}"
        "\\bottomrule\n\\end{tabular}\n"
    )
