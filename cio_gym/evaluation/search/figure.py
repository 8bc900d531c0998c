"""A picture of the episode that a search found."""

import io
import os
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cio_gym._support.files import write_atomically
from cio_gym._support.plotting import BLACK, BLUE, GREEN, ORANGE, VERMILION, ShownFigure, style
from cio_gym._support.types import Array
from cio_gym.envs.instance import Instance
from cio_gym.evaluation.search.player import Round
from cio_gym.geometry import angle, unit

PANEL_INCHES = 3.2

# A level is drawn only if it is at most this many times the regret, which it would flatten.
MOST_HEADROOM = 4

# The path between two guesses is drawn through this many points of the sphere.
ARC_POINTS = 20


def draw(
    title: str,
    instance: Instance,
    rounds: list[Round],
    levels: dict[str, float | None],
    path: str | os.PathLike[str] | None,
) -> Figure:
    guesses = np.array([played.guess for played in rounds])
    panels = 3 if len(instance.cost) == 3 and guesses.any() else 2
    with style():
        figure = ShownFigure((PANEL_INCHES * panels, PANEL_INCHES))
        figure.suptitle(textwrap.fill(title, 45 * panels))
        regret, error = (figure.add_subplot(1, panels, place) for place in (1, 2))
        _regret(regret, np.cumsum([0, *(played.regret for played in rounds)]), levels)
        _angle(error, guesses, instance.cost)
        for axes in (regret, error):
            if len(lies := np.add(instance.lying_rounds, 1)):
                axes.plot(lies, 0 * lies, "^", color=VERMILION, clip_on=False, label="a lie")
            axes.set(xlabel="round", xlim=(0, len(rounds)), ylim=(0, axes.get_ylim()[1]))
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        if panels == 3:
            _sphere(figure.add_subplot(1, 3, 3, projection="3d"), guesses, instance.cost)
        figure.legend(*regret.get_legend_handles_labels(), loc="outside lower left", ncols=4)
        if path is not None:
            figure.savefig(picture := io.BytesIO(), format=Path(path).suffix[1:] or "png")
            write_atomically(path, picture.getvalue(), parents=True)
    return figure


def _regret(axes: Axes, totals: Array, levels: dict[str, float | None]) -> None:
    axes.plot(totals, color=BLUE, label="found by the search")
    for (name, level), colour in zip(levels.items(), (ORANGE, GREEN), strict=True):
        if level is not None and level <= MOST_HEADROOM * totals[-1]:
            axes.axhline(level, color=colour, linestyle="--", lw=1.2, label=name)
    axes.set(title="regret so far", ylim=(0, None))


def _angle(axes: Axes, guesses: Array, cost: Array) -> None:
    """A round with no guess, or a guess of zero, is left blank."""
    degrees = np.where(guesses.any(axis=1), np.degrees(angle(guesses, cost)), np.nan)
    axes.plot(np.arange(1, len(guesses) + 1), degrees, ".-", color=BLUE, lw=0.8, ms=2)
    axes.set(title="degrees between guess and cost", ylim=(0, None))
    if not guesses.any():
        axes.text(0.5, 0.5, "it made no guess at the cost", ha="center", transform=axes.transAxes)


def _sphere(axes: Any, guesses: Array, cost: Array) -> None:
    """Seen from between the cost and the guesses, so that both are in front if they can be."""
    guesses, axes.computed_zorder = guesses[guesses.any(axis=1)], False
    eye = unit(cost + unit(guesses.mean(axis=0)) + 1e-3)
    turn, tilt = np.meshgrid(np.linspace(0, 2 * np.pi, 49), np.linspace(0, np.pi, 25))
    globe = np.cos(turn) * np.sin(tilt), np.sin(turn) * np.sin(tilt), np.cos(tilt)
    axes.plot_wireframe(*globe, rstride=4, cstride=4, color="0.85", lw=0.5, zorder=0)
    starts, ends = guesses[:-1, None], guesses[1:, None]
    turned = (angle(starts, ends) * np.linspace(0, 1, ARC_POINTS))[..., None]
    sideways = unit(ends - np.vecdot(starts, ends)[..., None] * starts)
    arcs = (np.cos(turned) * starts + np.sin(turned) * sideways).reshape(-1, 3)
    axes.plot(*arcs.T, color=BLUE, lw=0.8, alpha=0.25)
    axes.plot(*np.where((arcs @ eye >= 0)[:, None], arcs, np.nan).T, color=BLUE, lw=0.8)
    axes.plot(*guesses[0], "o", color=BLUE, fillstyle="none", label="first")
    axes.plot(*guesses[-1], "o", color=BLUE, label="last")
    axes.plot(*cost, "*", color=BLACK, ms=10, label="true cost")
    axes.view_init(np.degrees(np.arcsin(eye[2])), np.degrees(np.arctan2(eye[1], eye[0])))
    axes.set_proj_type("ortho")
    axes.set(title="the guess's path, faint at the back", xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1))
    axes.set_box_aspect((1, 1, 1), zoom=1.5)
    axes.set_axis_off()
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, columnspacing=0.8)
