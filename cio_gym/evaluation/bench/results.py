"""The current runs of a bench folder, as arrays and as a table."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cio_gym._support.files import write_atomically
from cio_gym._support.table_formats import to_csv
from cio_gym._support.types import Array, Indices
from cio_gym.evaluation.agents.settings import format_settings
from cio_gym.evaluation.bench.manifest import agent_on
from cio_gym.evaluation.bench.runs import Record
from cio_gym.evaluation.bench.store import Store

COLUMNS = ["case", "track", "agent", "seed", "status", "regret", "match", "seconds", "reason"]
COLUMNS += ["uses", "agent_seconds", "drawn"]

# A suite that holds logs has these columns too.
LOG_COLUMNS = ["misses", "overlap"]

# It comes last, so that the columns of earlier releases keep their places.
SOLVES = "solves_per_round"


@dataclass(frozen=True, eq=False)
class Cell:
    """An agent on a case. It has figures only if `status` is "ok": every seed ran to its end.

    `curves` has a row per seed, with the loss so far at each of `rounds`. The loss is the regret
    or, on a log, the number of misses. `match` and `overlap` are means over rounds and seeds.
    `agent_seconds` is NaN for a run of format 1. `solves` is the agent's solver calls per round,
    over the seeds that counted them.
    """

    status: str
    reason: str
    rounds: Indices
    curves: Array
    seconds: Array
    match: float = np.nan
    overlap: float = np.nan
    agent_seconds: Array = field(default_factory=lambda: np.zeros(0))
    solves: float = np.nan

    @property
    def loss(self) -> Array:
        return self.curves[:, -1]


class Results:
    """`cells[case][agent]` covers every case, and every agent that has a run on any of them."""

    def __init__(self, store: Store) -> None:
        self.folder, self.manifest = store.folder, store.manifest()
        self.cases: list[dict[str, Any]] = self.manifest["cases"]
        self.logs = [case["name"] for case in self.cases if case["log"]]
        self.cells: dict[str, dict[str, Cell]] = {case["name"]: {} for case in self.cases}
        self.agents: list[dict[str, Any]] = []
        self.versions: dict[str, set[str]] = {}
        columns = COLUMNS + LOG_COLUMNS * bool(self.logs) + [SOLVES]
        rows: dict[str, list[dict[str, Any]]] = {name: [] for name in self.cells}
        for agent in self.manifest["agents"]:
            cells, before = {}, sum(map(len, rows.values()))
            for case in self.cases:
                key = agent_on(agent, case["name"])["key"]
                found = {seed: store.load(case["key"], key, seed) for seed in case["seeds"]}
                records = {seed: record for seed, record in found.items() if record is not None}
                cells[case["name"]] = _cell(list(records.values()), len(found))
                names = {"case": case["name"], "track": case["track"], "agent": agent["name"]}
                for seed, record in records.items():
                    row = {column: record.get(column, np.nan) for column in columns}
                    row |= {"seed": seed, "drawn": format_settings(record.get("drawn", {}))}
                    rows[case["name"]].append(row | names | {"uses": agent["uses"]})
                    for package, version in record["versions"].items():
                        self.versions.setdefault(package, set()).add(version)
            if sum(map(len, rows.values())) > before:
                self.agents.append(agent)
                for name, cell in cells.items():
                    self.cells[name][agent["name"]] = cell
        self.uses: dict[str, str] = {agent["name"]: agent["uses"] for agent in self.agents}
        self.runs = pd.DataFrame([row for part in rows.values() for row in part], columns=columns)

    @property
    def mixture(self) -> str:
        """A sentence on how the software or the processor differs among the runs, if it does."""
        mixed = {name: sorted(found) for name, found in self.versions.items() if len(found) > 1}
        listed = "; ".join(f"{name} {' and '.join(found)}" for name, found in mixed.items())
        return listed and (
            f"this folder mixes runs made with {listed}. Their regrets and times may differ for "
            "that reason alone: for a like-for-like ranking, bench into a new folder"
        )

    def finished(self, case: str) -> dict[str, Cell]:
        return {name: cell for name, cell in self.cells[case].items() if cell.status == "ok"}

    def write_runs(self) -> None:
        write_atomically(self.folder / "runs.csv", to_csv(self.runs))


def _cell(records: list[Record], seeds: int) -> Cell:
    def without_figures(status: str, reason: str) -> Cell:
        return Cell(status, reason, np.zeros(0, np.int64), np.zeros((0, 1)), np.zeros(0))

    if failed := [record for record in records if record["status"] == "failed"]:
        return without_figures("failed", f"{len(failed)} of {seeds} seeds: {failed[0]['reason']}")
    if refused := [record for record in records if record["status"] == "unsupported"]:
        return without_figures("unsupported", refused[0]["reason"])
    if len(records) < seeds:
        status = "incomplete" if records else "not run"
        return without_figures(status, f"{len(records)} of {seeds} seeds have run")
    curves, seconds = (np.array([run[key] for run in records]) for key in ("curve", "seconds"))
    match, overlap = np.mean([(run["match"], run.get("overlap", np.nan)) for run in records], 0)
    own = np.array([run.get("agent_seconds", np.nan) for run in records])
    solves = float(np.mean([run[SOLVES] for run in records if SOLVES in run] or np.nan))
    rounds = np.array(records[0]["rounds"])
    return Cell("ok", "", rounds, curves, seconds, match, overlap, own, solves)
