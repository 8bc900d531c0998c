"""The tables of a bench: standings, cases and paired comparisons."""

import math
from itertools import pairwise, permutations
from typing import Any

import numpy as np
import pandas as pd

from cio_gym._support.types import Array
from cio_gym.evaluation.bench.manifest import agent_on
from cio_gym.evaluation.bench.results import SOLVES, Cell, Results
from cio_gym.evaluation.reporting.intervals import (
    NEGLIGIBLE,
    compare,
    heavy_tail,
    interval,
    resampled_means,
)
from cio_gym.evaluation.reporting.scores import Anchored, Relative

# The agent whose expected regret is the least possible, on the cases that say so.
LIMIT = "posterior-mean"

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
        self.score = Anchored() if self.anchored else Relative()
        self.members = [case for case in results.cases if case["log"] == logs]
        self._seeds = {case["name"]: len(case["seeds"]) for case in self.members}
        self._means = {
            case: {name: resampled_means(c.loss) for name, c in results.finished(case).items()}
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
            rows += _in_order(part, "mean")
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
        rows = _in_order(self._with_ranks(rows, cases), "score")
        columns = ["rank agent uses score low high"]
        columns += ["seed_low seed_high to_leader leader_low leader_high"] * self.anchored
        columns += ["match overlap"] * self.logs
        columns += ["to_limit"] * any(case in self._to_limit for case in cases)
        table = self._table(rows, *columns, "agent_us heavy_tails cases partial_score gaps", SOLVES)
        order = {"score": True, "cases": False, "partial_score": True}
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

    def _table(self, rows: list[Row], *columns: str) -> pd.DataFrame:
        """Wherever a table names an agent, it says what that agent uses."""
        uses = self._results.uses
        for row in rows:
            row |= {"uses": uses[row["agent"]], "against_uses": uses.get(row.get("against", ""))}
        table = pd.DataFrame(rows, columns=" ".join(columns).split())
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
        row["agent_us"] = _geometric_mean([_micros(c, c.agent_seconds) for c in done.values()])
        row[SOLVES] = np.mean([cell.solves for cell in done.values()])
        row["heavy_tails"] = sum(heavy_tail(cell.loss) for cell in done.values()) or None
        if not gaps:
            row |= self.score.intervals(logs, self._fewest_seeds(cases))
            row["match"], row["overlap"] = np.mean([(c.match, c.overlap) for c in done.values()], 0)
        limited = [self._to_limit[case] for case in cases if case in self._to_limit]
        if limited and all(name in ratios for ratios in limited):
            row["to_limit"] = _geometric_mean([ratios[name][0] for ratios in limited])
        return row

    def _with_ranks(self, rows: list[Row], cases: list[str]) -> list[Row]:
        ranked = sorted((row for row in rows if "score" in row), key=lambda row: row["score"])
        for row in ranked:
            pairs = [self._versus(row["agent"], other["agent"], cases) for other in ranked]
            row["rank"] = 1 + sum(pair["verdict"] == "worse" for pair in pairs)
        # An agent that lacks some cases meets the leader on those that it has.
        for row in rows if ranked else ():
            if own := [case for case in cases if row["agent"] in self._means[case]]:
                pair = self._versus(row["agent"], ranked[0]["agent"], own)
                row["to_leader"] = pair["ratio"]
                if row is not ranked[0]:
                    row["leader_low"], row["leader_high"] = pair["low"], pair["high"]
        return rows

    def _limit_agent(self, case: Row) -> str | None:
        for agent in self._results.agents:
            is_limit = case["limit"] and agent_on(agent, case["name"])["source"] == LIMIT
            if is_limit and agent["name"] in self._means[case["name"]]:
                return str(agent["name"])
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
        row = {"case": name, "track": case["track"], "agent": agent, "warning": ""}
        row |= {"status": cell.status, "reason": cell.reason}
        if cell.status != "ok":
            return row
        means, scores = self._means[name], self._scores[name]
        if case["ranked"] != "never":
            row["rank"] = 1 + sum(self._loses(agent, other, name) for other in means)
        low, high = interval(means[agent], self._seeds[name])
        return row | {
            "mean": means[agent][0],
            "low": low,
            "high": high,
            "median": np.median(cell.loss),
            "worst": cell.loss.max(),
            "late_growth": late_growth(cell),
            "us_per_round": _micros(cell, cell.seconds),
            "agent_us": _micros(cell, cell.agent_seconds),
            SOLVES: cell.solves,
            "ratio": math.exp(scores[agent][0] - min(logs[0] for logs in scores.values())),
            "score": math.exp(scores[agent][0]),
            "match": cell.match,
            "overlap": cell.overlap,
            "to_limit": self._to_limit.get(name, {}).get(agent, [math.nan])[0],
            "warning": "heavy tail" * heavy_tail(cell.loss),
        }

    def _loses(self, agent: str, other: str, case: str) -> bool:
        if self.anchored:
            return bool(self._versus(agent, other, [case])["verdict"] == "worse")
        own, theirs = self._means[case][agent], self._means[case][other]
        return compare(own - theirs, self._seeds[case], own[0])[2] == "worse"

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


def _micros(cell: Cell, seconds: Array) -> float:
    """The median over the seeds that have a time, per round."""
    known = seconds[~np.isnan(seconds)]
    return float(1e6 * np.median(known) / cell.rounds[-1]) if len(known) else math.nan


def _geometric_mean(values: list[float]) -> float:
    return float(np.prod(np.power(values, 1 / len(values))))


def _in_order(rows: list[Row], figure: str) -> list[Row]:
    """Sort, and let no rank be better than one above it: an erratic agent ties with everyone."""
    rows = sorted(rows, key=lambda row: row.get(figure, math.inf))
    for above, row in pairwise(rows):
        if "rank" in row:
            row["rank"] = max(row["rank"], above["rank"])
    return rows
