import json
import shutil

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import cio_gym
from cio_gym.evaluation.bench.suites import load_suite
from cio_gym.evaluation.playing.seeds import agent_seed
from tests.support import cio, make

COLUMNS = {"case": "trip", "choice": "chosen", "features": ["price", "time"], "shuffle": True}

LOG = """
[[cases]]
name = "log"
env = "ChoiceLog"
args = { table = "$TRIPS/log.csv", case = "trip", choice = "chosen", features = ["price", "time"], shuffle = true }
"""  # noqa: E501

SUITE = f"""
seeds = 3
agents = ["posterior-mean", "ogd", "random"]

[[cases]]
name = "exact"
env = "PairwiseChoice"
args = {{ dim = 3, horizon = 8 }}

[[cases]]
name = "noisy"
env = "PairwiseChoice"
args = {{ dim = 3, horizon = 8, mistake_rate = 0.2 }}
{LOG}"""


@pytest.fixture(scope="module")
def benched(tmp_path_factory):
    """A folder with the log, a suite that has it beside two cases with regret, and the output."""
    home, rng = tmp_path_factory.mktemp("logs"), np.random.default_rng(0)
    table = pd.DataFrame(rng.random((90, 2)), columns=["price", "time"])
    table["trip"], costs = table.index // 3, table["price"] + table["time"] + rng.random(90) / 3
    table["chosen"] = (costs == costs.groupby(table["trip"]).transform("min")).astype(int)
    table.to_csv(home / "log.csv", index=False)
    (home / "suite.toml").write_text(SUITE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TRIPS", str(home))
        result = cio("bench", "suite.toml", "--out", "out", "--jobs", 1, cwd=home)
    assert result.returncode == 0, result.stderr
    return home, result.stdout


def test_a_log_is_scored_by_the_misses_of_a_bare_loop(benched):
    env = make("ChoiceLog", table=benched[0] / "log.csv", **COLUMNS)
    runs = pd.read_csv(benched[0] / "out/runs.csv").query("case == 'log' and agent == 'ogd'")
    for run in runs.itertuples():
        agent = cio_gym.make_agent("ogd", env.unwrapped.task, agent_seed(run.seed))
        match = cio_gym.run_episode(env, agent, run.seed).match
        assert (run.misses, run.overlap) == pytest.approx(((match == 0).sum(), match.mean()))
    assert runs["regret"].isna().tolist() == [True] * 3
    table = cio_gym.standings(benched[0] / "out", by_case=True, logs=True).set_index("agent")
    assert table.loc["ogd", "mean"] == pytest.approx(runs["misses"].mean())


def test_logs_and_regret_are_ranked_apart(benched):
    regret, logs = (cio_gym.standings(benched[0] / "out", logs=kind) for kind in (None, True))
    assert regret["cases"].tolist() == [2, 2, 2]
    assert regret["rank"].notna().all(), "posterior-mean skips the log, and keeps its rank here"
    assert logs[["agent", "cases"]].to_numpy().tolist()[:2] == [["ogd", 1], ["random", 1]]
    assert "log: cumulative misses" in benched[1]


def test_an_overlap_in_info_is_kept_beside_the_match():
    class Halved(gym.Wrapper):
        def step(self, action):
            *rest, info = self.env.step(action)
            return *rest, info | {"overlap": (1 + info["match"]) / 2}

    env = Halved(make("PairwiseChoice", horizon=9))
    episode = cio_gym.run_episode(env, cio_gym.make_agent("random", env.unwrapped.task, 0), 0)
    assert (episode.overlap == (1 + episode.match) / 2).all()


def test_the_distance_to_the_limit_is_shown_only_where_the_limit_is_known(benched):
    cases = cio_gym.standings(benched[0] / "out", by_case=True).set_index(["case", "agent"])
    exact = cases.loc["exact"]
    ratios = exact["mean"] / exact.loc["posterior-mean", "mean"]
    np.testing.assert_allclose(exact["to_limit"], ratios)
    assert cases.loc["noisy", "to_limit"].isna().all()
    overall = cio_gym.standings(benched[0] / "out").set_index("agent")
    assert overall["to_limit"].to_dict() == pytest.approx(ratios.to_dict())
    titled = {part.split(":")[0]: part for part in benched[1].strip().split("\n\n")}
    assert ["to limit" in titled[case] for case in ("exact", "noisy")] == [True, False]


def test_the_report_has_both_kinds_and_no_path_of_the_machine(benched):
    page = cio_gym.report(benched[0] / "out").read_text("utf-8")
    assert all(title in page for title in ("Standings on logs", "Distance to the limit"))
    assert set(pd.read_csv(benched[0] / "out/tables/limit.csv")["case"]) == {"exact"}
    assert set(pd.read_csv(benched[0] / "out/tables/log-cases.csv")["case"]) == {"log"}
    stored = [path.read_text() for path in (benched[0] / "out").rglob("*.json")]
    assert "$TRIPS/log.csv" in page
    assert not any(str(benched[0]) in text for text in (page, *stored))


@pytest.mark.slow
def test_a_suite_of_logs_alone_keeps_its_runs_when_the_data_moves(benched, lab, monkeypatch):
    (lab / "logs.toml").write_text(f'seeds = 1\nagents = ["ogd"]\n{LOG}')
    monkeypatch.delenv("TRIPS", raising=False)
    with pytest.raises(ValueError, match=r"case 'log'.*needs the environment variable TRIPS"):
        cio_gym.bench("logs.toml")
    monkeypatch.setenv("TRIPS", str(benched[0]))
    cio_gym.bench("logs.toml", out="out", jobs=1)
    shutil.copy(benched[0] / "log.csv", lab)
    monkeypatch.setenv("TRIPS", str(lab))
    summary = json.loads(cio("bench", "logs.toml", "--out", "out", "--json").stdout)
    assert (summary["reused"], summary["standings"], len(summary["log_standings"])) == (1, [], 1)
    assert "overlap" in cio_gym.standings("out")
    with pytest.raises(ValueError, match="no case with regret"):
        cio_gym.standings("out", logs=False)


@pytest.mark.slow
def test_a_note_on_a_log_is_said_once_and_a_log_has_an_anchor_in_misses(benched, lab, monkeypatch):
    table = pd.read_csv(benched[0] / "log.csv")
    table.loc[0, "price"] = np.nan
    table.to_csv(lab / "log.csv", index=False)
    case = LOG.replace("shuffle = true", "skip_bad = true")
    (lab / "logs.toml").write_text(f'score = "anchored"\nseeds = 2\nagents = ["ogd"]\n{case}')
    monkeypatch.setenv("TRIPS", str(lab))
    result = cio("bench", "logs.toml", "--out", "out", "--jobs", 1)
    assert (result.stderr.count("note: "), "Warning" in result.stderr) == (1, False), result.stderr
    (row,) = cio_gym.standings("out", by_case=True).itertuples()
    # A guess picks one of three options, so it misses about two rounds in three.
    assert row.mean / row.score == pytest.approx(2 / 3, abs=0.1)
    assert all(word in result.stdout for word in ("misses in rounds of guessing", "gaps"))


def test_the_rl_suite_is_short_and_knows_its_limit_wherever_the_expert_is_optimal():
    cases = load_suite("rl").cases
    assert [case.name for case in cases if not case.limit] == ["noisy-pairwise"]
    assert (cases[0].env, cases[0].arguments) == (
        "cio/PairwiseChoice-v0",
        {"dim": 5, "horizon": 32},
    )
    assert all(case.arguments["horizon"] <= 32 and case.seeds[-1] < 1000 for case in cases)


def test_prices_that_leak_and_adversaries_have_no_known_limit():
    known = {case.name for case in load_suite("quick").cases if case.limit}
    assert known == {"knapsack-10", "feature-knapsack-10", "occupancy-mdp-10"}
    known = {case.name for case in load_suite("paper").cases if case.limit}
    assert known == {"feature-knapsack-10", "feature-knapsack-25"}


@pytest.mark.slow
def test_a_case_that_gives_its_cost_away_is_marked_in_every_output(lab):
    (lab / "trap.toml").write_text('seeds = 1\n[[cases]]\nenv = "GreedyTrap"\nargs.horizon = 5')
    printed = cio("bench", "trap.toml", "--agent", "ogd", "--out", "out").stdout
    page = cio_gym.report("out").read_text("utf-8")
    texts = printed, page, (lab / "out/tables/cases.csv").read_text()
    assert all("gives its cost away" in text for text in texts)
    assert all("ignore the expert" in text for text in (printed, page))
