"""Draw a network, with observed routes beside the predicted ones."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from cio_gym._support.plotting import BLACK, BLUE, ORANGE, ShownFigure, style
from cio_gym._support.types import Array
from cio_gym.data.routes.trips import TripCases
from cio_gym.offline.tasks.routes import RouteFit, outcome_of

# The trips are picked by the rank of their overlap, so that they show the fit as it is.
RANKS = {"upper quartile": 0.75, "median": 0.5, "lower quartile": 0.25}

# The streets around a trip are shown this far out, as a share of its extent.
MARGIN = 0.12


def draw_routes(result: RouteFit, places: Array) -> Figure:
    """Three of the tested trips. `places` has a point for each number of the roads' graph."""
    outcome = outcome_of(result)
    trial = outcome.unseen or outcome.fitted
    trips, scores = trial.cases, trial.scores
    trips = trips if outcome.fit is outcome.plain else trips.by_link()
    segments = places[trips.table.graph.links]
    drawable = np.isfinite(segments.sum(axis=(1, 2)))
    ranked = [t for t in np.argsort(scores.overlap) if drawable[trips.observed(t)].mean() > 0.5]
    if not ranked:
        raise ValueError("no trip can be drawn: the coordinates lack most of the nodes of each")
    with style():
        figure = ShownFigure(figsize=(9, 3.6))
        for axes, (name, rank) in zip(figure.subplots(1, len(RANKS)), RANKS.items(), strict=True):
            trip = int(ranked[int(rank * len(ranked))])
            _draw_trip(axes, trips, trip, trial.cost, outcome.rule, segments)
            axes.set_title(f"{name}: {scores.overlap[trip]:.0%} overlap", fontsize="medium")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5)
        kind = "held-out trips" if result.held_out else "fitted trips"
        figure.suptitle(f"Three of {len(trips):,} {kind}, by how well they are predicted")
    return figure


def _draw_trip(
    axes: Axes, trips: TripCases, trip: int, cost: Array, rule: str, segments: Array
) -> None:
    observed = segments[trips.observed(trip)]
    predicted = segments[trips.driven(trip, trips[trip][0].solve(cost))]
    shortest = segments[trips.driven(trip, trips.by_length()[trip][0].solve([1]))]
    layers = (
        (segments, None, "0.8", 0.6, "solid"),
        (observed, "observed", ORANGE, 7.0, "solid"),
        (predicted, "predicted", BLUE, 3.0, "solid"),
        (shortest, rule, BLACK, 1.0, "dotted"),
    )
    for lines, label, color, width, dashes in layers:
        drawn = LineCollection(list(lines), colors=color, linewidths=width, linestyles=dashes)
        drawn.set(label=label, capstyle="round")
        axes.add_collection(drawn)
    points = observed.reshape(-1, 2)
    points = points[np.isfinite(points).all(axis=1)]
    axes.plot(*points[0], "o", color=BLACK, markerfacecolor="white", label="start")
    axes.plot(*points[-1], "s", color=BLACK, label="end")

    shown = np.vstack([observed, predicted, shortest]).reshape(-1, 2)
    low, high = np.nanmin(shown, axis=0), np.nanmax(shown, axis=0)
    (east, north), half = (low + high) / 2, (0.5 + MARGIN) * ((high - low).max() or 1.0)
    axes.set(xlim=(east - half, east + half), ylim=(north - half, north + half), aspect="equal")
    axes.set_axis_off()
