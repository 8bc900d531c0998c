import json
import sys
from importlib.metadata import version

import pandas as pd
import pytest
from PIL import Image

from cio_gym.cli import main
from cio_gym.envs.registry import ENTRY_POINTS
from cio_gym.evaluation.agents.lookup import installed_agents


@pytest.fixture
def cio(capfd, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def call(line):
        monkeypatch.setattr(sys, "argv", ["cio", *line.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capfd.readouterr()

    return call


def test_list_names_every_environment_agent_and_suite(cio):
    listed = json.loads(cio("list --json")[1])
    assert list(listed["environments"]) == list(ENTRY_POINTS)
    assert list(listed["agents"]) == list(installed_agents())
    assert set(listed["suites"]) == {
        "applied",
        "leaderboard",
        "leaderboard-v2",
        "paper",
        "quick",
        "rl",
        "rl-v2",
        "text",
    }
    assert listed["uses"]["ogd"] == "gaps"
    assert "cio/AdaptiveAdversary-v0" in cio("list")[1]


def test_quick_ends_with_tables_and_figures_and_run_replays_its_rows(cio, tmp_path):
    status, printed, _ = cio("bench quick --seeds 2 --jobs 1 --agent [bold]x=random --baselines")
    assert status == 0
    assert all(
        word in printed for word in ("rank", "[bold]x", "unsupported", "adversary-5", "solves")
    )
    folder = tmp_path / "results/quick"
    assert all(Image.open(folder / f"regret{kind}.png").width > 900 for kind in ("", "-loglog"))
    row = pd.read_csv(folder / "runs.csv").query("agent == 'random' and seed == 1").iloc[0]
    replay = json.loads(
        cio("run Knapsack --set prices=independent --agent random --seed 1 --json")[1]
    )
    assert replay["regret"] == pytest.approx(row["regret"], rel=1e-12)


@pytest.mark.slow
def test_run_writes_a_video(cio, tmp_path):
    status, printed, _ = cio("run greedytrap --agent ewu --set horizon=4 --video new/trap.gif")
    assert (status, "of 4 rounds" in printed) == (0, True)
    assert Image.open(tmp_path / "new/trap.gif").n_frames == 4


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run Knapsak", "did you mean cio/Knapsack-v0"),
        ("run Knapsack --agent odg", "did you mean 'ogd'"),
        ("run Knapsack --agent no.py:A", "no file"),
        ("run Knapsack --agent json:A", "no class"),
        ("run Knapsack --agent ogd(rate=1)", "step, decay, start"),
        ("run Knapsack --set dim", "name=value"),
        ("run Knapsack --set dim=-1", "dim must be"),
        ("run Knapsack --set dims=3", "dim, horizon, prices"),
        ("run Knapsack --seed -1", "seed must be"),
        ("run Knapsack --video a.mp4", ".gif"),
        ("run TopK --agent ewu", "pointed prior"),
        ("bench slow", "leaderboard-v2, paper, quick"),
        ("bench quick --seeds 0", "seeds must be"),
        ("bench quick --jobs 0", "jobs must be"),
        ("bench quick --timeout 0", "timeout must be"),
        ("report nowhere", "not a bench folder"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(cio, line, cause):
    status, printed, complaint = cio(line)
    assert (status, printed) == (2, "")
    assert cause in complaint
    assert len(complaint.splitlines()) == 1


def test_the_version_is_that_of_the_package(cio):
    assert cio("--version")[:2] == (0, f"cio-gym {version('cio-gym')}\n")
