"""The `rgb_array` rendering."""

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from cio_gym._support.plotting import BLACK, BLUE, GREEN, style
from cio_gym.envs.rendering.history import History
from cio_gym.envs.rendering.scenes import draw_round, legend

PANEL_INCHES, DPI = 3.2, 100


def draw(history: History) -> NDArray[np.uint8]:
    panels = [draw_round, draw_progress] + [draw_knowledge] * (history.frame is not None)
    with style(), matplotlib.rc_context({"figure.constrained_layout.use": False}):
        figure = Figure((PANEL_INCHES * len(panels), PANEL_INCHES), DPI)
        # Fixed margins keep the panels still from frame to frame.
        margin = 0.2 / len(panels)
        figure.subplots_adjust(margin, 0.15, 0.96, 0.78, wspace=0.3)
        figure.suptitle(history.headline())
        for panel, axes in zip(panels, figure.subplots(1, len(panels)), strict=True):
            panel(axes, history)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]


def draw_progress(axes: Axes, history: History) -> None:
    rounds, regret, matches = np.array(history.totals).T
    known = history.cost is not None
    axes.plot(rounds, regret if known else matches, color=BLUE)
    axes.set(xlabel="round", xlim=(0, history.horizon), ylim=(0, None))
    axes.set_title("regret so far" if known else "choices matched", fontsize="medium")
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))


def draw_knowledge(axes: Axes, history: History) -> None:
    """The cones in a slice across the view's centre, where each cost is a point."""
    assert history.cost is not None
    axes.fill(*history.prior.T, color="0.92")
    axes.fill(*history.knowledge.T, color=GREEN, alpha=0.4, label="knowledge")
    if history.proxies:
        trail = history.in_view(np.array(history.proxies))
        axes.plot(*trail.T, color=BLUE, lw=0.8, alpha=0.6)
        axes.plot(*trail[-1], "o", color=BLUE, label="proxy")
    axes.plot(*history.in_view(history.cost[None])[0], "*", color=BLACK, ms=9, label="true cost")
    axes.set_aspect("equal")
    _frame_view(axes, history)
    legend(axes)


def _frame_view(axes: Axes, history: History) -> None:
    """Show the whole prior, or close in once the knowledge cone would be too small to see."""
    assert history.cost is not None
    marks = history.in_view(np.array([history.cost, *history.proxies[-1:]]))
    near, whole = np.vstack([history.knowledge, marks]), np.vstack([history.prior, marks])
    zoom = np.ptp(whole, axis=0).max() / max(np.ptp(near, axis=0).max(), 1e-9)
    points, margin = (near, 1.5) if zoom > 8 else (whole, 0.55)
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    half = margin * max(np.ptp(points, axis=0).max(), 1e-9)
    (left, bottom), (right, top) = middle - half, middle + half
    axes.set(xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    axes.set_xlabel(f"magnified {zoom / 3:,.0f} times" if zoom > 8 else "")
