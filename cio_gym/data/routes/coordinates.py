"""Read where a network's nodes are, to draw it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cio_gym._support.types import Array
from cio_gym.data.cells.sources import read_cells
from cio_gym.data.routes.link_table import LinkTable
from cio_gym.data.routes.reader import blaming

NODE = ("node", "node_id", "osmid", "id")
EAST, NORTH = ("x", "lon", "lng", "longitude"), ("y", "lat", "latitude")

# A map no wider than this, within the range of degrees, is taken to be in degrees.
DEGREES_ACROSS = 5


def read_coordinates(source: Any, table: LinkTable, columns: Mapping[str, Any]) -> Array:
    """An (east, north) pair, in equal units, for each number of the graph. NaN where unknown."""
    with blaming(source):
        reading: Any = {name: columns.get(name) for name in ("encoding", "decimal")}
        cells = read_cells(source, (*NODE, *EAST, *NORTH), reading)
        named = [column for name in NODE if (column := cells.search([name])) is not None]
        codes, labels = cells.labels((named or cells.columns)[0])
        points = np.column_stack([cells.numbers(cells.find(names)) for names in (EAST, NORTH)])
        cells.check()
        numbers = table.node_numbers(labels)[codes]
        if not (known := numbers >= 0).any():
            raise ValueError(f"none of these nodes, such as {labels[0]!r:.40}, is in the network")
    if (np.abs(points) <= (180, 90)).all() and np.ptp(points, axis=0).max() <= DEGREES_ACROSS:
        points[:, 0] *= math.cos(math.radians(points[:, 1].mean()))
    places = np.full((len(table.nodes), 2), np.nan)
    places[numbers[known]] = places[table.graph.arrivals[numbers[known]]] = points[known]
    return places
