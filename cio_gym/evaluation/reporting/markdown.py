"""A bench's standings as a few Markdown tables, to paste into a README or a paper's notes."""

import math
from collections.abc import Iterator
from typing import Any

from cio_gym._support.arguments import one_of
from cio_gym._support.table_formats import heading, markdown_rows, markdown_text, shown
from cio_gym.evaluation.bench.results import SOLVES, UNREADABLE, Results
from cio_gym.evaluation.reporting.statistics import HEAVY_TAIL, LEAK, Statistics

Columns = dict[str, list[str]]

_TEXT_COLUMNS = {"agent", "uses", "origin", "case", "track", "best rival", "verdict", "missing"}


def summary(results: Results, focus: str | None = None) -> str:
    """`focus` is the agent to set against each case's best rival; by default, the leader."""
    if focus is not None:
        one_of("focus", focus, list(results.uses))
    sections = [
        f"### {markdown_text(title + ', on logs' * statistics.logs)}\n\n{table}"
        for statistics in Statistics.of_each_kind(results)
        for title, table in _sections(results, statistics, focus)
        if table
    ]
    said = filter(None, (results.mixture, *results.notes))
    notes = [f"Note: {markdown_text(note)}.\n" for note in said]
    return "\n".join([*notes, *sections, _provenance(results)])


def _provenance(results: Results) -> str:
    suite, version = markdown_text(results.manifest["suite"]), results.manifest["version"]
    counts = " or ".join(map(str, sorted({len(case["seeds"]) for case in results.cases})))
    first = min(case["seeds"][0] for case in results.cases)
    return f"Suite: {suite}, version {version}. Seeds per case: {counts}. First seed: {first}.\n"


def _sections(
    results: Results, statistics: Statistics, focus: str | None
) -> Iterator[tuple[str, str]]:
    overall = statistics.standings().to_dict("records")
    tracks = {
        name: statistics.standings(cases).to_dict("records")
        for name, cases in statistics.tracks.items()
    }
    within = {name: rows for name, rows in tracks.items() if name not in statistics.apart}
    yield f"Overall: {statistics.loss} {statistics.score.meaning}", _standings(overall, within)
    yield "Agents without every case", _partial(overall)
    for name, rows in tracks.items():
        yield f"Track {name}{', ranked apart' * (name in statistics.apart)}", _standings(rows, {})

    order = list(dict.fromkeys([*(row["agent"] for row in overall), *results.uses]))
    cases = statistics.cases().to_dict("records")
    for name in dict.fromkeys(case["track"] for case in statistics.members):
        rows = [row for row in cases if row["track"] == name]
        title = f"Mean {statistics.loss}: {name}{', not ranked' * (name in statistics.unranked)}"
        yield title, _means(rows, {agent: _kind(results, agent, rows) for agent in order})

    agent = focus or order[0]
    rivals = [row for row in statistics.rivals().to_dict("records") if row["agent"] == agent]
    ranked = [row for row in rivals if row["track"] not in statistics.unranked]
    yield f"{agent} ({_kind(results, agent, cases)}) over each case's best rival", _rivals(ranked)


def _kind(results: Results, agent: str, rows: list[Any]) -> str:
    """What the agent uses and, among shipped figures, where its own on these cases come from."""
    origin = results.shipped and results.origin(agent, [row["case"] for row in rows])
    return ", ".join(filter(None, (results.uses[agent], origin)))


def _standings(rows: list[Any], tracks: dict[str, list[Any]]) -> str:
    rows = [row for row in rows if not math.isnan(row["score"])]
    columns = _plain(rows, "rank", "agent", "uses", "origin", "training_seeds")
    columns["score (95% interval)"] = [_within(row, "score", "low", "high") for row in rows]
    columns |= _plain(rows, UNREADABLE, SOLVES)
    columns["to leader"] = [_within(row, "to_leader", "leader_low", "leader_high") for row in rows]
    by_track = []
    for name, track in tracks.items():
        cells = {row["agent"]: f"{shown(row['score'])} ({row['rank']})" for row in track}
        by_track.append((f"{name} (rank)", [cells[row["agent"]] for row in rows]))
    rest = _plain(rows, "to_limit", "match", "overlap", "heavy_tails")
    rest |= _times(rows)
    return _table([*columns.items(), *by_track, *rest.items()])


def _partial(rows: list[Any]) -> str:
    rows = [row for row in rows if math.isnan(row["score"])]
    columns = _plain(rows, "agent", "uses", "origin", "training_seeds", "cases")
    paired = [_within(row, "to_leader", "leader_low", "leader_high") for row in rows]
    columns |= {"to leader, on those": paired} if any(paired) else _plain(rows, "partial_score")
    columns |= _plain(rows, UNREADABLE, SOLVES) | _times(rows) | _plain(rows, "to_limit", "gaps")
    return _table(list(columns.items()))


def _times(rows: list[Any]) -> Columns:
    times = _plain(rows, "agent_us", "shipped_us")
    return {f"{name} per round": cells for name, cells in times.items()}


def _means(rows: list[Any], kinds: dict[str, str]) -> str:
    cells = {(row["case"], row["agent"]): _mean(row) for row in rows}
    cases = list(dict.fromkeys(row["case"] for row in rows))
    columns = [(f"{a} ({kind})", [cells[case, a] for case in cases]) for a, kind in kinds.items()]
    warned = any(HEAVY_TAIL in row["warning"] for row in rows)
    note = "\n† A heavy tail: one seed dominates this mean.\n" * warned
    leaking = {row["case"] for row in rows if LEAK in row["warning"]}
    note += f"\n‡ This case {LEAK}.\n" * bool(leaking)
    return _table([("case", [case + " ‡" * (case in leaking) for case in cases]), *columns]) + note


def _mean(row: Any) -> str:
    if row["status"] in ("failed", "incomplete"):
        return str(row["status"])
    note = f" ({row[UNREADABLE]:.0%} unreadable)" if shown(row.get(UNREADABLE)) else ""
    return shown(row["mean"]) + "†" * (HEAVY_TAIL in row["warning"]) + note


def _rivals(rows: list[Any]) -> str:
    rows = sorted(rows, key=lambda row: -row["ratio"])
    columns = _plain(rows, "case", "track")
    columns["best rival"] = [f"{row['against']} ({row['against_uses']})" for row in rows]
    columns["origin"] = [row.get("against_origin", "") for row in rows]
    columns["ratio (95% interval)"] = [_within(row, "ratio", "low", "high") for row in rows]
    return _table([*columns.items(), *_plain(rows, "verdict").items()])


def _plain(rows: list[Any], *names: str) -> Columns:
    return {heading(name): [shown(row.get(name)) for row in rows] for name in names}


def _within(row: Any, *names: str) -> str:
    value, low, high = (shown(row.get(name)) for name in names)
    return f"{value} ({low} to {high})" if low else value


def _table(columns: list[tuple[str, list[str]]]) -> str:
    """Without its empty columns, and nothing if all are."""
    filled = {name: cells for name, cells in columns if any(cells)}
    numeric = [name not in _TEXT_COLUMNS for name in filled]
    rows = [list(row) for row in zip(*filled.values(), strict=True)]
    return markdown_rows(list(filled), numeric, rows) if rows else ""
