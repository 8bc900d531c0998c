"""Regret curves, and regret against time."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from cio_gym._support.plotting import PALETTE, style
from cio_gym.evaluation.bench.results import Results

# Three dashes and eight colours give 24 looks, and curves that coincide both stay visible.
DASHES = ("solid", "dashed", "dashdot")
MARKERS = "os^"

# On a linear scale, a curve this many times the median one runs off the top, so the rest show.
OFF_THE_CHART = 6

PANEL_INCHES = (3.9, 3.0)


class Figures:
    """Draws a bench's figures, with one look for each agent across them all."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._looks = {
            agent["name"]: {
                "color": PALETTE[index % len(PALETTE)],
                "linestyle": DASHES[index % len(DASHES)],
            }
            for index, agent in enumerate(results.agents)
        }

    def curves(self, cases: list[str], log: bool, *formats: str) -> list[bytes]:
        """Mean regret or misses so far, in a band of one standard deviation, a panel per case."""

        def draw(figure: Figure) -> None:
            columns = len(cases) if len(cases) <= 3 else 2 if len(cases) == 4 else 3
            rows = math.ceil(len(cases) / columns)
            for index, case in enumerate(cases, 1):
                self._panel(figure.add_subplot(rows, columns, index), case, log)
            shown = [n for n in self._looks if any(n in self._results.finished(c) for c in cases)]
            lines = [Line2D([], [], **self._looks[name]) for name in shown]  # type: ignore[arg-type]
            if log:
                lines, shown = [*lines, Line2D([], [], **_GUIDE)], [*shown, "slope of sqrt(T)"]
            height = max(PANEL_INCHES[1] * rows, 0.21 * len(shown))
            figure.set_size_inches(PANEL_INCHES[0] * columns + 1.8, height)
            _legend(figure, lines, shown)

        return _render(draw, formats)

    def time(self, standings: pd.DataFrame, cases: pd.DataFrame, *formats: str) -> list[bytes]:
        """Each agent's score against the geometric mean of its time per round."""

        def draw(figure: Figure) -> None:
            axes, points, names = figure.add_subplot(), [], []
            finished = cases[cases["status"] == "ok"]
            # Runs of format 1 have only the time that includes the environment's.
            alone = bool(finished["agent_us"].notna().all())
            times = finished["agent_us" if alone else "us_per_round"].astype(float)
            micros = np.exp(np.log(times).groupby(finished["agent"]).mean())
            for row in standings[standings["cases"] > 0].itertuples():
                look, partial = self._looks[row.agent], pd.isna(row.score)
                points += axes.plot(
                    micros[row.agent],
                    row.partial_score if partial else row.score,
                    MARKERS[DASHES.index(look["linestyle"])],
                    color=look["color"],
                    fillstyle="none" if partial else "full",
                    markersize=7,
                )
                names.append(row.agent)
            axes.set_xlabel(f"µs per round, {'without' if alone else 'with'} the environment")
            hollow = standings["score"].isna().any()
            axes.set_ylabel("score (hollow: on its own cases only)" if hollow else "score")
            if names:
                _log_log(axes)
            figure.set_size_inches(7.0, max(3.6, 0.21 * len(names)))
            _legend(figure, points, names)

        return _render(draw, formats)

    def _panel(self, axes: Axes, case: str, log: bool) -> None:
        loss = "misses" if case in self._results.logs else "regret"
        axes.set(xlabel="round", ylabel=f"cumulative {loss}")
        axes.set_title(_fitted(case, 44))
        cells = self._results.finished(case)
        means = {name: cell.curves.mean(axis=0) for name, cell in cells.items()}
        tops = {}
        for name, cell in cells.items():
            spread = cell.curves.std(axis=0, ddof=min(1, len(cell.curves) - 1))
            low, high, look = (
                (means[name] - spread).clip(0),
                means[name] + spread,
                self._looks[name],
            )
            axes.plot(cell.rounds, means[name], lw=1.4, **look)  # type: ignore[arg-type]
            axes.fill_between(cell.rounds, low, high, color=look["color"], alpha=0.13, lw=0)
            tops[name] = float(high[-1])
        if not any(tops.values()):
            axes.text(
                0.5,
                0.6,
                f"no {loss}" if cells else "no results",
                ha="center",
                transform=axes.transAxes,
            )
        elif log:
            lowest = min(float(mean[mean > 0].min()) for mean in means.values() if mean.any())
            ends = np.array([1.0, next(iter(cells.values())).rounds[-1]])
            start = float(np.median([mean[0] for mean in means.values()])) or lowest
            axes.plot(ends, start * np.sqrt(ends), **_GUIDE)
            _log_log(axes)
            axes.set_ylim(max(lowest / 2, 1e-6 * max(tops.values())), 1.5 * max(tops.values()))
        else:
            limit = OFF_THE_CHART * float(np.median([mean[-1] for mean in means.values()]))
            beyond = [name for name in means if limit and means[name][-1] > limit]
            top = max(top for name, top in tops.items() if name not in beyond)
            axes.set_ylim(0, 1.2 * (top or max(tops.values())))
            if beyond:
                note = ", ".join(f"{name} ({means[name][-1]:,.0f})" for name in beyond)
                where: dict[str, Any] = {"ha": "right", "va": "top", "transform": axes.transAxes}
                axes.text(1, 1, _fitted(f"off the top: {note}", 50), size="small", **where)


_GUIDE: dict[str, Any] = {"color": "0.45", "linestyle": (0, (1, 2)), "linewidth": 1}


def _fitted(text: str, width: int) -> str:
    return textwrap.fill(text, width, max_lines=2, placeholder="…")


def _legend(figure: Figure, handles: list[Line2D], names: list[str]) -> None:
    # A leading underscore would hide an entry, so the names go in afterwards.
    legend = figure.legend(handles, ["name"] * len(names), loc="outside right upper")
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(_fitted(name, 24))


def _log_log(axes: Axes) -> None:
    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 50 * low else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        axis.set_minor_locator(LogLocator(subs=(1,)))
        axis.set_minor_formatter(NullFormatter())


def _render(draw: Callable[[Figure], None], formats: tuple[str, ...]) -> list[bytes]:
    files = []
    with style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Attempting to set identical")
        figure = Figure()
        draw(figure)
        for name in formats:
            figure.savefig(file := io.BytesIO(), format=name)
            figure.set_layout_engine("none")
            files.append(file.getvalue())
    return files
