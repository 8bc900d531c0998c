"""The manual's standings.

Usage: standings.py [PART]...

With no part, it writes those that play nothing, from the results that ship with the package.

Name the two others. `policies` trains the sequence model on each case of `rl-v2` with training seed
0, in about a quarter of an hour. Its settings were tried on seeds from 500,000. `real` plays real-
data.toml, and needs CIO_DATA.
"""

import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
from _manual import ROOT, row, run, shown, table
from ship import unpack
from worst_case import short

import cio_gym
from cio_gym.evaluation.bench.results import SOLVES
from cio_gym.evaluation.bench.suites import load_suite
from cio_gym.evaluation.reporting.report import results_to_report
from cio_gym.evaluation.reporting.statistics import Statistics
from cio_gym.evaluation.search.standings import shipped_rows

OURS = "cone-center"
HEADLINE = {
    OURS: "ours",
    "ftl": "logistic regression",
    "ons": "online Newton steps",
    "corectron": "a second-order perceptron",
    "rvm": "the best proved bound",
    "ogd": "online gradient descent",
    "projected-cones": "the original paper's",
}
TRACKS = "optimal", "adversaries", "imperfect", "weak", "units"
SCRATCH = tempfile.TemporaryDirectory()


@cache
def shipped(suite: str) -> Statistics:
    return Statistics(results_to_report(unpack(suite, Path(SCRATCH.name, suite))))


def ranked(suite: str, track: str | None = None) -> pd.DataFrame:
    cases = None if track is None else shipped(suite).tracks[track]
    return shipped(suite).standings(cases).dropna(subset="score").set_index("agent")


def within(figures: Any, *names: str) -> str:
    value, low, high = (figures[name] for name in names)
    return shown(value) + f" ({shown(low)} to {shown(high)})" * (not pd.isna(low))


def score(figures: Any) -> str:
    return within(figures, "score", "low", "high")


def to_leader(figures: Any) -> str:
    return within(figures, "to_leader", "leader_low", "leader_high")


def headline() -> None:
    worst = {(x["agent"], x["lies"]): x["regret"] for x in shipped_rows() if x["dim"] == 5}
    board, everyday = ranked("leaderboard-v2"), ranked("applied")
    table("agent", "method", "`leaderboard-v2`", "`applied`", "worst found", "with one lie")
    for name, method in HEADLINE.items():
        scores = score(board.loc[name]), everyday.score[name]
        row(f"`{name}`", method, *scores, short(worst[name, 0]), short(worst[name, 1]))


def leaderboard() -> None:
    table("rank", "agent", "uses", "score", "to limit", "solves a round", "µs a round")
    for name, own in ranked("leaderboard-v2").iterrows():
        costs = own[SOLVES] or 0, own.agent_us
        row(own["rank"], f"`{name}`", own.uses, score(own), own.to_limit, *costs)


def tracks() -> None:
    scores = [ranked("leaderboard-v2", track) for track in TRACKS]
    table("agent", *TRACKS)
    for name in ranked("leaderboard-v2").index:
        row(f"`{name}`", *(f"{shown(own.score[name])} ({own['rank'][name]})" for own in scores))


def unranked() -> None:
    everyone = shipped("leaderboard-v2").standings()
    table("agent", "uses", "cases", "to leader")
    for _, own in everyone[everyone.score.isna()].iterrows():
        row(f"`{own.agent}`", own.uses, own.cases, to_leader(own))


def applied() -> None:
    table("rank", "agent", "uses", "score", "solves a round")
    for name, own in ranked("applied")[:6].iterrows():
        row(own["rank"], f"`{name}`", own.uses, score(own), own[SOLVES] or 0)


def lead() -> None:
    table("track", "information: `ons` over `ftl`", f"method: `ftl` over `{OURS}`")
    for track in TRACKS:
        own = ranked("leaderboard-v2", track)
        assert own.index[0] == OURS
        row(f"`{track}`", own.score["ons"] / own.score["ftl"], to_leader(own.loc["ftl"]))


def losses() -> None:
    table("suite", "wins", "ties", "loses", "on")
    for suite in ("leaderboard-v2", "applied"):
        rivals = shipped(suite).rivals()
        own = rivals[(rivals.agent == OURS) & rivals.case.isin(shipped(suite).overall)]
        counts = [(own.verdict == verdict).sum() for verdict in ("better", "tie", "worse")]
        lost = own[own.verdict == "worse"].itertuples()
        where = (f"`{x.case}`: {shown(x.ratio)} times `{x.against}`" for x in lost)
        row(f"`{suite}`", *counts, "; ".join(where))


def policies() -> None:
    script, folder = ROOT / "examples/train_sequence_model.py", Path(SCRATCH.name, "sequence")
    for case in load_suite("rl-v2").cases:
        subprocess.run([sys.executable, script, "--case", case.name, "--out", folder], check=True)
    agent = f"{script}:Player(weights={folder}/{{case}}.pt)"
    cio_gym.bench("rl-v2", {"sequence": agent}, out=folder / "bench")
    statistics = Statistics(results_to_report(folder / "bench"))
    means = statistics.cases().set_index(["case", "agent"])["mean"]
    rivals = statistics.rivals().query("agent == 'sequence'")
    table("case", "`sequence`", "best built-in agent", "ratio")
    for _, own in rivals.iterrows():
        rival = f"`{own.against}` {shown(means[own.case, own.against])}"
        ratio = within(own, "ratio", "low", "high")
        row(f"`{own.case}`", means[own.case, "sequence"], rival, ratio)
    scores = statistics.standings().set_index("agent").score
    pair = statistics.comparisons().set_index(["agent", "against"]).loc["sequence", OURS]
    rival = f"`{OURS}` {shown(scores[OURS])}"
    row("the suite's score", scores["sequence"], rival, within(pair, "ratio", "low", "high"))


def real() -> None:
    cio_gym.bench(ROOT / "benchmarks/real-data.toml", out=(folder := Path(SCRATCH.name, "real")))
    match = cio_gym.standings(folder, by_case=True).pivot(
        index="agent", columns="case", values="match"
    )
    table("rank", "agent", *match.columns)
    for _, own in cio_gym.standings(folder).dropna(subset="score").iterrows():
        row(own["rank"], f"`{own.agent}`", *(f"{share:.1%}" for share in match.loc[own.agent]))


if __name__ == "__main__":
    quick = headline, leaderboard, tracks, unranked, applied, lead, losses
    run(*quick, *[policies, real] * bool(sys.argv[1:]))
