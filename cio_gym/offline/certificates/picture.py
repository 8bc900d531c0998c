"""Draw a knowledge set of at most three dimensions."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from cio_gym._support.plotting import BLUE, VERMILION, ShownFigure, style
from cio_gym._support.types import Array
from cio_gym.geometry.cap import angle, both_ways, unit
from cio_gym.geometry.knowledge_set import Hull
from cio_gym.geometry.polyhedral import ON_BOUNDARY, split_space
from cio_gym.offline.certificates.certifier import Certifier, narrow, printed
from cio_gym.offline.diagnosis.consistency import combination

MAX_DIM = 3
OPACITY = 0.3
GRID_POINTS = 301
ARC_POINTS = 60

# Radians. A set that is a single ray still needs a view of some width.
NARROWEST_VIEW = 1e-4


def draw(
    certifier: Certifier, cost: Array, names: Sequence[str], method: str, aperture: float
) -> Figure:
    if len(cost) > MAX_DIM:
        raise ValueError(f"a plot shows at most {MAX_DIM} features, but there are {len(cost)}")
    hull = narrow(certifier.knowledge, _generators)
    if hull is None:
        raise ValueError("the knowledge set is too thin to draw")
    with style():
        figure = ShownFigure(figsize=(5.2, 5.4))
        axes = figure.subplots()
        if len(cost) == MAX_DIM:
            _on_sphere(axes, hull, certifier, cost, names, aperture)
        else:
            _in_plane(axes, hull, cost, names)
        axes.fill([], [], color=BLUE, alpha=OPACITY, label="consistent costs")
        axes.plot([], [], "o", color=VERMILION, label=method)
        axes.set_aspect("equal")
        axes.set_title(
            f"Every consistent cost is within {printed(math.degrees(aperture))}° of the fit"
        )
        figure.legend(loc="outside lower center", ncols=3)
    return figure


def _generators(hull: Hull) -> Array:
    return np.vstack([hull.rays, both_ways(hull.lines)])


def _arcs(hull: Hull) -> list[Array]:
    """The great arcs between generators that are not opposite."""
    shares = np.linspace(0, 1, ARC_POINTS)[:, None]
    pairs = itertools.combinations(_generators(hull), 2)
    return [unit(a + shares * (b - a)) for a, b in pairs if a @ b > ON_BOUNDARY - 1]


def _in_plane(axes: Axes, hull: Hull, cost: Array, names: Sequence[str]) -> None:
    axes.add_patch(Circle((0, 0), 1, fill=False, color="grey", linewidth=0.5))
    for arc in _arcs(hull):
        axes.fill(*np.vstack([arc, [0, 0]]).T, color=BLUE, alpha=OPACITY, linewidth=0)
    for ray in _generators(hull):
        axes.plot([0, ray[0]], [0, ray[1:].sum()], color=BLUE, linewidth=1)
    axes.plot(cost[0], cost[1:].sum(), "o", color=VERMILION)
    axes.set(xlim=(-1.1, 1.1), ylim=(-1.1, 1.1))
    axes.set(xlabel=f"weight of {names[0]}", ylabel=f"weight of {names[1]}" if names[1:] else "")


def _on_sphere(
    axes: Axes, hull: Hull, certifier: Certifier, cost: Array, names: Sequence[str], aperture: float
) -> None:
    """An azimuthal equidistant map about `cost`: distance from the middle is the true angle."""
    across = split_space(cost[None], 0.5)[1]

    def on_map(costs: Array) -> Array:
        return unit(costs @ across.T).T * np.degrees(angle(costs, cost))

    view = min(max(1.15 * aperture, NARROWEST_VIEW), math.pi)
    ticks = np.linspace(-view, view, GRID_POINTS)
    offsets = np.stack(np.meshgrid(ticks, ticks), axis=-1)
    radii = np.linalg.norm(offsets, axis=-1, keepdims=True)
    costs = np.cos(radii) * cost + np.sin(radii) * unit(offsets) @ across

    normals = unit(certifier.pool.normals(slice(None)) * certifier.pool.scale)
    faces = normals[(np.abs(normals @ _generators(hull).T) <= ON_BOUNDARY).any(axis=1)]
    margins = math.pi - radii[..., 0]
    for face in np.unique(faces, axis=0):
        margins = np.minimum(margins, costs @ face)
    degrees = np.degrees(ticks)
    axes.contourf(degrees, degrees, margins, [0, math.pi], colors=[BLUE], alpha=OPACITY)
    for arc in _arcs(hull):
        if (np.abs(faces @ arc.T).max(axis=1) <= ON_BOUNDARY).any():
            axes.plot(*on_map(arc), color=BLUE, linewidth=1)
    axes.plot(*on_map(_generators(hull)), ".", color=BLUE)
    radius = math.degrees(aperture)
    axes.add_patch(Circle((0, 0), radius, fill=False, linestyle="--", label="certified angle"))
    axes.plot(0, 0, "o", color=VERMILION)
    right, up = (f"degrees towards {combination(row.round(2), names)}" for row in across)
    axes.set(xlabel=right, ylabel=up)
