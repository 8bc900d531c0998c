"""Apply a fit of routes to new trips."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cio_gym._support.progress import counted, progress
from cio_gym._support.types import Array, Indices
from cio_gym.data.reading import as_fitted
from cio_gym.data.routes.layout import RouteLayout
from cio_gym.data.routes.link_table import LinkTable
from cio_gym.data.routes.reader import blaming, for_trips, links_for, links_taken
from cio_gym.data.routes.steps import Steps, read_steps
from cio_gym.geometry.polyhedral import ON_BOUNDARY
from cio_gym.offline.result import Fit, decided
from cio_gym.problems import Network
from cio_gym.problems.route.graph import HEAD, TAIL, Graph
from cio_gym.problems.route.network import parts_of, with_features

if TYPE_CHECKING:
    import pandas as pd


@progress("predicting")
def predict_routes(
    fit: Fit, layout: RouteLayout, trips: Any, links: Any, reading: Mapping[str, Any]
) -> "pd.DataFrame":
    """A row per trip: its `trip`, `origin` and `destination`, and the predicted `path`.

    A path lists links if they have names or the fit is of turns, and otherwise nodes. The
    `regret_bound` and `optimal` are those of `Fit.certify`, or NaN and False.
    """
    import pandas as pd

    given = {name: value for name, value in reading.items() if value is not None}
    content = as_fitted(given, layout.columns.get("missing", ()), layout.columns.get("derive", ()))
    columns = layout.columns | {"skip_bad": False} | given | content
    if links is None:
        # The file that was fitted is read as it was then. The other options are about the trips.
        table = links_for(_fitted_links(layout), trips, layout.columns | content, layout.levels)
    else:
        table = links_for(links, trips, columns, layout.levels)
    turns = bool(columns.get("turns"))
    network = _in_fitted_order(table.network_of(turns, layout.per_link), fit)
    # New trips may have any of the forms, and need not be saved as the fitted ones were.
    afresh = {name: given.get(name) for name in ("sheet", "encoding", "decimal")}
    with blaming(trips):
        steps = read_steps(trips, table, for_trips(trips, columns | afresh), ends_only=True)
        ends = _ends(steps, table, network, turns)
        good = steps.cells.sift(steps.row_owners, "trips")

    records, parts = [], parts_of(network)
    for trip in counted(np.flatnonzero(good), "trips"):
        route = parts.route(*ends[trip].tolist())
        decision, bound, optimal = decided(fit, route)
        named = [parts.graph.names[end] for end in ends[trip]]
        path = _path(table, parts.graph, ends[trip, TAIL], decision, turns)
        records.append((steps.trips[trip], *named, path, bound, optimal))
    headings = ["trip", "origin", "destination", "path", "regret_bound", "optimal"]
    routes = pd.DataFrame(records, columns=headings)
    if _outside(route.domain, fit.cost):
        steps.cells.note(
            "The fitted weights make some links of this network cost less than nothing, so the "
            "nearest weights that do not were used."
        )
    routes.attrs["notes"] = (*table.network.notes, *steps.cells.notes)
    return routes


def _outside(domain: Any, cost: Array) -> bool:
    if domain is None:
        return False
    return bool((domain @ cost < -ON_BOUNDARY * (abs(domain) @ abs(cost))).any())


def _fitted_links(layout: RouteLayout) -> str:
    if layout.links is None or not Path(layout.links).is_file():
        was = f"{layout.links}, which is gone" if layout.links else "no file"
        raise ValueError(f"this fit read its network from {was}: give it with --links (links=)")
    return layout.links


def _in_fitted_order(network: Network, fit: Fit) -> Network:
    """With the fit's features, in order. Links may have been closed since, but not added."""
    from scipy import sparse

    places = {name: place for place, name in enumerate(fit.names)}
    if new := [name for name in network.names if name not in places]:
        raise ValueError(f"the network has {new[0]!r:.60}, for which the fit has no weight")
    count, columns = len(network.names), [places[name] for name in network.names]
    spread = sparse.csr_array((np.ones(count), (range(count), columns)), (count, len(places)))
    return with_features(network, network.features @ spread, fit.names)


def _ends(steps: Steps, table: LinkTable, network: Network, turns: bool) -> Indices:
    """Each trip's two numbers in the graph of `network`. What lies between them is not checked."""
    owners, graph = steps.owners, parts_of(network).graph
    if turns:
        roads, taken = (
            (steps.numbers[:, 0], owners >= 0) if steps.are_links else links_taken(steps, table)
        )
        numbers = np.append(table.turn_nodes, -1)[roads[taken]]
        owners, starts, stops = owners[taken], numbers, numbers
    elif steps.are_links:
        starts, stops = np.vstack([graph.links, [-1, -1]])[steps.numbers[:, 0]].T
    else:
        starts, stops = steps.numbers[:, 0], np.append(graph.arrivals, -1)[steps.numbers[:, -1]]
    ends = np.full((len(steps.trips), 2), -1)
    ends[owners[::-1], TAIL], ends[owners, HEAD] = starts[::-1], stops
    joined = np.array([min(pair) >= 0 and graph.joins(*pair) for pair in ends.tolist()])
    steps.reject(~joined[steps.owners], "no route", lambda _: "has no route between its ends")
    return ends


def _path(table: LinkTable, graph: Graph, origin: int, decision: Array, turns: bool) -> str:
    links = graph.in_order(origin, decision)
    if turns or table.ids is None:
        labels = [str(graph.names[node]) for node in (origin, *graph.links[links, HEAD])]
    else:
        labels = [table.ids[link] for link in links]
    return (" | " if any(" " in label for label in labels) else " ").join(labels)
