"""Find the nodes or links that each trip lists, in any of the forms that a table may have."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from cio_gym._support.types import Indices, Mask
from cio_gym.data.cells.sources import read_cells
from cio_gym.data.cells.values import Cells
from cio_gym.data.reading import listed
from cio_gym.data.routes.layout import ends
from cio_gym.data.routes.link_table import LinkTable
from cio_gym.data.routes.paths import SEPARATORS, split_path
from cio_gym.data.routes.times import in_order, iso_seconds
from cio_gym.data.words import key
from cio_gym.problems.route.graph import HEAD, TAIL

# So many paths are enough to tell what parts their entries.
SAMPLE = 200

ENDS = ("origin", "destination")

# A column of such a name most likely counts a trip's steps.
COUNTERS = ("order", "seq", "sequence", "step", "timestamp")


@dataclass(frozen=True, eq=False)
class Steps:
    """What the trips list, in order of trip and then of travel.

    Attributes:
        trips: The name of each trip.
        row_owners: The trip of each row of `cells`.
        rows: The row that each step is written in.
        numbers: For each step, its link; or its node; or, in two columns, its link's two nodes.
            They are as the `LinkTable` numbers them, and -1 for one that it does not have.
        column: The one to blame for a bad step.
    """

    cells: Cells
    trips: list[str]
    row_owners: Indices
    rows: Indices
    numbers: Indices
    are_links: bool
    column: int

    @property
    def owners(self) -> Indices:
        return self.row_owners[self.rows]

    def reject(self, bad: Mask, reason: str, message: Callable[[int], str]) -> None:
        """Record the `bad` steps, with a `message` about the first."""
        if bad.any():
            trip = self.trips[self.owners[first := int(bad.argmax())]]
            self.cells.reject(self.rows[bad], self.column, reason, f"trip {trip} {message(first)}")


def read_steps(
    source: Any, table: LinkTable, columns: Mapping[str, Any], *, ends_only: bool = False
) -> Steps:
    """With `ends_only`, the columns `origin` and `destination` will do for a trip."""
    given = [name for name in ("node", "link", "path") if columns.get(name) is not None]
    if len(given) > 1:
        raise ValueError(f"give one of node, link and path, not both {given[0]} and {given[1]}")
    if "link" in given and table.ids is None:
        raise ValueError("trips that list links need --link-id, the column that names each link")
    names = {
        "node": [columns.get("node") or "node"],
        "link": [columns["link"]] if "link" in given else ["link", table.id_column],
        "path": [columns.get("path") or "path"],
    }
    keys = listed("trip", columns.get("trip") or "trip")
    others = [*keys, *_parts(keys), *map(columns.get, ("order", "person", "weight"))]
    wanted = [*chain(*names.values()), *filter(None, others), *ends(columns), *ENDS, *COUNTERS]
    reading: Any = columns
    cells = read_cells(_as_table(source), wanted, reading)

    if ends_only and all(cells.search([name]) is not None for name in ENDS):
        return _from_ends(cells, table, columns)
    forms = given or (["node", "path"] if table.ids is None else ["link", "path", "node"])
    for form in forms:
        look_up = cells.find if given and not ends_only else cells.search
        if (column := look_up(names[form])) is not None:
            if form == "path":
                return _from_paths(cells, table, columns, column)
            return _from_rows(cells, table, columns, [column], are_links=form == "link")
    if all(cells.search([name]) is not None for name in ends(columns)):
        pair = [cells.find([name]) for name in ends(columns)]
        return _from_rows(cells, table, columns, pair, are_links=False)
    raise ValueError(
        "the trips need the column 'node' (a row per node), 'path' (a row per trip), or "
        f"{' and '.join(map(repr, ends(columns)))} (a row per link). "
        + ("Or give 'origin' and 'destination'" if ends_only else "See --node, --path, --link-id")
        + ". The columns are "
        f"{', '.join(filter(None, cells.header)):.600}"
    )


def _as_table(source: Any) -> Any:
    """A list of paths becomes a row per node."""
    import pandas as pd

    if isinstance(source, list | tuple):
        rows = [(trip, str(node)) for trip, path in enumerate(source) for node in path]
        return pd.DataFrame(rows, columns=["trip", "node"])
    return source


def _from_rows(
    cells: Cells, table: LinkTable, columns: Mapping[str, Any], places: list[int], are_links: bool
) -> Steps:
    keys = (cells.find([name]) for name in _trip_names(cells, columns))
    owners, trips = cells.joint_labels(keys, fill_down=True)
    if (order := columns.get("order")) is None:
        _note_disorder(cells, owners, rows := np.argsort(owners, kind="stable"))
    else:
        rows = in_order(cells, cells.find([order]), owners)
    numbers = np.column_stack([_numbers(cells, table, x, are_links)[rows] for x in places])
    return _oriented(Steps(cells, trips, owners, rows, numbers, are_links, places[-1]), table)


def _trip_names(cells: Cells, columns: Mapping[str, Any]) -> tuple[str, ...]:
    """Commas part the columns that identify a trip, unless one column has that very name."""
    names = listed("trip", columns.get("trip") or "trip")
    return names if cells.search(names[:1]) is not None else _parts(names)


def _parts(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(part.strip() for name in names for part in name.split(","))


def _oriented(steps: Steps, table: LinkTable) -> Steps:
    """A two-way link has one name, so the trip's other links must tell which way it was taken."""
    if not steps.are_links or table.opposites is None:
        return steps
    ends, opposites = table.graph.links.tolist(), table.opposites.tolist()

    def follow(first: int, rest: list[int]) -> tuple[int, list[int]]:
        """The number of gaps and the links, if the trip starts so. A repeated link is a wait."""
        gaps, links = 0, [first]
        for link in rest:
            last = links[-1]
            if min(link, last) >= 0 and last in (link, opposites[link]):
                link = last
            elif min(link, last) >= 0 and ends[link][TAIL] != ends[last][HEAD]:
                link = opposites[link]
                gaps += ends[link][TAIL] != ends[last][HEAD]
            links.append(link)
        return gaps, links

    links = []
    for trip in np.split(steps.numbers[:, 0], np.flatnonzero(np.diff(steps.owners)) + 1):
        first, *rest = trip.tolist()
        starts = (first, opposites[first]) if first >= 0 else (first,)
        links += min(follow(start, rest) for start in starts)[1]
    return replace(steps, numbers=np.array(links)[:, None])


def _note_disorder(cells: Cells, owners: Indices, rows: Indices) -> None:
    """On two-way streets a log that runs from the newest row to the oldest has no gap."""
    import pandas as pd

    for column in (x for x in cells.columns if key(cells.header[x]) in COUNTERS):
        codes, labels = cells.distinct(column)
        counts = pd.to_numeric(labels, errors="coerce")
        if np.isnan(counts).all():
            counts = iso_seconds(labels)
        if (falls := (np.diff(counts[codes[rows]]) < 0) & (np.diff(owners[rows]) == 0)).any():
            cells.note(
                "A trip's rows were taken in file order, though the value falls at "
                f"{cells.place(rows[falls.argmax() + 1], column)}. To sort them, give "
                f"--order {cells.header[column]}."
            )


def _from_ends(cells: Cells, table: LinkTable, columns: Mapping[str, Any]) -> Steps:
    places, are_links = [cells.find([name]) for name in ENDS], bool(columns.get("turns"))
    numbers = np.column_stack([_numbers(cells, table, column, are_links) for column in places])
    rows, trips = np.arange(len(numbers)), _row_names(cells, columns, required=False)
    return Steps(cells, trips, rows, rows.repeat(2), numbers.reshape(-1, 1), are_links, places[0])


def _from_paths(cells: Cells, table: LinkTable, columns: Mapping[str, Any], column: int) -> Steps:
    import pandas as pd

    codes, texts = cells.labels(column)
    are_links = table.ids is not None
    look_up = table.link_numbers if are_links else table.node_numbers

    def known(separator: str) -> tuple[int, int]:
        entries = [entry for text in texts[:SAMPLE] for entry in split_path(text, separator)]
        found = int((look_up(entries) >= 0).sum())
        # If none is known, the refusal should still quote one entry and not a whole path.
        return found, 0 if found else len(entries)

    separator = max(SEPARATORS, key=known)
    paths = [split_path(text, separator) for text in texts]
    entries, labels = pd.factorize(np.array([x for code in codes for x in paths[code]], object))
    rows = np.repeat(np.arange(len(codes)), [len(paths[code]) for code in codes])
    numbers, trips = look_up(labels)[entries, None], _row_names(cells, columns)
    steps = Steps(cells, trips, np.arange(len(codes)), rows, numbers, are_links, column)
    kind = "link" if are_links else "node"
    hint = f" like {(table.labels if are_links else table.nodes)[0]!r:.40}"
    hint += "" if are_links else " (for links, give --link-id)"
    hint = "" if (numbers >= 0).mean() > 0.5 else hint
    steps.reject(
        numbers[:, 0] < 0,
        f"an unknown {kind}",
        lambda step: f"has {labels[entries[step]]!r:.40}, which is not a {kind}{hint}",
    )
    return _oriented(steps, table)


def _row_names(cells: Cells, columns: Mapping[str, Any], required: bool = True) -> list[str]:
    """Where a row is a trip, it needs no name."""
    look_up = cells.find if columns.get("trip") and required else cells.search
    found = [look_up([name]) for name in _trip_names(cells, columns)]
    if len(keys := [column for column in found if column is not None]) < len(found):
        return [str(row) for row in cells.rows.tolist()]
    codes, labels = cells.joint_labels(keys, fill_down=False)
    return [labels[code] for code in codes]


def _numbers(cells: Cells, table: LinkTable, column: int, are_links: bool) -> Indices:
    codes, labels = cells.labels(column)
    kind, look_up = ("link", table.link_numbers) if are_links else ("node", table.node_numbers)
    numbers = look_up(labels)[codes]
    message = f"{labels[codes[numbers.argmin()]]!r:.40} is not a {kind} of the network"
    cells.reject(numbers < 0, column, f"an unknown {kind}", message)
    return numbers
