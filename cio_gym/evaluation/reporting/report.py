"""Write a bench folder's tables, figures and page."""

import math
import re
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.colors import to_hex

from cio_gym._support import table_formats
from cio_gym._support.arguments import flag, one_of
from cio_gym._support.files import write_atomically
from cio_gym._support.pages import embedded, render
from cio_gym._support.progress import counted, progress, waiting
from cio_gym.evaluation.agents.settings import format_settings
from cio_gym.evaluation.bench.results import Results
from cio_gym.evaluation.bench.store import Store
from cio_gym.evaluation.reporting.figures import Figures
from cio_gym.evaluation.reporting.statistics import HEAVY_TAIL, Statistics, for_reading

# The heat map's darkest colour stands for this ratio to the best agent, or more.
DARKEST_RATIO = 100.0

_WRITERS = {
    "csv": table_formats.to_csv,
    "md": table_formats.to_markdown,
    "tex": table_formats.to_latex,
}


def standings(
    folder: str | PathLike[str],
    by_case: bool = False,
    logs: bool | None = None,
    track: str | None = None,
) -> pd.DataFrame:
    """A bench folder's ranking as a DataFrame: a row per agent, and per case if `by_case`.

    `track` limits it to that group of cases. Cases that replay recorded decisions have no regret,
    and are ranked separately: ask for them with `logs=True`. That is the default only if the suite
    has no other cases.

    | column | meaning |
    |---|---|
    | `score`, `low`, `high` | lower is better; with its 95% interval |
    | `seed_low`, `seed_high` | an anchored score's interval over the seeds alone |
    | `to_leader` | the score over the leader's, on this agent's cases, with a paired interval |
    | `to_limit` | the regret over the least that any agent can expect, where that is known |
    | `agent_us` | its microseconds a round, with its construction, but no step or compilation |
    | `origin`, `shipped_us` | whether its results were shipped, and its time on that machine |
    | `solves_per_round` | its calls to `solve`, on the Task's problems. `cuts` does not count |
    | `heavy_tails` | the number of cases on which one seed dominates its mean |
    | `cases`, `gaps` | how many cases it finished, and why not the others |
    | `partial_score` | the score on those cases, if it lacks others |
    | `match`, `overlap` | on logs: the share of decisions predicted, and of their parts |

    By case:

    | column | meaning |
    |---|---|
    | `mean`, `low`, `high` | the final regret, with a bootstrap interval over the seeds |
    | `median`, `worst` | of the same regrets |
    | `late_growth` | in the second half: 0 if regret has stopped, 0.5 for `sqrt(T)`, 1 if linear |
    | `ratio` | the mean over the best agent's |
    """
    results = Results(Store(Path(folder)))
    if track is not None:
        one_of("track", track, list(dict.fromkeys(case["track"] for case in results.cases)))
    for statistics in Statistics.of_each_kind(results):
        names = [case["name"] for case in statistics.members if track in (None, case["track"])]
        if not names or (logs is not None and statistics.logs != flag("logs", logs)):
            continue
        if by_case:
            table = statistics.cases()
            return table[table["case"].isin(names)].reset_index(drop=True)
        if track in statistics.unranked:
            raise ValueError(f"the track {track!r} is never ranked: see it with by_case=True")
        return statistics.standings(None if track is None else names)
    where = "the suite" if track is None else f"the track {track!r}"
    raise ValueError(f"{where} in {folder} has no {'log' if logs else 'case with regret'}")


@waiting("drawing the curves")
def write_curves(results: Results) -> list[Path]:
    """The paper's two figures: every case on linear axes, and on logarithmic ones."""
    paths = [results.folder / "regret.png", results.folder / "regret-loglog.png"]
    for path, log in zip(paths, (False, True), strict=True):
        write_atomically(path, Figures(results).sheet(log))
    return paths


def results_to_report(folder: str | PathLike[str]) -> Results:
    results = Results(Store(Path(folder)))
    if not results.entries:
        raise ValueError(f"{folder} holds no runs yet: run its `cio bench` command again")
    return results


def report(folder: str | PathLike[str]) -> Path:
    """Write `report.html`, `tables/` and `figures/` in a bench folder; return the page's path."""
    return write_report(results_to_report(folder))


@progress("writing the report")
def write_report(results: Results) -> Path:
    figures, curves = Figures(results), {}
    for position, case in enumerate(counted(results.cells, "cases"), 1):
        stem = f"{position:02}-{re.sub(r'[^a-zA-Z0-9]+', '-', case).strip('-')[:60]}"
        curves[case] = [
            _publish(results, stem + suffix, figures.curves(case, log, "pdf", "svg"))
            for log, suffix in ((False, ""), (True, "-loglog"))
        ]
    parts = [_part(results, statistics, figures) for statistics in Statistics.of_each_kind(results)]
    filters = {"heat": _heat, "for_reading": for_reading, "settings": format_settings}
    content = {"results": results, "parts": parts, "curves": curves, "HEAVY_TAIL": HEAVY_TAIL}
    page = render(Path(__file__).with_name("report.html"), content, filters)
    write_atomically(path := results.folder / "report.html", page)
    return path


def _part(results: Results, statistics: Statistics, figures: Figures) -> dict[str, Any]:
    """Write the tables of one kind of case, and return what the page shows of it."""
    overall, cases, pairs = statistics.standings(), statistics.cases(), statistics.comparisons()
    tracks = {name: statistics.standings(members) for name, members in statistics.tracks.items()}
    limits, prefix = statistics.limits(), "log-" * statistics.logs

    tables = {"standings": overall, "cases": cases, "comparisons": pairs}
    tables["rivals"] = statistics.rivals()
    if tracks:
        tables["tracks"] = pd.concat(tracks, names=["track"]).reset_index(level=0)
    if len(limits):
        tables["limit"] = limits
    for name, table in tables.items():
        for extension, writer in _WRITERS.items():
            path = results.folder / "tables" / f"{prefix}{name}.{extension}"
            write_atomically(
                path, writer(table if extension == "csv" else for_reading(table)), parents=True
            )

    # On one axis, an anchored score of a few easy cases would pass for a good one.
    plotted = overall.dropna(subset="score") if statistics.anchored else overall
    timing = figures.time(plotted, cases[cases["case"].isin(statistics.overall)], "pdf", "svg")
    return {
        "statistics": statistics,
        "prefix": prefix,
        "overall": overall,
        "tracks": tracks,
        "agents": list(dict.fromkeys([*overall["agent"], *results.uses])),
        "origins": {name: results.origin(name, list(results.cells)) for name in results.entries},
        "cases": {
            name: rows.drop(columns=["case", "track"]) for name, rows in cases.groupby("case")
        },
        "by_case": {(row.case, row.agent): row for row in cases.itertuples()},
        "pairs": {(row.agent, row.against): row for row in pairs.itertuples()},
        "limits": {(row.case, row.agent): row for row in limits.itertuples()},
        "limited": list(limits["case"].unique()),
        "timing": _publish(results, f"{statistics.loss}-against-time", timing),
    }


def _publish(results: Results, stem: str, files: list[bytes]) -> str:
    """Store a figure's PDF, and return its SVG as an address that the page can embed."""
    pdf, svg = files
    write_atomically(results.folder / "figures" / f"{stem}.pdf", pdf, parents=True)
    return embedded(svg)


def _heat(ratio: float) -> str:
    """Viridis reads in order under every kind of colour blindness. The best agent is lightest."""
    depth = min(math.log(max(ratio, 1.0), DARKEST_RATIO), 1.0)
    ink = "#fff" if depth > 0.45 else "#000"
    return f"background:{to_hex(matplotlib.colormaps['viridis_r'](depth))};color:{ink}"
