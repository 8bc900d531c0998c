"""The tables of a bench: standings, cases and paired comparisons."""

import math
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from cio_gym._support.types import Array
from cio_gym.evaluation.bench.manifest import agent_on
from cio_gym.evaluation.bench.results import SOLVES, UNREADABLE, Cell, Results
from cio_gym.evaluation.reporting.intervals import (
    NEGLIGIBLE,
    compare,
    heavy_tail,
    interval,
    resampled_means,
    training_factors,
)
from cio_gym.evaluation.reporting.ranks import ranks, released_ranks
from cio_gym.evaluation.reporting.scores import Anchored, Relative

# The agent whose expected regret is the least possible, on the cases that say so.
LIMIT = "posterior-mean"

HEAVY_TAIL, LEAK = "heavy tail", "gives its cost away"

# The columns that follow these in a table with shipped figures. A time from another machine has a
# column of its own.
_BESIDE_SHIPPED = {
    "uses": ["origin"],
    "against_uses": ["against_origin"],
    "agent_us": ["shipped_us"],
}

Row = dict[str, Any]


class Statistics:
    """The tables of a bench's cases with regret or, with `logs`, of those scored by misses.

    The two kinds never meet in one figure. Each table has a row per agent, best first.

    Attributes:
        loss: What is counted: "regret" or "misses".
        members: The cases of this kind, as the manifest has them.
        overall: The names of the cases that count in the overall standings.
        tracks: The names of each ranked track's cases, unless one track is the overall standings.
        unranked: The same for the tracks that are never ranked.
        apart: The tracks that are ranked, but not in the overall standings.
    """

    def __init__(self, results: Results, logs: bool = False) -> None:
        self._results, self.logs = results, logs
        self.loss = "misses" if logs else "regret"
        self.anchored = results.manifest["score"] == "anchored"
        self._released = results.released
        self.score = (Anchored if self.anchored else Relative)(self._released)
        self.members = [case for case in results.cases if case["log"] == logs]
        self._seeds = {case["name"]: len(case["seeds"]) for case in self.members}
        self._means = {
            case: {name: _resampled(name, c) for name, c in results.finished(case).items()}
            for case in self._seeds
        }
        self._scores = {c["name"]: self.score.logs(c, self._means[c["name"]]) for c in self.members}
        self._to_limit = {
            case["name"]: ratios for case in self.members if (ratios := self._limit_ratios(case))
        }
        self.overall = [case["name"] for case in self.members if case["ranked"] == "overall"]
        self.apart = {case["track"] for case in self.members if case["ranked"] == "apart"}
        tracks: dict[str, list[str]] = {}
        self.unranked: dict[str, list[str]] = {}
        for case in self.members:
            kind = self.unranked if case["ranked"] == "never" else tracks
            kind.setdefault(case["track"], []).append(case["name"])
        self.tracks = {name: cases for name, cases in tracks.items() if cases != self.overall}

    @classmethod
    def of_each_kind(cls, results: Results) -> list["Statistics"]:
        """Those of regret and those of logs, where the suite has such cases."""
        return [cls(results, logs) for logs in sorted({case["log"] for case in results.cases})]

    def cases(self) -> pd.DataFrame:
        rows = []
        for case in self.members:
            cells = self._results.cells[case["name"]]
            part = [self._case_row(case, agent, cell) for agent, cell in cells.items()]
            if case["ranked"] != "never":
                found = self._ranks([case["name"]], by_case=True)
                part = [row | {"rank": found.get(row["agent"])} for row in part]
            rows += sorted(
                part, key=lambda row: (row.get("rank") or math.inf, row.get("mean", math.inf))
            )
        figures = ["mean", "low", "high", "median", "worst", "late_growth", "us_per_round"]
        figures += ["agent_us", "ratio", *["score"] * self.anchored]
        figures += ["match", "overlap"] * self.logs + ["to_limit"] * bool(self._to_limit)
        return self._table(
            rows, "case track rank agent uses status", *figures, "warning reason", SOLVES
        )

    def standings(self, cases: list[str] | None = None) -> pd.DataFrame:
        """Only an agent that finished every case has a rank and a score."""
        cases = self.overall if cases is None else cases
        rows = [self._standing(name, cases) for name in self._entered(cases)]
        self._add_ranks(rows, cases)
        columns = ["rank agent uses score low high"]
        columns += ["seed_low seed_high to_leader leader_low leader_high"] * self.anchored
        columns += ["match overlap"] * self.logs
        columns += ["to_limit"] * any(case in self._to_limit for case in cases)
        table = self._table(
            rows, *columns, "agent_us heavy_tails cases partial_score gaps", SOLVES, cases=cases
        )
        order = {"rank": True, "score": True, "cases": False, "partial_score": True}
        return table.sort_values(list(order), ascending=list(order.values()), ignore_index=True)

    def comparisons(self) -> pd.DataFrame:
        """Each ordered pair of agents, on the overall cases that both finished."""
        rows = []
        for first, second in permutations(self.standings()["agent"], 2):
            if shared := [c for c in self.overall if {first, second} <= self._means[c].keys()]:
                pair = {"agent": first, "against": second, "cases": len(shared)}
                rows.append(pair | self._versus(first, second, shared))
        return self._table(rows, "agent uses against against_uses cases ratio low high verdict")

    def rivals(self) -> pd.DataFrame:
        """Each agent against the best other one on each case. The limit is nobody's rival."""
        rows = []
        for case in self.members:
            name, means = case["name"], self._means[case["name"]]
            field = sorted(means, key=lambda agent: float(means[agent][0]))
            limit = self._limit_agent(case)
            for agent in field:
                if others := [other for other in field if other not in (agent, limit)]:
                    row = {"case": name, "track": case["track"], "agent": agent}
                    rows.append(
                        row | {"against": others[0]} | self._versus(agent, others[0], [name])
                    )
        return self._table(
            rows, "case track agent uses against against_uses ratio low high verdict"
        )

    def limits(self) -> pd.DataFrame:
        """Each agent's mean regret over the least possible, on the cases where that is known."""
        rows = []
        for case, ratios in self._to_limit.items():
            for agent, own in sorted(ratios.items(), key=lambda item: float(item[1][0])):
                low, high = interval(own, self._seeds[case])
                row = {"case": case, "agent": agent, "to_limit": own[0]}
                rows.append(row | {"low": low, "high": high})
        return self._table(rows, "case agent uses to_limit low high")

    def _table(
        self, rows: list[Row], *columns: str, cases: list[str] | None = None
    ) -> pd.DataFrame:
        """Wherever a table names an agent, it says what that agent uses, and if it was shipped."""
        results, names = self._results, " ".join(columns).split()
        uses = results.uses
        for row in rows:
            row |= {"uses": uses[row["agent"]], "against_uses": uses.get(row.get("against", ""))}
            row["training_seeds"] = len(results.entries[row["agent"]])
        if results.has_trainings:
            names.insert(names.index("uses") + 1, "training_seeds")
        for figure in ("score", "mean") if results.has_replies else ():
            if figure in names and UNREADABLE not in names:
                names.insert(max(names.index(figure), names.index("high")) + 1, UNREADABLE)
        if results.shipped:
            for row in rows:
                where = [row["case"]] if "case" in row else cases or self.overall
                row["origin"] = results.origin(row["agent"], where)
                row["against_origin"] = "against" in row and results.origin(row["against"], where)
            names = [new for name in names for new in (name, *_BESIDE_SHIPPED.get(name, ()))]
        table = pd.DataFrame(rows, columns=names)
        return table.astype({name: "Int64" for name in ("rank", "heavy_tails") if name in table})

    def _entered(self, cases: list[str]) -> list[str]:
        """An anchored table leaves out the agents that have run on none of its cases."""
        cells = [self._results.cells[case] for case in cases]
        return [
            name
            for name in self._results.uses
            if any(not self.anchored or row[name].status != "not run" for row in cells)
        ]

    def _standing(self, name: str, cases: list[str]) -> Row:
        cells = {case: self._results.cells[case][name] for case in cases}
        done = {case: cell for case, cell in cells.items() if cell.status == "ok"}
        statuses = [cell.status for cell in cells.values()]
        gaps = [f"{statuses.count(s)} {s}" for s in dict.fromkeys(statuses) if s != "ok"]
        row: Row = {"agent": name, "cases": len(done), "gaps": ", ".join(gaps)}
        if not done:
            return row
        logs = self._logs(name, list(done))
        row["partial_score" if gaps else "score"] = np.exp(logs.mean(axis=0))[0]
        times = [_times(cell) for cell in done.values()]
        for column in ("agent_us", "shipped_us"):
            row[column] = _geometric_mean([each.get(column, math.nan) for each in times])
        row[SOLVES] = np.mean([cell.solves for cell in done.values()])
        row[UNREADABLE] = np.mean([cell.unreadable for cell in done.values()])
        row["heavy_tails"] = sum(heavy_tail(cell.loss) for cell in done.values()) or None
        if not gaps:
            row |= self.score.intervals(logs, self._fewest_seeds(cases))
            row["match"], row["overlap"] = np.mean([(c.match, c.overlap) for c in done.values()], 0)
        limited = [self._to_limit[case] for case in cases if case in self._to_limit]
        if limited and all(name in ratios for ratios in limited):
            row["to_limit"] = _geometric_mean([ratios[name][0] for ratios in limited])
        return row

    def _ranks(self, cases: list[str], by_case: bool = False) -> dict[str, int]:
        """Of the agents that finished these cases, best first."""
        done = [name for name in self._results.uses if all(name in self._means[c] for c in cases)]
        logs = {name: self._logs(name, cases) for name in done if cases}
        total = {name: sum(self._means[case][name][0] for case in cases) for name in logs}
        order = sorted(logs, key=lambda name: (logs[name][:, 0].mean(), total[name]))

        def loses(agent: str, other: str) -> bool:
            seeds = self._fewest_seeds(cases)
            if self._released and by_case and not self.anchored:
                own, theirs = (self._means[cases[0]][name] for name in (agent, other))
                return compare(own - theirs, seeds, own[0])[2] == "worse"
            return bool(self.score.versus(logs[agent], logs[other], seeds)["verdict"] == "worse")

        return (released_ranks if self._released else ranks)(order, loses)

    def _add_ranks(self, rows: list[Row], cases: list[str]) -> None:
        found = self._ranks(cases)
        leader = next(iter(found), None)
        for row in rows:
            row["rank"] = found.get(row["agent"])
            # An agent that lacks some cases meets the leader on those that it has.
            own = [case for case in cases if row["agent"] in self._means[case]]
            if leader is not None and own:
                pair = self._versus(row["agent"], leader, own)
                row["to_leader"] = pair["ratio"]
                if row["agent"] != leader:
                    row["leader_low"], row["leader_high"] = pair["low"], pair["high"]

    def _limit_agent(self, case: Row) -> str | None:
        for name, (agent, *_) in self._results.entries.items():
            is_limit = case["limit"] and agent_on(agent, case["name"])["source"] == LIMIT
            if is_limit and name in self._means[case["name"]]:
                return name
        return None

    def _limit_ratios(self, case: Row) -> dict[str, Array]:
        """Paired, resample by resample. Empty if the limit is unknown, has not run or is 0."""
        means, agent = self._means[case["name"]], self._limit_agent(case)
        if agent is None or means[agent][0] <= 0:
            return {}
        # With few seeds, a resample may hold only those that had no regret.
        limit = means[agent].clip(NEGLIGIBLE * means[agent][0])
        return {name: own / limit for name, own in means.items()}

    def _case_row(self, case: Row, agent: str, cell: Cell) -> Row:
        name = case["name"]
        row = {"case": name, "track": case["track"], "agent": agent}
        row |= {"status": cell.status, "reason": cell.reason}
        row["warning"] = LEAK * case["leaks"]
        if cell.status != "ok":
            return row
        means, scores = self._means[name], self._scores[name]
        low, high = interval(means[agent], self._seeds[name])
        return row | {
            "mean": means[agent][0],
            UNREADABLE: cell.unreadable,
            "low": low,
            "high": high,
            "median": np.median(cell.loss),
            "worst": cell.loss.max(),
            "late_growth": late_growth(cell),
            **_times(cell),
            SOLVES: cell.solves,
            "ratio": math.exp(scores[agent][0] - min(logs[0] for logs in scores.values())),
            "score": math.exp(scores[agent][0]),
            "match": cell.match,
            "overlap": cell.overlap,
            "to_limit": self._to_limit.get(name, {}).get(agent, [math.nan])[0],
            "warning": ", ".join([HEAVY_TAIL] * heavy_tail(cell.loss) + [LEAK] * case["leaks"]),
        }

    def _logs(self, agent: str, cases: list[str]) -> Array:
        return np.array([self._scores[case][agent] for case in cases])

    def _fewest_seeds(self, cases: list[str]) -> int:
        return min(self._seeds[case] for case in cases)

    def _versus(self, first: str, second: str, cases: list[str]) -> Row:
        logs = self._logs(first, cases), self._logs(second, cases)
        return self.score.versus(*logs, self._fewest_seeds(cases))


def late_growth(cell: Cell) -> float:
    """The exponent of mean regret over the second half: 0 if flat, 0.5 for sqrt(T), 1 if linear."""
    curve, horizon = cell.curves.mean(axis=0), cell.rounds[-1]
    middle = np.searchsorted(cell.rounds, horizon // 2)
    if curve[-1] == curve[middle]:
        return 0.0 if horizon > 1 else math.nan
    if curve[middle] <= 0:
        return math.inf
    return math.log(curve[-1] / curve[middle]) / math.log(horizon / cell.rounds[middle])


def _resampled(entry: str, cell: Cell) -> Array:
    means = resampled_means(cell.loss)
    if cell.trainings.any() and len(cell.loss) > 1:
        return means * training_factors(entry, cell.trainings, len(cell.loss))
    return means


def _times(cell: Cell) -> dict[str, float]:
    own = _micros(cell, cell.agent_seconds)
    if cell.shipped:
        return {"shipped_us": own}
    return {"agent_us": own, "us_per_round": _micros(cell, cell.seconds)}


def _micros(cell: Cell, seconds: Array) -> float:
    """The median over the seeds that have a time, per round."""
    known = seconds[~np.isnan(seconds)]
    return float(1e6 * np.median(known) / cell.rounds[-1]) if len(known) else math.nan


def _geometric_mean(values: list[float]) -> float:
    return float(np.prod(np.power(values, 1 / len(values))))


def for_reading(table: pd.DataFrame) -> pd.DataFrame:
    """With the solver calls beside the regret. In CSV and Python they stay the last column."""
    if SOLVES not in table or "high" not in table:
        return table
    names = [name for name in table if name != SOLVES]
    names.insert(names.index("high") + 1, SOLVES)
    return table[names]
