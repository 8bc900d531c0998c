"""Each command once, through every dependency. CI also runs this on the lowest versions allowed."""

import json

import pandas as pd
import pytest

from tests.support import ROOT, cio

COLUMNS = ("--case", "trip", "--choice", "chosen", "--features", "minutes,fare,changes")
SUITE = """
agents = ["cone-center", "ogd"]
seeds = 2

[[cases]]
env = "cio/PairwiseChoice-v0"
args = { dim = 3, horizon = 20 }
"""


def succeeds(*words, cwd=None):
    result = cio(*words, cwd=cwd)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize("command", [[], ["bench"], ["fit"]], ids=str)
def test_help_is_shown(command):
    assert "Usage" in succeeds(*command, "--help")


def test_a_bench_is_run_and_reported(tmp_path):
    (tmp_path / "tiny.toml").write_text(SUITE)
    assert "4 runs made" in succeeds("bench", "tiny.toml", "--jobs", "1", cwd=tmp_path)
    succeeds("report", "results/tiny", cwd=tmp_path)
    assert "cone-center" in (tmp_path / "results/tiny/report.html").read_text("utf-8")


def test_an_episode_is_filmed(tmp_path):
    succeeds(
        "run", "GreedyTrap", "--agent", "ogd", "--set", "horizon=2", "--video", tmp_path / "a.gif"
    )
    assert (tmp_path / "a.gif").read_bytes().startswith(b"GIF")


def test_a_workbook_is_fitted_and_its_fit_predicts(tmp_path):
    table = ROOT / "examples/commutes.csv"
    pd.read_csv(table).to_excel(tmp_path / "commutes.xlsx", index=False)
    fitted = succeeds(
        "fit", "commutes.xlsx", *COLUMNS, "--save", "fit.json", "--json", cwd=tmp_path
    )
    decisions = succeeds("predict", "fit.json", table, "--json", cwd=tmp_path)
    assert len(json.loads(decisions)) == json.loads(fitted)["cases"]
