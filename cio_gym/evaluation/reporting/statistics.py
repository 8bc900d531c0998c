"""Intervals, scores and paired comparisons. `docs/leaderboard.md` explains each choice."""

import math
from functools import lru_cache
from itertools import pairwise, permutations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from cio_gym._support.types import Array
from cio_gym.evaluation.bench.results import Cell, Results, agent_on

CONFIDENCE = 0.95
RESAMPLES = 2000

# A ratio to a regret of zero would be infinite, so this share of the case's median is added to all.
FLOOR = 0.01

# A difference this small, relative to the regrets, is rounding error even if every seed shows it.
NEGLIGIBLE = 1e-9

# The agent whose expected regret is the least possible, on the cases that say so.
LIMIT = "posterior-mean"


@lru_cache(maxsize=8)
def _weights(seeds: int) -> Array:
    """Row 0 takes the plain mean over seeds, and each other row the mean of a resample.

    Every agent and case gets the same resamples, which keeps comparisons paired.
    """
    counts = np.random.default_rng(0).multinomial(seeds, np.full(seeds, 1 / seeds), RESAMPLES)
    weights: Array = np.vstack([np.ones(seeds), counts]) / seeds
    return weights


def _stretch(seeds: int) -> float:
    """How many bootstrap deviations make an interval: Student's t, and the bias of few seeds."""
    return float(stdtrit(seeds - 1, (1 + CONFIDENCE) / 2)) * math.sqrt(seeds / (seeds - 1))


def resampled_means(values: Array) -> Array:
    return _weights(len(values)) @ values


def interval(estimates: Array, seeds: int) -> tuple[float, float]:
    """Hesterberg's expanded percentile interval, from an estimate followed by its resamples."""
    if seeds < 2:
        return math.nan, math.nan
    tail = float(ndtr(-_stretch(seeds)))
    low, high = np.quantile(estimates[1:], [tail, 1 - tail])
    return float(low), float(high)


def compare(differences: Array, seeds: int, scale: float) -> tuple[float, float, str]:
    """The interval of a paired difference, and "better" or "worse" if it excludes zero.

    For a difference of means this is the paired t interval.
    """
    if seeds < 2:
        return math.nan, math.nan, "tie"
    margin = _stretch(seeds) * float(differences[1:].std())
    low, high = float(differences[0] - margin), float(differences[0] + margin)
    noise = NEGLIGIBLE * scale
    return low, high, "better" if high < -noise else "worse" if low > noise else "tie"


def late_growth(cell: Cell) -> float:
    """The exponent of mean regret over the second half: 0 if flat, 0.5 for sqrt(T), 1 if linear."""
    curve, horizon = cell.curves.mean(axis=0), cell.rounds[-1]
    middle = np.searchsorted(cell.rounds, horizon // 2)
    if curve[-1] == curve[middle]:
        return 0.0 if horizon > 1 else math.nan
    if curve[middle] <= 0:
        return math.inf
    return math.log(curve[-1] / curve[middle]) / math.log(horizon / cell.rounds[middle])


class Statistics:
    """The tables of a bench's cases with regret or, with `logs`, of those scored by misses.

    The two kinds never meet in one figure. Each table has a row per agent, best first.

    Attributes:
        loss: What is counted: "regret" or "misses".
        members: The cases of this kind, as the manifest has them.
        tracks: The names of each track's cases, if there is more than one track.
    """

    def __init__(self, results: Results, logs: bool = False) -> None:
        self._results, self.logs = results, logs
        self.loss = "misses" if logs else "regret"
        self.members = [case for case in results.cases if case["log"] == logs]
        self._seeds = {case["name"]: len(case["seeds"]) for case in self.members}
        self._means = {
            case: {name: resampled_means(c.loss) for name, c in results.finished(case).items()}
            for case in self._seeds
        }
        self._log_ratios = {case: _log_ratios(means) for case, means in self._means.items()}
        self._to_limit = {
            case["name"]: ratios for case in self.members if (ratios := self._limit_ratios(case))
        }
        tracks: dict[str, list[str]] = {}
        for case in self.members:
            tracks.setdefault(case["track"], []).append(case["name"])
        self.tracks = tracks if len(tracks) > 1 else {}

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
        figures = ["mean", "low", "high", "median", "worst", "late_growth", "us_per_round", "ratio"]
        figures += ["match", "overlap"] * self.logs + ["to_limit"] * bool(self._to_limit)
        columns = ["case", "track", "rank", "agent", "status", *figures, "reason"]
        return pd.DataFrame(rows, columns=columns).astype({"rank": "Int64"})

    def standings(self, cases: list[str] | None = None) -> pd.DataFrame:
        """Only an agent that finished every case has a rank and a score."""
        cases = list(self._means) if cases is None else cases
        names = [agent["name"] for agent in self._results.agents]
        done = {name: [case for case in cases if name in self._means[case]] for name in names}
        ranked = [name for name in names if len(done[name]) == len(cases)]
        seeds, rows = min(self._seeds[case] for case in cases), []
        limited = [self._to_limit[case] for case in cases if case in self._to_limit]
        for name in names:
            statuses = [self._results.cells[case][name].status for case in cases]
            gaps = [f"{statuses.count(s)} {s}" for s in dict.fromkeys(statuses) if s != "ok"]
            row: dict[str, Any] = {"agent": name, "cases": len(done[name]), "gaps": ", ".join(gaps)}
            if done[name]:
                scores = np.exp(self._mean_log_ratio(name, done[name]))
                row["score" if name in ranked else "partial_score"] = scores[0]
            if name in ranked:
                verdicts = [self._versus(name, other, cases)["verdict"] for other in ranked]
                row["rank"] = 1 + verdicts.count("worse")
                row["low"], row["high"] = interval(scores, seeds)
                cells = [self._results.cells[case][name] for case in cases]
                row["match"], row["overlap"] = np.mean([(c.match, c.overlap) for c in cells], 0)
            if limited and all(name in ratios for ratios in limited):
                row["to_limit"] = np.prod([r[name][0] ** (1 / len(limited)) for r in limited])
            rows.append(row)
        extra = ["match", "overlap"] * self.logs + ["to_limit"] * bool(limited)
        columns = [
            "rank",
            "agent",
            "score",
            "low",
            "high",
            *extra,
            "cases",
            "partial_score",
            "gaps",
        ]
        table = pd.DataFrame(_in_order(rows, "score"), columns=columns).astype({"rank": "Int64"})
        order = {"score": True, "cases": False, "partial_score": True}
        return table.sort_values(list(order), ascending=list(order.values()), ignore_index=True)

    def comparisons(self) -> pd.DataFrame:
        """Each ordered pair of agents, on the cases that both finished."""
        rows = []
        for first, second in permutations(self.standings()["agent"], 2):
            shared = [
                case for case, means in self._means.items() if {first, second} <= means.keys()
            ]
            if shared:
                pair = {"agent": first, "against": second, "cases": len(shared)}
                rows.append(pair | self._versus(first, second, shared))
        columns = ["agent", "against", "cases", "ratio", "low", "high", "verdict"]
        return pd.DataFrame(rows, columns=columns)

    def limits(self) -> pd.DataFrame:
        """Each agent's mean regret over the least possible, on the cases where that is known."""
        rows = [
            (case, agent, estimates[0], *interval(estimates, self._seeds[case]))
            for case, ratios in self._to_limit.items()
            for agent, estimates in sorted(ratios.items(), key=lambda item: float(item[1][0]))
        ]
        return pd.DataFrame(rows, columns=["case", "agent", "to_limit", "low", "high"])

    def _limit_ratios(self, case: dict[str, Any]) -> dict[str, Array]:
        """Paired, resample by resample. Empty if the limit is unknown, has not run or is 0."""
        means = self._means[case["name"]]
        for agent in self._results.agents:
            is_limit = case["limit"] and agent_on(agent, case["name"])["source"] == LIMIT
            if is_limit and agent["name"] in means and means[agent["name"]][0] > 0:
                # With few seeds, a resample may hold only those that had no regret.
                limit = means[agent["name"]].clip(NEGLIGIBLE * means[agent["name"]][0])
                return {name: own / limit for name, own in means.items()}
        return {}

    def _case_row(self, case: dict[str, Any], agent: str, cell: Cell) -> dict[str, Any]:
        row = {"case": case["name"], "track": case["track"], "agent": agent}
        row |= {"status": cell.status, "reason": cell.reason}
        if cell.status != "ok":
            return row
        means, seeds = self._means[case["name"]], len(case["seeds"])
        own = means[agent]
        verdicts = [compare(own - other, seeds, own[0])[2] for other in means.values()]
        low, high = interval(own, seeds)
        return row | {
            "rank": 1 + verdicts.count("worse"),
            "mean": own[0],
            "low": low,
            "high": high,
            "median": np.median(cell.loss),
            "worst": cell.loss.max(),
            "late_growth": late_growth(cell),
            "us_per_round": 1e6 * np.median(cell.seconds) / cell.rounds[-1],
            "ratio": math.exp(self._log_ratios[case["name"]][agent][0]),
            "match": cell.match,
            "overlap": cell.overlap,
            "to_limit": self._to_limit.get(case["name"], {}).get(agent, [math.nan])[0],
        }

    def _mean_log_ratio(self, agent: str, cases: list[str]) -> Array:
        mean: Array = np.mean([self._log_ratios[case][agent] for case in cases], axis=0)
        return mean

    def _versus(self, first: str, second: str, cases: list[str]) -> dict[str, Any]:
        differences = self._mean_log_ratio(first, cases) - self._mean_log_ratio(second, cases)
        low, high, verdict = compare(differences, min(self._seeds[case] for case in cases), 1.0)
        ratio, low, high = np.exp([differences[0], low, high])
        return {"ratio": ratio, "low": low, "high": high, "verdict": verdict}


def _in_order(rows: list[dict[str, Any]], figure: str) -> list[dict[str, Any]]:
    """Sort, and let no rank be better than one above it: an erratic agent ties with everyone."""
    rows = sorted(rows, key=lambda row: row.get(figure, math.inf))
    for above, row in pairwise(rows):
        if "rank" in row:
            row["rank"] = max(row["rank"], above["rank"])
    return rows


def _log_ratios(means: dict[str, Array]) -> dict[str, Array]:
    """Each agent's mean regret on a case over that of the best agent, resample by resample."""
    if not means:
        return {}
    plain = [estimates[0] for estimates in means.values()]
    floor = FLOOR * (float(np.median(plain)) or max(plain) or 1.0)
    best = min(means.values(), key=lambda estimates: float(estimates[0]))
    return {name: np.log((estimates + floor) / (best + floor)) for name, estimates in means.items()}
