"""Read trips, and check each against its network."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from cio_gym._support.arguments import flag
from cio_gym._support.types import Indices
from cio_gym.data.reading import refuse_unknown
from cio_gym.data.routes.layout import TripColumns
from cio_gym.data.routes.link_table import LinkTable, table_of
from cio_gym.data.routes.networks import read_links
from cio_gym.data.routes.steps import Steps, read_steps
from cio_gym.data.routes.trips import TripCases, Trips
from cio_gym.problems import Network
from cio_gym.problems.route.graph import HEAD, TAIL

# If this share of the trips turn straight back somewhere, a model of turns is worth a try.
MANY_U_TURNS = 0.05

TWO_WAY = "If links run both ways, give --two-way (two_way=True)"


def read_trips(source: Any, network: Network, **columns: Unpack[TripColumns]) -> Trips:
    """Read trips from a DataFrame, from any file that `read_choices` reads, or from lists of nodes.

    A table has a row per node, a row per link, or a row per trip with its path in one cell. A row
    per link gives either the link's name or, as the links' own table does, its two nodes.

    The result is a sequence of `(Route, decision)` pairs. A node or link that repeats at once is
    read as waiting. If several links join two nodes, a trip that lists nodes takes the shortest.
    Both get a note. A date such as `03/04/2024` is accepted if every reading of it gives the same
    order.

    Args:
        trip: The column, or columns, that tell which rows form a trip: `"trip"` by default.
        node, link, path: The column of nodes, links or paths. By default it has that name.
            A path lists links if the network was read with a `link_id`, and otherwise nodes.
        order: A column of numbers or times that sorts a trip's rows, if they are not in order.
        person: The column that tells who travelled. A person's trips are held out together.
        weight: The column of each trip's survey weight or count.
        turns: Whether a trip starts on its first link and ends on its last, and chooses the turns
            between them. A U-turn is then a feature too.
        skip_bad: Whether to leave out trips with a gap or an unknown node, and say so in `notes`.
    """
    refuse_unknown(columns, TripColumns)
    return _trips(source, table_of(network), columns).public()


def links_for(
    links: Any, trips: Any, columns: Mapping[str, Any], levels: Mapping[str, Any] | None = None
) -> LinkTable:
    """The links, read with those of the `RouteColumns` that are meant for them."""
    if isinstance(links, Network):
        unusable = ("features", "categorical", "link_id", "length", "derive", "two_way")
        if given := [name for name in unusable if columns.get(name) and levels is None]:
            raise ValueError(f"this network is already read, so {given[0]} cannot apply to it")
        return table_of(links)
    sheet = None if _is_workbook(trips) else columns.get("sheet")
    with blaming(links):
        return read_links(links, {**columns, "where": None, "sheet": sheet}, levels)


def trips_on(table: LinkTable, source: Any, columns: Mapping[str, Any]) -> TripCases:
    """The trips, read with those of the `RouteColumns` that are meant for them."""
    with blaming(source):
        return _trips(source, table, for_trips(source, columns))


def for_trips(source: Any, columns: Mapping[str, Any]) -> dict[str, Any]:
    sheet = columns.get("sheet") if _is_workbook(source) else None
    return {**columns, "derive": None, "missing": None, "sheet": sheet}


@contextlib.contextmanager
def blaming(source: Any) -> Iterator[None]:
    """Where there are several files, an error says which one it is about."""
    try:
        yield
    except ValueError as error:
        if isinstance(source, str | os.PathLike) and Path(source).name not in str(error):
            raise ValueError(f"{source}: {error}") from None
        raise


def _is_workbook(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower().startswith(".xls")


def _trips(source: Any, table: LinkTable, columns: Mapping[str, Any]) -> TripCases:
    turns = columns.get("turns") is not None and flag("turns", columns["turns"])
    steps = _without_waits(read_steps(source, table, columns), table)
    roads, taken = links_taken(steps, table)
    cells, owners = steps.cells, steps.owners
    short = np.bincount(owners[taken], minlength=len(steps.trips)) <= turns
    too_few = "has one link, and so no turn" if turns else "has one node, and so no link"
    steps.reject(short[owners], "too few steps", lambda _: too_few)
    groups = _groups(steps, columns.get("person"))
    weight = columns.get("weight")
    weights = None if weight is None else cells.weights(weight, steps.row_owners, "trips")
    good = cells.sift(steps.row_owners, "trips")
    good = good if weights is None else cells.weighty(weights, good, "trips")

    kept = taken & good[owners]
    roads, owners = roads[kept], owners[kept]
    links = table.graph.links
    back = (links[roads[:-1], TAIL] == links[roads[1:], HEAD]) & (np.diff(owners) == 0)
    if not turns and (count := len(np.unique(owners[1:][back]))) > MANY_U_TURNS * good.sum():
        cells.note(
            f"{count:,} trips make a U-turn, which no cheapest route from node to node does. With "
            "--turns, a trip starts on its first link and chooses turns."
        )
    return TripCases(
        labels=tuple(steps.trips[trip] for trip in np.flatnonzero(good)),
        sizes=np.bincount(owners, minlength=len(good))[good],
        groups=np.unique(groups[good], return_inverse=True)[1],
        weights=None if weights is None else weights[good],
        notes=tuple(cells.notes),
        skipped=dict(cells.skipped),
        network=table.network_of(turns),
        table=table,
        turns=turns,
        roads=roads,
    )


def _without_waits(steps: Steps, table: LinkTable) -> Steps:
    """A trace has a row for each moment, so it repeats itself. Only a loop is taken twice."""
    first, last = steps.numbers[:, 0], steps.numbers[:, -1]
    same = (np.diff(steps.numbers, axis=0, prepend=-1) == 0).all(axis=1) & (first >= 0)
    waits = same & (np.diff(steps.owners, prepend=-1) == 0)
    if not waits.any():
        return steps
    if steps.are_links:
        waits &= np.not_equal(*table.graph.links[first].T)
    else:
        waits &= table.between(last, first)[1] * (first == last) == 0
    if waits.any():
        steps.cells.note(f"{waits.sum():,} steps repeat the one before, and were read as waiting.")
    return dataclasses.replace(steps, rows=steps.rows[~waits], numbers=steps.numbers[~waits])


def links_taken(steps: Steps, table: LinkTable) -> tuple[Indices, Any]:
    """The link by which each step is made, and which steps have one: a first node has none."""
    follows = np.diff(steps.owners, prepend=-1) == 0
    taken = np.ones(len(follows), bool)
    if steps.are_links:
        roads = steps.numbers[:, 0]
    elif steps.numbers.shape[1] == 2:
        roads = _joining(steps, table, *steps.numbers.T)
    else:
        nodes, taken = steps.numbers[:, 0], follows
        roads = _joining(steps, table, np.where(follows, np.roll(nodes, 1), -1), nodes)

    before = np.roll(roads, 1)
    left, resumed = table.graph.links[before, HEAD], table.graph.links[roads, TAIL]
    broken = follows & (before >= 0) & (roads >= 0) & (left != resumed)
    in_zone, names = left == table.graph.arrivals[resumed], table.nodes

    def backwards(step: int) -> bool:
        """Whether the two links would join, if they could be turned round."""
        earlier, later = table.graph.links[[before[step], roads[step]]]
        return steps.are_links and table.opposites is None and bool(np.isin(earlier, later).any())

    steps.reject(
        broken & ~in_zone,
        "a gap",
        lambda step: (
            f"has a gap: it arrives at {names[left[step]]!r:.40}, "
            f"and goes on from {names[resumed[step]]!r:.40}" + f". {TWO_WAY}" * backwards(step)
        ),
    )
    steps.reject(
        broken & in_zone,
        "a zone on the way",
        lambda step: f"passes through {names[left[step]]!r:.40}, which is a zone",
    )
    return roads, taken


def _joining(steps: Steps, table: LinkTable, tails: Indices, heads: Indices) -> Indices:
    known, names = (tails >= 0) & (heads >= 0), table.nodes
    roads, choices = table.between(tails, heads)

    def gap(step: int) -> str:
        start, end = names[tails[step]], names[heads[step]]
        against = table.between(heads[step : step + 1], tails[step : step + 1])[1].any()
        return (
            f"has a gap: no link leads from {start!r:.40} to {end!r:.40}"
            + f", though one leads the other way. {TWO_WAY}" * bool(against)
        )

    steps.reject(known & (roads < 0), "a gap", gap)
    if doubtful := int((known & (choices > 1)).sum()):
        steps.cells.note(
            f"{doubtful:,} steps join two nodes that have several links between them, and were "
            f"taken to use the one of least {table.measure}. Trips can list links: see --link-id."
        )
    return np.where(known, roads, -1)


def _groups(steps: Steps, person: str | None) -> Indices:
    if person is None:
        return np.arange(len(steps.trips))
    column = steps.cells.find([person])
    people = steps.cells.labels(column, fill_down=True)[0][steps.rows]
    groups = np.zeros(len(steps.trips), np.int64)
    groups[steps.owners[::-1]] = people[::-1]
    steps.reject(people != groups[steps.owners], "two people", lambda _: "changes its person")
    return groups
