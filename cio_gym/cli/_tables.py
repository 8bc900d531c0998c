"""Print a bench's standings."""

from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from cio_gym._support.table_formats import cells, heading, is_numeric, shown
from cio_gym.cli._output import out
from cio_gym.evaluation.bench.results import SHIPPED, Results
from cio_gym.evaluation.reporting.statistics import LEAK, Statistics, for_reading

# A table that goes to a file or a pipe is not squeezed to the width of a screen.
PIPE_WIDTH = 200

# With more cases than this, a table for each is left to the report.
CASES_SHOWN = 8
CASE_COLUMNS = "rank agent uses origin mean low high unreadable solves_per_round median worst"
CASE_COLUMNS += " to_limit match overlap warning status"

# The report has these too, and a screen has no room for them.
LEFT_OUT = ["seed_low", "seed_high", "leader_low", "leader_high", "shipped_us"]

# On a screen that is too narrow, these go in turn, so that no agent's name need be broken.
SPARE = ["to_limit", "worst", "median", "agent_us", "to_leader"]

NOTES = {
    "uses": "uses: gaps from its own decision alone, or all the cuts that the expert's implies",
    "to_limit": "to limit: regret over posterior-mean's, where no agent can expect less",
    "agent_us": "agent µs: time in a round, without the environment's",
    "solves_per_round": "solves per round: the agent's calls to the solver, averaged over cases",
    "heavy_tails": "heavy tails: cases where one seed dominates the mean, so intervals may mislead",
}


def print_standings(results: Results) -> None:
    for statistics in Statistics.of_each_kind(results):
        cases = statistics.cases().query("status != 'not run'")
        cases = cases.assign(status=cases["status"].replace("ok", ""))
        cases["warning"] = [text.replace(LEAK, "").strip(", ") for text in cases["warning"]]
        unranked = {case for members in statistics.unranked.values() for case in members}
        leaking = {case["name"] for case in statistics.members if case["leaks"]}
        for case, rows in cases.groupby("case", sort=False):
            if len(statistics.members) <= CASES_SHOWN or case in unranked:
                name = case + ", not ranked" * (case in unranked) + f", {LEAK}" * (case in leaking)
                title = f"{name}: cumulative {statistics.loss}, with a 95% interval"
                print_table(title, rows.filter(CASE_COLUMNS.split()))
        for track, members in statistics.tracks.items():
            kind = ", logs" * statistics.logs + ", ranked apart" * (track in statistics.apart)
            _print_ranking(f"Track {track}{kind}", statistics.standings(members))
        if statistics.overall:
            scope, overall = "Logs" if statistics.logs else "Overall", statistics.standings()
            columns = _print_ranking(
                f"{scope}: {statistics.loss} {statistics.score.meaning}", overall
            )
            for column, note in NOTES.items():
                if column in columns:
                    out.print(note)
    for note in results.notes:
        out.print(f"* {note}" if note == results.shipped else f"note: {note}")


def _print_ranking(title: str, frame: Any) -> set[str]:
    """Agents with no rank have other columns, and one table of both would not fit a screen."""
    frame = for_reading(frame).drop(columns=LEFT_OUT, errors="ignore")
    ranked = frame["rank"].notna()
    columns = print_table(title, frame[ranked].drop(columns="cases"))
    if not ranked.all():
        rest = frame[~ranked].drop(columns=["agent_us", "heavy_tails"])
        columns |= print_table("Not ranked, with figures for their own cases only", rest)
    return columns


def print_table(title: str, frame: Any) -> set[str]:
    """Returns the names of the columns that it showed."""
    if "origin" in frame:
        marks = ["*" * (SHIPPED in origin) for origin in frame["origin"]]
        frame = frame.assign(agent=frame["agent"] + marks).drop(columns="origin")
    frame = frame[[name for name in frame if any(map(shown, frame[name]))]]
    if not out.is_terminal:
        out.width = PIPE_WIDTH
    table, unlimited = _table(frame), out.options.update_width(PIPE_WIDTH)
    for name in SPARE:
        if name in frame and out.measure(table, options=unlimited).maximum > out.width:
            table = _table(frame := frame.drop(columns=name))
    out.print()
    out.print(title, style="bold")
    if len(frame):
        out.print(table)
    return set(frame)


def _table(frame: Any) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for name, numeric in zip(map(heading, frame), is_numeric(frame), strict=True):
        # Otherwise a narrow screen would break agents' names.
        text = name.replace(" ", "\n") if numeric and out.is_terminal else name
        table.add_column(text, justify="right" if numeric else "left", overflow="fold")
    for row in cells(frame):
        table.add_row(*map(Text, row))
    return table
