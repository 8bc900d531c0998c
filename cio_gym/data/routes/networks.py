"""Read a network from a table of links, a TNTP file or a networkx graph."""

import dataclasses
import os
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from cio_gym._support.arguments import flag
from cio_gym._support.types import Array, Indices
from cio_gym.data.cells.formulas import definition
from cio_gym.data.cells.sources import read_cells
from cio_gym.data.cells.values import Cells
from cio_gym.data.choices.features import USUAL_LEVELS, FeatureReader
from cio_gym.data.choices.layout import Layout
from cio_gym.data.choices.options import OptionRows
from cio_gym.data.formats.tntp import read_network as read_tntp
from cio_gym.data.reading import listed, refuse_unknown
from cio_gym.data.routes.layout import LinkColumns, ends
from cio_gym.data.routes.link_table import COUNT, MOSTLY, LinkTable, as_names, find_pairs, label_of
from cio_gym.data.words import key
from cio_gym.problems import Network

# Numbers that name or classify a link, and so are features only on request.
NOT_FEATURES = ("id", "fid", "key", "index", "osmid", "link_id", "edge_id", "unnamed:_0")


def read_network(
    source: Any, features: Sequence[str] | None = None, **columns: Unpack[LinkColumns]
) -> Network:
    """Read a table with a row per one-way link, a TNTP network file, or a networkx graph.

    A table is a DataFrame or any file that `read_choices` reads, with the same options. A graph's
    columns are its edges' attributes, and an undirected edge is a link each way.

    Routes never pass through a TNTP file's zones. A column with cells such as OSMnx's `['30',
    '50']` is dropped, with a note. Under `two_way`, the reverse of link `7` is called `7#2`.

    Args:
        features: The columns to weigh, by default all that hold numbers. Text gets a weight for
            each value, relative to the commonest. `"links"` is 1 on every link, unless a column has
            that name.
        tail, head: The columns of a link's two nodes: `"from"` and `"to"` by default.
        link_id: The column that names each link, for trips that list links.
        length: The column of lengths, for the shortest route and for how much two routes overlap.
            By default it is `"length"`, or else the first feature that is positive on most links
            and never negative.
        two_way: Whether each row is a link in both directions, unless the reverse is listed too.
        skip_bad: Whether to leave out links with a bad cell, and say so in the network's `notes`.
    """
    refuse_unknown(columns, LinkColumns)
    return read_links(source, {**columns, "features": features}).network


def read_links(
    source: Any, columns: Mapping[str, Any], levels: Mapping[str, Sequence[str]] | None = None
) -> LinkTable:
    """With the `levels` of a saved fit, a text feature may have no others."""
    nodes, first_through_node = None, None
    if hasattr(source, "edges") and hasattr(source, "is_directed"):
        source, nodes = _graph_frame(source, ends(columns))
    elif isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".tntp":
        source, first_through_node = _tntp_frame(Path(source), ends(columns))
    cells, features = _cells(source, columns)
    # Nodes and levels must not come from links that are skipped, so the rest are read again.
    while True:
        links, names = _links(cells, ends(columns))
        matrix, layout = _features(cells, features, columns.get("categorical"), levels)
        ids, measured = _ids(cells, columns.get("link_id")), _lengths(cells, columns.get("length"))
        if (good := cells.sift(np.arange(len(links)), "links")).all():
            break
        cells.keep(good)

    opposites = None
    if flag("two_way", columns.get("two_way") or False):
        links, rows, opposites = _both_ways(links, cells)
        matrix, ids = matrix[rows], ids and [ids[row] for row in rows]
        measured = measured and (measured[0], measured[1][rows])
    names = names if nodes is None else [nodes[number] for number in names]
    zones = [name for name in names if name < first_through_node] if first_through_node else []
    pairs = [(names[tail], names[head]) for tail, head in links.tolist()]
    network = Network(pairs, matrix, names=layout.names, zones=zones)
    network.notes = tuple(cells.notes)
    table = LinkTable(network, ids, measured)
    table.features, table.levels = features, dict(layout.levels)
    table.id_column = columns.get("link_id") or table.id_column
    table.opposites = opposites
    return table


def _both_ways(links: Indices, cells: Cells) -> tuple[Indices, Indices, Indices]:
    """The links and then the ways back, with the row of each and its `LinkTable.opposites`."""
    listed = find_pairs(links, np.zeros(len(links)), links[:, 1], links[:, 0])[1] > 0
    if count := int((listed & (links[:, 0] != links[:, 1])).sum()):
        cells.note(f"{count:,} links have their way back in the table, so they got no other.")
    added, opposites = np.flatnonzero(~listed), np.arange(len(links))
    rows = np.concatenate([opposites, added])
    opposites[added] = len(links) + np.arange(len(added))
    return np.vstack([links, links[added, ::-1]]), rows, np.concatenate([opposites, added])


def _cells(source: Any, columns: Mapping[str, Any]) -> tuple[Cells, Sequence[str]]:
    """The table, and the names of its features."""
    labels = [*ends(columns), *filter(None, [columns.get("link_id")])]
    named = listed("features", columns.get("features"))
    derived = [definition(text)[0] for text in listed("derive", columns.get("derive"))]
    wanted = [*labels, columns.get("length") or "length", *(named or derived)]
    reading: Any = columns
    cells = read_cells(source, wanted, reading)
    try:
        taken = [cells.find([label]) for label in labels]
    except ValueError as error:
        raise ValueError(f"{error}. Name the right one with --from, --to or --link-id") from None
    if named:
        return cells, named
    # Of a large table, only the columns that were asked for have been read.
    if len(cells.columns) < len(header := list(filter(None, cells.header))):
        cells = read_cells(source, header, reading)
    coded = (entry.partition("=")[0] for entry in listed("categorical", columns.get("categorical")))
    asked = {cells.search([name]) for name in wanted}
    numeric = _complete(cells, _numeric(cells, taken), asked, bool(columns.get("skip_bad")))
    chosen = {*numeric, *(cells.find([name]) for name in coded)}
    found = [cells.header[column] for column in sorted(chosen)] or [COUNT]
    cells.note(f"The features are {', '.join(found):.300}. To choose others, give --features.")
    return cells, found


def _numeric(cells: Cells, taken: Sequence[int]) -> list[int]:
    """The other columns that mostly hold numbers, less any that is zero or repeats another."""
    kept: dict[bytes, int] = {}
    for column in cells.columns:
        if column not in taken and key(cells.header[column]) not in NOT_FEATURES:
            values = cells.values(column)
            if np.isfinite(values).mean() > 0.5 and values.any():
                kept.setdefault(values.tobytes(), column)
    return list(kept.values())


def _complete(cells: Cells, found: list[int], asked: set[int | None], skip_bad: bool) -> list[int]:
    """Those `found`, less any with a bad cell that nobody `asked` for, if a length is left.

    With `skip_bad` such a cell closes its link, but not if it is a list, which is no fault: OSMnx
    writes one for a street that it merged from several.
    """
    whole = [column for column in found if np.isfinite(cells.values(column)).all()]
    if not any((cells.values(column) > 0).mean() >= MOSTLY for column in whole):
        return found
    kept = []
    for column in found:
        lists = column not in whole and any(x.startswith("[") for x in cells.distinct(column)[1])
        if column in whole or column in asked or (skip_bad and not lists):
            kept.append(column)
            continue
        bad = ~np.isfinite(cells.values(column))
        cells.note(
            f"Column {cells.header[column]!r} was left out of the features, since {bad.sum():,} of "
            f"its cells are not one number. The first is in row {cells.rows[bad.argmax()]}."
        )
    return kept


def _links(cells: Cells, names: tuple[str, str]) -> tuple[Indices, list[Any]]:
    """Each link's two places in the list of nodes, and that list."""
    places: dict[str, int] = {}
    both = []
    for name in names:
        codes, labels = cells.labels(cells.find([name]))
        both.append(np.array([places.setdefault(label_of(x), len(places)) for x in labels])[codes])
    return np.column_stack(both), as_names(list(places))


def _features(
    cells: Cells,
    features: Sequence[str],
    categorical: object,
    levels: Mapping[str, Sequence[str]] | None,
) -> tuple[Array, Layout]:
    """Links are read as the options of one long menu would be."""
    rows = np.arange(len(cells.rows))
    if COUNT in map(key, features) and cells.search([COUNT]) is None:
        cells.add(COUNT, np.ones(len(rows)))
    layout = Layout.of(choice="", case="link", features=features, categorical=categorical)
    if levels is None:
        layout = dataclasses.replace(
            layout, categorical=_bases(cells, features) | layout.categorical
        )
    else:
        layout = dataclasses.replace(layout, levels={x: tuple(levels[x]) for x in levels})
    options = OptionRows(rows, 0 * rows, 0 * rows, [""], 0 * rows, [""])
    reader = FeatureReader(cells, layout, options, learning=levels is None)
    return reader.features(np.ones(len(rows), bool)), reader.layout


def _bases(cells: Cells, features: Sequence[str]) -> dict[str, str]:
    """The commonest level of each text feature. Against a rare one, no weight could be measured."""
    bases = {}
    for name in features:
        if (column := cells.search([name])) is not None and cells.is_text(column):
            codes, labels = cells.distinct(column)
            if len(labels) <= USUAL_LEVELS:
                bases[key(name)] = labels[np.bincount(codes[~cells.blank(column)]).argmax()]
    return bases


def _ids(cells: Cells, name: str | None) -> list[str] | None:
    if name is None:
        return None
    codes, labels = cells.labels(column := cells.find([name]))
    ids = [label_of(labels[code]) for code in codes]
    first: dict[str, int] = {}
    for row, label in enumerate(ids):
        if first.setdefault(label, row) != row and label:
            cells.fail(row, column, f"{label!r:.40} also names row {cells.rows[first[label]]}")
    return ids


def _lengths(cells: Cells, name: str | None) -> tuple[str, Array] | None:
    """A column that was not asked for is used only if nothing is wrong with it."""
    column = cells.search(["length"]) if name is None else cells.find([name])
    if column is None or (name is None and not (cells.values(column) >= 0).all()):
        return None
    lengths = cells.numbers(column)
    cells.reject_unlike(lengths < 0, column, "a length of at least 0")
    return (cells.header[column], lengths) if name or lengths.any() else None


def _graph_frame(graph: Any, names: tuple[str, str]) -> tuple[Any, list[Hashable]]:
    """A row per link, with each node as its place in the list that comes second."""
    import pandas as pd

    places = {node: place for place, node in enumerate(graph)}
    rows = [
        {name: value if np.isscalar(value) else str(value) for name, value in attributes.items()}
        | {names[0]: places[tail], names[1]: places[head]}
        for tail, head, attributes in graph.to_directed(as_view=True).edges(data=True)
    ]
    if not rows:
        raise ValueError("the graph has no edges")
    return pd.DataFrame(rows), list(places)


def _tntp_frame(path: Path, names: tuple[str, str]) -> tuple[Any, int]:
    import pandas as pd

    roads = read_tntp(path)
    columns = {name: getattr(roads, name) for name in ("free_flow_time", "length", "toll")}
    frame = pd.DataFrame(dict(zip(names, roads.links.T, strict=True)) | columns)
    return frame, roads.first_through_node
