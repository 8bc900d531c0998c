"""`released/out` is a bench folder of format 1, with the tables that release 0.1.0 made of it."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import cio_gym
from cio_gym.evaluation.bench.results import Results
from cio_gym.evaluation.bench.store import Store
from cio_gym.evaluation.reporting.statistics import Statistics

RELEASED = Path(__file__).with_name("released")


@pytest.fixture
def home(tmp_path, monkeypatch):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def assert_has_the_released_figures(folder):
    tracks = {name: cio_gym.standings(folder, track=name) for name in ("stochastic", "noisy")}
    tables = {
        "standings": cio_gym.standings(folder),
        "cases": cio_gym.standings(folder, by_case=True),
        "tracks": pd.concat(tracks, names=["track"]).reset_index(level=0),
        "comparisons": Statistics(Results(Store(Path(folder)))).comparisons(),
    }
    for name, table in tables.items():
        released = pd.read_csv(RELEASED / f"out/tables/{name}.csv").dropna(axis=1, how="all")
        today = table[released.columns].reset_index(drop=True)
        pd.testing.assert_frame_equal(today, released, check_dtype=False, rtol=1e-12)


def test_it_reports_the_same_figures_and_invents_none(home):
    assert_has_the_released_figures("out")
    table = cio_gym.standings("out")
    assert (set(table["uses"]), table["agent_us"].isna().all()) == ({"undeclared"}, True)
    assert json.loads((home / "out/bench.json").read_text())["format"] == 1


def test_a_new_agent_joins_the_old_runs_and_the_folder_is_migrated(home):
    figures = ["case", "agent", "mean", "low", "high", "us_per_round"]
    before = cio_gym.standings("out", by_case=True)[figures]
    cio_gym.bench("suite.toml", ["perceptron"], out="out", jobs=1)
    after = cio_gym.standings("out", by_case=True).query("agent != 'perceptron'")[figures]
    assert after.reset_index(drop=True).equals(before)
    assert cio_gym.standings("out")["rank"].notna().sum() == 4
    assert json.loads((home / "out/bench.json").read_text())["format"] == 2
    assert not (home / "out/earlier").exists()


@pytest.mark.slow
def test_new_seeds_reuse_unchanged_agents_and_changed_ones_are_set_aside_whole(home, capsys):
    old = pd.read_csv("out/runs.csv").set_index(["agent", "case", "seed"]).sort_index()
    runs = cio_gym.bench("suite.toml", out="out", seeds=4, jobs=1)
    assert (len(runs), set(runs["status"])) == (3 * 2 * 4, {"ok"})
    assert "changed since they ran: cone-center, ogd." in capsys.readouterr().err

    # Only a run of this release has the agent's own time.
    reused = runs[runs["agent_seconds"].isna()]
    assert (set(reused["agent"]), len(reused)) == ({"steady"}, 2 * 3)
    again = runs.set_index(["agent", "case", "seed"]).loc[old.index, "regret"]
    assert again["ogd"].tolist() == pytest.approx(old.loc["ogd", "regret"].tolist())

    assert_has_the_released_figures("out/earlier/1")
    with pytest.raises(ValueError, match="keeps earlier standings"):
        cio_gym.bench("suite.toml", out="out/earlier/1")
