"""Read the solution files of Gurobi and HiGHS, whose numbers always have a decimal point."""

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from cio_gym.data.formats.files import read_content
from cio_gym.data.formats.text_files import as_utf8

GUROBI = r"# (Solution for model|Objective value|MIP start)"
HIGHS_RAW = r"Model status *[\r\n]"
HIGHS_PRETTY = r"Columns\s+Index +Status"

Line = tuple[int, str]


class Entry(NamedTuple):
    row: int
    name: str
    value: float


def read_solution(path: Path, variables: Sequence[str]) -> list[Entry] | None:
    """The values of the variables, or None if the file is not a solver's."""
    content = read_content(path)
    named_so = not {".sol", ".mst"}.isdisjoint(map(str.lower, path.suffixes))
    # As Latin-1 without its zeros, the start reads the same in every encoding.
    start = content[:400].decode("latin-1").replace("\0", "").lstrip("ï»¿ÿþ \t\r\n")
    if re.match(HIGHS_PRETTY, start):
        raise ValueError(
            "HiGHS's pretty style rounds its values: write the solution in the raw style, 0"
        )
    from_highs = re.match(HIGHS_RAW, start)
    if not (from_highs or named_so or re.match(GUROBI, start)):
        return None
    text = as_utf8(path, content, None)[0].decode()
    lines = [(row, line.strip()) for row, line in enumerate(text.splitlines(), 1) if line.strip()]
    if from_highs:
        return _highs(iter(lines), variables)
    return [_entry(row, line, 2) for row, line in lines if not line.startswith("#")]


def _highs(lines: Iterator[Line], variables: Sequence[str]) -> list[Entry]:
    """Only the first block of columns holds the plan: the later ones hold duals and a basis."""
    count, above = None, []
    for _, line in lines:
        if heading := re.match(r"# Columns (-?\d+)", line):
            count = heading[1]
        if heading or line.startswith("# Dual"):
            break
        above.append(line)
    if count is None:
        raise ValueError("HiGHS wrote no primal solution in this file")
    if "Infeasible" in above:
        raise ValueError("HiGHS marks the values in this file as infeasible, so they are no plan")
    # A sparse file counts its columns with a minus sign, and gives each one's index too.
    size, sparse = abs(int(count)), count.startswith("-") or count == "0"
    block = itertools.takewhile(lambda line: not line[1].startswith("# "), lines)
    entries = [_entry(row, line, 3 if sparse else 2) for row, line in block]
    if len(entries) != size:
        raise ValueError(f"it announces {size:,} values, and holds {len(entries):,}")
    return _with_zeros(entries, variables) if sparse else entries


def _with_zeros(entries: list[Entry], variables: Sequence[str]) -> list[Entry]:
    """With another model's names, the zeros alone would pass for a plan."""
    listed = {entry.name for entry in entries}
    if strangers := listed.difference(variables):
        raise ValueError(f"the model has no variable {min(strangers)!r:.60}")
    return entries + [Entry(0, name, 0.0) for name in variables if name not in listed]


def _entry(row: int, line: str, width: int) -> Entry:
    words = line.split()
    if len(words) != width:
        raise ValueError(
            f"row {row}: {line!r:.60} is not a name and a value, as Gurobi and HiGHS write them"
        )
    try:
        return Entry(row, words[0], float(words[1]))
    except ValueError:
        raise ValueError(f"row {row}: {words[1]!r:.40} is not a number, for {words[0]}") from None
