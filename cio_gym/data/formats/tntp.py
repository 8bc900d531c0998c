"""Read road networks and their trips in the TNTP format."""

import codecs
import math
import re
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from cio_gym._support.types import Array, Indices

# An observation holds a node's number as a float, which is exact up to this.
MAX_NODE = 2**53 - 1

COLUMNS = (
    *("init_node", "term_node", "capacity", "length", "free_flow_time"),
    *("b", "power", "speed", "toll"),
)
LENGTH, TIME = COLUMNS.index("length"), COLUMNS.index("free_flow_time")


@dataclass(frozen=True, eq=False)
class TntpNetwork:
    """One entry per link. Nodes below `first_through_node` are zones, which no route may cross."""

    nodes: int
    first_through_node: int
    links: Indices
    length: Array
    free_flow_time: Array
    b: Array
    power: Array
    toll: Array


@dataclass(frozen=True, eq=False)
class Demand:
    """An (origin, destination) pair per row, and its flow."""

    pairs: Indices
    flow: Array


def read_network(path: str | PathLike[str]) -> TntpNetwork:
    metadata, lines = _read(Path(path))
    rows, width = [], len(_fields(lines[0][1])) if lines else 0
    for place, line in lines:
        fields = _fields(line, width)
        if len(fields) < len(COLUMNS):
            raise ValueError(f"{place}: a link needs {', '.join(COLUMNS)}, not {line!r:.80}")
        ends = [_node(place, text) for text in fields[:2]]
        rest = [_amount(place, *field) for field in zip(COLUMNS[2:], fields[2:], strict=False)]
        rows.append(ends + rest)
    name = Path(path).name
    declared = _amount(name, "<NUMBER OF LINKS>", metadata.get("NUMBER OF LINKS", str(len(rows))))
    if not rows or declared != len(rows):
        raise ValueError(
            f"{name} holds {len(rows)} links, and should hold {int(declared) or 'some'}"
        )
    table = np.array(rows)
    column = dict(zip(COLUMNS, table.T, strict=True))
    return TntpNetwork(
        nodes=max(int(table[:, :2].max()), _node(name, metadata.get("NUMBER OF NODES", "1"))),
        first_through_node=_node(name, metadata.get("FIRST THRU NODE", "1")),
        links=table[:, :2].astype(np.int64),
        **{key: column[key] for key in ("length", "free_flow_time", "b", "power", "toll")},
    )


def read_trips(path: str | PathLike[str]) -> Demand:
    pairs, flow, origin = [], [], None
    for place, line in _read(Path(path))[1]:
        if line.lower().startswith("origin"):
            origin = _node(place, line[len("origin") :])
            continue
        for entry in filter(str.strip, line.split(";")):
            destination, colon, amount = entry.partition(":")
            if origin is None or not colon:
                raise ValueError(
                    f"{place}: expected 'Origin k' and then 'destination : flow;', not {line!r:.80}"
                )
            pairs.append((origin, _node(place, destination)))
            flow.append(_amount(place, "a flow", amount))
    return Demand(np.array(pairs, dtype=np.int64).reshape(-1, 2), np.array(flow))


def _fields(line: str, width: int = 0) -> list[str]:
    """A link's cells. Munich's links of no length have a time of "inf" or none: they take none."""
    fields = line.replace(";", " ").split()
    if len(fields) > TIME and re.fullmatch(r"0+\.?0*", fields[LENGTH]):
        if fields[TIME].lower() == "inf":
            fields[TIME] = "0"
        elif len(fields) < width and line.split("\t")[TIME : TIME + 1] == [""]:
            fields.insert(TIME, "0")
    return fields


def _read(path: Path) -> tuple[dict[str, str], list[tuple[str, str]]]:
    """The metadata, and each line of data with its place in the file."""
    raw = path.read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only comments hold letters outside ASCII, so their code page does not matter.
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    metadata, lines = {}, []
    for number, full in enumerate(text.splitlines(), 1):
        line = full.partition("~")[0].strip()
        if tag := re.match(r"<(.*?)>(.*)", line):
            metadata[tag[1].strip().upper()] = tag[2].strip()
        elif line:
            lines.append((f"{path.name}, line {number}", line))
    if "END OF METADATA" not in metadata:
        raise ValueError(f"{path.name} is not a TNTP file: it has no <END OF METADATA> line")
    return metadata, lines


def _amount(place: str, name: str, text: str) -> float:
    try:
        if 0 <= (value := float(text)) < math.inf:
            return value
    except ValueError:
        pass
    raise ValueError(f"{place}: {name} must be a number of at least 0, not {text.strip()!r}")


def _node(place: str, text: str) -> int:
    value = _amount(place, "a node", text)
    if value % 1 or value > MAX_NODE:
        raise ValueError(f"{place}: a node must be a whole number up to {MAX_NODE:,}, not {value}")
    return int(value)
