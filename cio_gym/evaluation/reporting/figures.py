"""Regret curves, and regret against time.

Making axes and laying them out costs matplotlib far more than drawing curves does. So every case
is drawn on the same axes, with fixed margins, and a sheet of cases is pasted together from pixels.
"""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from PIL import Image

from cio_gym._support.plotting import PALETTE, style
from cio_gym.evaluation.bench.results import SHIPPED, Results
from cio_gym.evaluation.reporting.fonts import use_small_font

# Three dashes and eight colours give 24 looks, and curves that coincide both stay visible.
DASHES = ("solid", "dashed", "dashdot")
MARKERS = "os^"

# Among shipped curves, those that were played here are drawn thicker.
LINE_WIDTH, OWN_LINE_WIDTH = 1.4, 2.4

# On a linear scale, a curve this many times the median one runs off the top, so the rest show.
OFF_THE_CHART = 6

# In inches: a panel, its margins at the left, bottom, right and top, and the legend beside it.
PANEL, MARGINS = (3.9, 3.0), (0.75, 0.48, 0.2, 0.42)
LEGEND_WIDTH, LEGEND_LINE = 2.3, 0.19
SHEET_DPI = 110

_GUIDE: dict[str, Any] = {"color": "0.45", "linestyle": (0, (1, 2)), "linewidth": 1}


class Figures:
    """Draws a bench's figures, with one look for each agent across them all."""

    def __init__(self, results: Results) -> None:
        self._results, self._panels = results, dict[bool, _Panel]()
        origins = {name: results.origin(name, list(results.cells)) for name in results.entries}
        self._labels = {
            name: _fitted(
                name if SHIPPED not in origin or origin in name else f"{name}, {origin}", 28
            )
            for name, origin in origins.items()
        }
        self._looks: dict[str, dict[str, Any]] = {
            name: {
                "color": PALETTE[index % len(PALETTE)],
                "linestyle": DASHES[index % len(DASHES)],
                "linewidth": OWN_LINE_WIDTH
                if results.shipped and origin != SHIPPED
                else LINE_WIDTH,
            }
            for index, (name, origin) in enumerate(origins.items())
        }

    def curves(self, case: str, log: bool, *formats: str) -> list[bytes]:
        """Mean regret or misses so far, in a band of one standard deviation."""
        with _drawing():
            if log not in self._panels:
                self._panels[log] = _Panel(log)
            panel, keys = self._panels[log], self._keys([case], log)
            panel.draw(self._results, case, self._looks)
            panel.resize(PANEL[0] + LEGEND_WIDTH, max(PANEL[1], _height(keys)))
            legend = _legend(panel.figure, keys, "upper right")
            use_small_font(panel.figure)
            files = _saved(panel.figure, formats)
            legend.remove()
            return files

    def sheet(self, log: bool) -> bytes:
        """A PNG file with the curves of every case."""
        cases = list(self._results.cells)
        columns = len(cases) if len(cases) <= 3 else 2 if len(cases) == 4 else 3
        with _drawing():
            keys, panel = self._keys(cases, log), _Panel(log)
            side = Figure((LEGEND_WIDTH, _height(keys)), SHEET_DPI)
            _legend(side, keys, "upper right")
            (canvas := FigureCanvasAgg(side)).draw()  # type: ignore[no-untyped-call]
            legend, (width, height) = _image(canvas), panel.pixels().size
            tall = max(height * math.ceil(len(cases) / columns), legend.height)
            sheet = Image.new("RGB", (width * columns + legend.width, tall), "white")
            sheet.paste(legend, (width * columns, 0))
            for index, case in enumerate(cases):
                panel.draw(self._results, case, self._looks)
                row, column = divmod(index, columns)
                sheet.paste(panel.pixels(), (width * column, height * row))
        sheet.save(file := io.BytesIO(), "png", compress_level=1)
        return file.getvalue()

    def time(self, standings: pd.DataFrame, cases: pd.DataFrame, *formats: str) -> list[bytes]:
        """Each agent's score against the geometric mean of its time per round."""
        finished = cases[cases["status"] == "ok"]
        own = finished["agent_us"].astype(float).fillna(finished.get("shipped_us", math.nan))
        # Runs of format 1 have only the time that includes the environment's.
        alone = bool(own.notna().all())
        times = own if alone else finished["us_per_round"].astype(float)
        micros = np.exp(np.log(times).groupby(finished["agent"]).mean())
        keys = []
        with _drawing():
            axes = (figure := Figure(layout="constrained")).add_subplot()
            for row in standings[standings["cases"] > 0].itertuples():
                look, partial = self._looks[row.agent], pd.isna(row.score)
                (point,) = axes.plot(
                    micros[row.agent],
                    row.partial_score if partial else row.score,
                    MARKERS[DASHES.index(look["linestyle"])],
                    color=look["color"],
                    fillstyle="none" if partial else "full",
                    markersize=5 * look["linewidth"],
                )
                keys.append((point, self._labels[row.agent]))
            label = f"µs per round, {'without' if alone else 'with'} the environment"
            note = "\nShipped times are another machine's" * bool(self._results.shipped)
            axes.set_xlabel(label + note)
            hollow = standings["score"].isna().any()
            axes.set_ylabel("score (hollow: on its own cases only)" if hollow else "score")
            if keys:
                axes.set(xscale="log", yscale="log")
                _log_ticks(axes)
            figure.set_size_inches(7.0, max(3.6, _height(keys)))
            _legend(figure, keys, "outside right upper")
            return _saved(figure, formats)

    def _keys(self, cases: list[str], log: bool) -> list[tuple[Line2D, str]]:
        shown = {name for case in cases for name in self._results.finished(case)}
        keys = [
            (Line2D([], [], **look), self._labels[name])
            for name, look in self._looks.items()
            if name in shown
        ]
        return keys + [(Line2D([], [], **_GUIDE), "slope of sqrt(T)")] * log


class _Panel:
    """One pair of axes, on which each case replaces the one before."""

    def __init__(self, log: bool) -> None:
        self.figure, self._log = Figure(dpi=SHEET_DPI), log
        self._canvas: Any = FigureCanvasAgg(self.figure)
        self._backdrops: dict[object, Any] = {}
        self._axes = axes = self.figure.add_subplot(xlabel="round")
        self._bands, self._lines = (
            PolyCollection([], lw=0, alpha=0.13),
            LineCollection([], zorder=2),
        )
        for collection in (self._bands, self._lines):
            axes.add_collection(collection, autolim=False)
        (self._guide,) = axes.plot([], [], **_GUIDE)
        self._note = axes.text(
            1, 1, "", size="small", ha="right", va="top", transform=axes.transAxes
        )
        # With their places given, the labels and the title need no measuring of the ticks.
        axes.xaxis.set_label_coords(0.5, -0.125)
        axes.yaxis.set_label_coords(-0.21, 0.5)
        self._label = axes.text(
            -0.21, 0.5, "", rotation=90, ha="center", va="center", transform=axes.transAxes
        )
        self._title = axes.set_title("", y=1.0)
        # These differ from case to case, and `pixels` draws them over a backdrop of the rest.
        self._varying = [axes.yaxis, self._bands, self._lines, self._guide, self._note, self._title]
        for artist in self._varying:
            artist.set_animated(True)
        axes.set(xlim=(1, 2), ylim=(1, 2))
        if log:
            axes.set(xscale="log", yscale="log")
        else:
            axes.xaxis.set_major_locator(MaxNLocator(5, steps=(1, 2, 2.5, 5, 10), integer=True))
            axes.yaxis.set_major_locator(MaxNLocator(6, steps=(1, 2, 2.5, 5, 10)))
        self.resize(*PANEL)

    def resize(self, width: float, height: float) -> None:
        left, bottom, right, top = MARGINS
        self.figure.set_size_inches(width, height)
        size = (PANEL[0] - left - right) / width, (height - bottom - top) / height
        self._axes.set_position((left / width, bottom / height, *size))

    def pixels(self) -> Image.Image:
        if (key := (self._axes.get_xlim(), self._label.get_text())) not in self._backdrops:
            self._canvas.draw()
            self._backdrops[key] = self._canvas.copy_from_bbox(self.figure.bbox)
        self._canvas.restore_region(self._backdrops[key])
        for artist in self._varying:
            self._axes.draw_artist(artist)
        return _image(self._canvas)

    def draw(self, results: Results, case: str, looks: dict[str, dict[str, Any]]) -> None:
        loss, cells = "misses" if case in results.logs else "regret", results.finished(case)
        self._label.set_text(f"cumulative {loss}")
        self._title.set_text(_fitted(case, 36))
        means, tops, lines, bands = {}, {}, [], {}
        # The first agents are the user's, and go on top.
        for name, cell in reversed(cells.items()):
            means[name] = mean = cell.curves.mean(axis=0)
            spread = cell.curves.std(axis=0, ddof=min(1, len(cell.curves) - 1))
            low, high = (
                np.c_[cell.rounds, edge.clip(0)] for edge in (mean - spread, mean + spread)
            )
            lines.append(np.c_[cell.rounds, mean])
            if not cell.shipped:  # So that the user's own bands stand out.
                bands[name] = np.vstack([low, high[::-1]])
            tops[name] = float(mean[-1] if cell.shipped else high[-1, 1])
        self._lines.set_segments(lines)
        self._bands.set_verts(list(bands.values()))
        self._bands.set_facecolor([looks[name]["color"] for name in bands])
        if cells:
            each = {key: [looks[name][key] for name in means] for key in _GUIDE}
            # Matplotlib repeats widths and dashes until they are equally many, so start from one.
            self._lines.set(linewidth=1, linestyle="solid")
            self._lines.set(**each)

        horizon = max((int(cell.rounds[-1]) for cell in cells.values()), default=1)
        self._axes.set_xlim(1 if self._log else 0, max(horizon, 2))
        self._guide.set_data([], [])
        self._note.set_text("")
        if not any(tops.values()):
            self._note.set_text(f"no {loss}" if cells else "no results")
            self._axes.set_ylim(0.1 if self._log else 0, 1)
        elif self._log:
            lowest = min(float(mean[mean > 0].min()) for mean in means.values() if mean.any())
            start = float(np.median([mean[0] for mean in means.values()])) or lowest
            self._guide.set_data([1, horizon], [start, start * math.sqrt(horizon)])
            top = max(tops.values())
            self._axes.set_ylim(max(lowest / 2, 1e-6 * top), 1.5 * top)
        else:
            limit = OFF_THE_CHART * float(np.median([mean[-1] for mean in means.values()]))
            finals = {name: float(means[name][-1]) for name in cells}
            top = max(tops[name] for name in cells if not 0 < limit < finals[name])
            self._axes.set_ylim(0, ceiling := 1.2 * (top or max(tops.values())))
            if note := ", ".join(f"{n} ({end:,.0f})" for n, end in finals.items() if end > ceiling):
                self._note.set_text(_fitted(f"off the top: {note}", 50))
        if self._log:
            _log_ticks(self._axes)


def _fitted(text: str, width: int) -> str:
    return textwrap.fill(text, width, max_lines=2, placeholder="…")


def _height(keys: list[tuple[Line2D, str]]) -> float:
    return LEGEND_LINE * (1 + sum(1 + label.count("\n") for _, label in keys))


def _legend(figure: Figure, keys: list[tuple[Line2D, str]], place: Any) -> Legend:
    # A leading underscore would hide an entry, so the names go in afterwards.
    legend = figure.legend([line for line, _ in keys], ["name"] * len(keys), loc=place)
    for text, (_, label) in zip(legend.get_texts(), keys, strict=True):
        text.set_text(label)
    return legend


def _log_ticks(axes: Axes) -> None:
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 50 * low else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        axis.set_minor_locator(NullLocator())


@contextmanager
def _drawing() -> Iterator[None]:
    fixed: Any = {"figure.constrained_layout.use": False, "figure.autolayout": False}
    with style(), matplotlib.rc_context(fixed), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Attempting to set identical")
        yield


def _saved(figure: Figure, formats: tuple[str, ...]) -> list[bytes]:
    files = []
    for name in formats:
        figure.savefig(file := io.BytesIO(), format=name)
        files.append(file.getvalue())
    return files


def _image(canvas: Any) -> Image.Image:
    return Image.fromarray(np.asarray(canvas.buffer_rgba()))
