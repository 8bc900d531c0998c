"""Print Markdown tables, and write them into the manual.

A page asks for a table with a caption below it, such as *From `benchmarks/speed.py steps`.*
"""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = ("README.md", "benchmarks/*.md", "docs/*.md")

# The cells of the latest table, with its headings first.
_rows: list[list[str]] = []


def shown(cell: object) -> str:
    if not isinstance(cell, float):
        return "" if cell is None else str(cell)
    return f"{cell:,.0f}" if abs(cell) >= 99.95 else f"{cell:#.3g}"


def table(*headings: str) -> None:
    _rows.clear()
    print()
    row(*headings)
    print("|---" * len(headings) + "|")


def row(*cells: object) -> None:
    _rows.append([shown(cell) for cell in cells])
    print("|", " | ".join(_rows[-1]), "|", flush=True)


def markdown(rows: list[list[str]]) -> str:
    """Columns of figures are set to the right."""
    figures = [
        all(re.match(r"[-\d]|$", cell) for cell in cells) for _, *cells in zip(*rows, strict=True)
    ]
    lines = [f"| {' | '.join(cells)} |\n" for cells in rows]
    lines.insert(1, "".join("|--:" if right else "|---" for right in figures) + "|\n")
    return "".join(lines)


def write(command: str, text: str) -> None:
    """Replace the table above that command's caption, if a page has one."""
    caption = re.escape(f"*From `benchmarks/{command}`.*")
    for page in (path for pattern in PAGES for path in ROOT.glob(pattern)):
        parts = re.split(rf"(?m)(?:^\|.*\n)+(?=\n{caption})", page.read_text("utf-8"))
        if len(parts) > 1:
            page.write_text(text.join(parts), "utf-8")
            print(f"Wrote {page.relative_to(ROOT)}", flush=True)


@contextmanager
def published(part: str = "", when: bool = True) -> Iterator[None]:
    """The block's last table goes into the manual, unless the block fails."""
    _rows.clear()
    yield
    if when and _rows:
        write(f"{Path(sys.argv[0]).name} {part}".strip(), markdown(_rows))


def run(*parts: Callable[[], object], publish: bool = True) -> None:
    """Run the parts that the command line names, or else all."""
    by_name = {part.__name__: part for part in parts}
    if set(sys.argv[1:]) - set(by_name):
        sys.exit(f"{sys.modules['__main__'].__doc__}\nIts parts are: {', '.join(by_name)}")
    for name in sys.argv[1:] or by_name:
        with published(name, publish):
            by_name[name]()
