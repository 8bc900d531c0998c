"""The current runs of a bench folder, as arrays and as a table."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cio_gym._support.files import write_atomically
from cio_gym._support.table_formats import to_csv
from cio_gym._support.types import Array, Indices
from cio_gym.evaluation.agents.settings import format_settings
from cio_gym.evaluation.bench.manifest import agent_on, entry_of, roster
from cio_gym.evaluation.bench.runs import Record
from cio_gym.evaluation.bench.store import Store

COLUMNS = ["case", "track", "agent", "seed", "status", "regret", "match", "seconds", "reason"]
COLUMNS += ["uses", "agent_seconds", "drawn"]

# A suite that holds logs has these columns too.
LOG_COLUMNS = ["misses", "overlap"]

# It comes after those, so that the columns of earlier releases keep their places.
SOLVES = "solves_per_round"

# Tables have this column only if some agent plays in words.
UNREADABLE = "unreadable"

PLAYED, SHIPPED = "played", "shipped"

_EDITED = (
    "this suite has the name of a built-in one, but other cases or rules. So its scores do not "
    "compare with published ones"
)
_REPLIES = (
    "unreadable is the share of replies that named no feasible decision. Each was fined more "
    "than any decision loses, so even a few weigh heavily in a score"
)
_RELEASED = (
    "this folder keeps the ranks and intervals of release 0.1.0, whose intervals over seeds are "
    "too narrow for skewed regrets. Any `cio bench` on it brings them up to date"
)


@dataclass(frozen=True, eq=False)
class Cell:
    """An agent on a case. It has figures only if `status` is "ok": every seed ran to its end.

    `curves` has a row per seed, with the loss so far at each of `rounds`. The loss is the regret
    or, on a log, the number of misses. `match`, `overlap` and `unreadable` are means over rounds
    and seeds. `agent_seconds` is NaN for a run of format 1. `solves` is the agent's solver calls
    per round, over the seeds that counted them. With several training seeds, each figure is their
    mean, and `trainings` holds the mean loss of each.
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
    shipped: bool = False
    trainings: Array = field(default_factory=lambda: np.zeros(0))
    unreadable: float = np.nan

    @property
    def loss(self) -> Array:
        return self.curves[:, -1]


class Results:
    """`cells[case][entry]` covers every case, and every entry that has a run on any of them.

    An entry is an agent, or several training seeds of one. `entries` lists the manifest's agents
    for each. `runs` and `versions` cover only what was played, and not what was shipped.
    `released` says that no bench has touched the folder since release 0.1.0.
    """

    def __init__(self, store: Store) -> None:
        self.folder, self.manifest = store.folder, store.manifest()
        self.released = "statistics" not in self.manifest
        self.cases: list[dict[str, Any]] = self.manifest["cases"]
        self.logs = [case["name"] for case in self.cases if case["log"]]
        self.cells: dict[str, dict[str, Cell]] = {case["name"]: {} for case in self.cases}
        self.entries: dict[str, list[dict[str, Any]]] = {}
        self.versions: dict[str, set[str]] = {}
        self.shipped_versions: dict[str, set[str]] = {}
        self._store, self._shipped = store, store.shipped(self.manifest)
        self._rows: dict[str, list[dict[str, Any]]] = {name: [] for name in self.cells}

        listed: dict[str, list[dict[str, Any]]] = {}
        for agent in roster(self.manifest):
            listed.setdefault(entry_of(agent), []).append(agent)
        for name, agents in listed.items():
            cells = [_pooled([self._read(case, agent) for agent in agents]) for case in self.cases]
            if any(cell.status != "not run" for cell in cells):
                self.entries[name] = agents
                for row, cell in zip(self.cells.values(), cells, strict=True):
                    row[name] = cell
        self.uses: dict[str, str] = {
            name: " and ".join(sorted({agent["uses"] for agent in agents}))
            for name, agents in self.entries.items()
        }
        self.has_trainings = any(len(agents) > 1 for agents in self.entries.values())

        columns = COLUMNS + LOG_COLUMNS * bool(self.logs) + [SOLVES]
        columns += ["training_seed"] * any("entry" in agent for agent in self.manifest["agents"])
        rows = [row for part in self._rows.values() for row in part]
        self.has_replies = any(UNREADABLE in row for row in rows)
        self.runs = pd.DataFrame(rows, columns=columns + [UNREADABLE] * self.has_replies)

    @property
    def mixture(self) -> str:
        """A sentence on how the software or the processor differs among the runs, if it does."""
        mixed = {name: sorted(found) for name, found in self.versions.items() if len(found) > 1}
        listed = "; ".join(f"{name} {' and '.join(found)}" for name, found in mixed.items())
        return listed and (
            f"this folder mixes runs made with {listed}. Their regrets and times may differ for "
            "that reason alone: for a like-for-like ranking, bench into a new folder"
        )

    @property
    def shipped(self) -> str:
        """A sentence on where the shipped figures come from, if there are any."""
        made = {name: " and ".join(sorted(found)) for name, found in self.shipped_versions.items()}
        if not made:
            return ""
        return (
            f"shipped figures came with cio-gym {made['cio-gym']}, and were not played here. Their "
            f"times are another machine's ({made['processor']}), so do not compare them with yours"
        )

    @property
    def leaks(self) -> str:
        """A sentence on the ranked cases that give their cost away, if there are any."""
        names = ", ".join(c["name"] for c in self.cases if c["leaks"] and c["ranked"] != "never")
        return names and (
            f"on {names}, an agent can read the cost from the problems and ignore the expert, so "
            "low regret there does not show learning"
        )

    @property
    def notes(self) -> list[str]:
        """What a reader of this folder's tables must know, besides its `mixture`."""
        edited = _EDITED * self.manifest.get("edited", False)
        notes = edited, self.shipped, self.leaks, _RELEASED * self.released
        return list(filter(None, (*notes, _REPLIES * self.has_replies)))

    def origin(self, entry: str, cases: list[str]) -> str:
        """Whether the entry's figures on these cases were played here, or shipped."""
        cells = [self.cells[case][entry] for case in cases]
        kinds = {SHIPPED if cell.shipped else PLAYED for cell in cells if cell.status != "not run"}
        return f"partly {SHIPPED}" if len(kinds) > 1 else "".join(kinds)

    def finished(self, case: str) -> dict[str, Cell]:
        return {name: cell for name, cell in self.cells[case].items() if cell.status == "ok"}

    def write_runs(self) -> None:
        write_atomically(self.folder / "runs.csv", to_csv(self.runs))

    def _read(self, case: dict[str, Any], agent: dict[str, Any]) -> Cell:
        """Shipped results count only where the agent's own runs lack a seed."""
        seeds, records = case["seeds"], self._played(case, agent) if agent["played"] else {}
        _note_versions(self.versions, records)
        if len(records) < len(seeds) and (
            shipped := self._shipped.records(case["name"], agent.get("shipped_as", ""))
        ):
            _note_versions(self.shipped_versions, shipped)
            return dataclasses.replace(_cell(list(shipped.values()), len(seeds)), shipped=True)
        return _cell(list(records.values()), len(seeds))

    def _played(self, case: dict[str, Any], agent: dict[str, Any]) -> dict[int, Record]:
        key = agent_on(agent, case["name"])["key"]
        found = {seed: self._store.load(case["key"], key, seed) for seed in case["seeds"]}
        records = {seed: record for seed, record in found.items() if record is not None}
        names = {"case": case["name"], "track": case["track"], "agent": entry_of(agent)}
        names |= {"uses": agent["uses"], "training_seed": agent.get("training_seed", "")}
        for seed, record in records.items():
            own = {"seed": seed, "drawn": format_settings(record.get("drawn", {}))}
            self._rows[case["name"]].append(record | own | names)
        return records


def _note_versions(versions: dict[str, set[str]], records: dict[int, Record]) -> None:
    for record in records.values():
        for package, version in record["versions"].items():
            versions.setdefault(package, set()).add(version)


def _without_figures(status: str, reason: str) -> Cell:
    return Cell(status, reason, np.zeros(0, np.int64), np.zeros((0, 1)), np.zeros(0))


def _cell(records: list[Record], seeds: int) -> Cell:
    if failed := [record for record in records if record["status"] == "failed"]:
        return _without_figures("failed", f"{len(failed)} of {seeds} seeds: {failed[0]['reason']}")
    if refused := [record for record in records if record["status"] == "unsupported"]:
        return _without_figures("unsupported", refused[0]["reason"])
    if len(records) < seeds:
        status = "incomplete" if records else "not run"
        return _without_figures(status, f"{len(records)} of {seeds} seeds have run")
    curves, seconds = (np.array([run[key] for run in records]) for key in ("curve", "seconds"))
    match, overlap = np.mean([(run["match"], run.get("overlap", np.nan)) for run in records], 0)
    own = np.array([run.get("agent_seconds", np.nan) for run in records])
    solves = float(np.mean([run[SOLVES] for run in records if SOLVES in run] or np.nan))
    rounds = np.array(records[0]["rounds"])
    unreadable = np.mean([run.get(UNREADABLE, np.nan) for run in records])
    return Cell(
        "ok", "", rounds, curves, seconds, match, overlap, own, solves, unreadable=unreadable
    )


def _pooled(cells: list[Cell]) -> Cell:
    """One cell for an entry's training seeds. It has figures only if every one of them has."""
    if len({cell.status for cell in cells}) > 1:
        faulty = [cell for cell in cells if cell.status in ("failed", "unsupported")]
        return faulty[0] if faulty else _without_figures("incomplete", "a training seed lacks runs")
    if len(cells) == 1 or cells[0].status != "ok":
        return cells[0]
    # A shipped curve has some of the rounds of a played one.
    rounds = min((cell.rounds for cell in cells), key=len)
    curves = np.array([cell.curves[:, np.isin(cell.rounds, rounds)] for cell in cells])
    means: dict[str, Any] = {
        name: np.mean([getattr(cell, name) for cell in cells], axis=0)
        for name in ("seconds", "match", "overlap", "agent_seconds", "solves", UNREADABLE)
    }
    shipped, trainings = any(cell.shipped for cell in cells), curves[..., -1].mean(axis=1)
    return Cell(
        "ok", "", rounds, curves.mean(axis=0), shipped=shipped, trainings=trainings, **means
    )
