"""Several training seeds of one method are one entry."""

import json
import shlex

import numpy as np
import pytest
from scipy import stats

import cio_gym
from cio_gym.evaluation.bench.plan import Plan
from tests.evaluation.folders import write_folder

PATTERN = "net=mine.py:Counted(scale=saved/{training_seed}/{case}.txt)"


def pooled_folder(folder, regrets):
    """Agents named `ENTRY SEED` are the training seeds of that entry."""
    write_folder(folder, regrets, anchors=dict.fromkeys(regrets, 1.0))
    manifest = json.loads((folder / "bench.json").read_text())
    for agent in manifest["agents"]:
        if " " in agent["name"]:
            agent["entry"], agent["training_seed"] = agent["name"].split()
    (folder / "bench.json").write_text(json.dumps(manifest))
    return cio_gym.standings(folder).set_index("agent")


def test_with_no_doubt_from_episodes_the_interval_is_students_over_training_seeds(tmp_path):
    means = np.array([4.0, 5.0, 4.5, 5.5])
    row = {f"net {seed}": [mean] * 30 for seed, mean in enumerate(means)}
    table = pooled_folder(tmp_path, dict.fromkeys("xy", row | {"rival": [4.4] * 30}))
    margin = stats.t.ppf(0.975, 3) * stats.sem(means) / means.mean()
    net = table.loc["net"]
    assert (net["score"], net["training_seeds"]) == (pytest.approx(means.mean()), 4)
    assert np.log(net[["seed_low", "seed_high"]].astype(float) / means.mean()).tolist() == (
        pytest.approx([-margin, margin], rel=0.05)
    )
    # Every episode favours the rival, and only the training seeds make it a tie.
    assert table["rank"].tolist() == [1, 1]
    case = cio_gym.standings(tmp_path, by_case=True).query("agent == 'net'").iloc[0]
    assert np.log(case["high"] / case["low"]) == pytest.approx(2 * margin, rel=0.1)


def test_one_failed_training_seed_costs_the_entry_its_rank(tmp_path):
    row = {"net 1": [1.0, 1.0], "net 2": [1.0, "failed"], "rival": [5.0, 5.0]}
    table = pooled_folder(tmp_path, {"case": row})
    assert (table["rank"].dropna().index.tolist(), table.loc["net", "gaps"]) == (
        ["rival"],
        "1 failed",
    )


@pytest.fixture
def saved(lab):
    for seed in ("10", "2", "best"):
        (lab / "saved" / seed).mkdir(parents=True)
        for case in ("pointed", "free"):
            (lab / "saved" / seed / f"{case}.txt").write_text(seed + case)
    return lab / "saved"


def entrants(agents, suite="suite.toml"):
    plan = Plan(suite, agents, False, None, 0, None)
    keys = {name: [spec.key for spec in specs.values()] for name, specs in plan.entrants.items()}
    return keys, plan.command


def test_the_command_line_a_suite_and_python_name_the_same_entry(lab, saved, monkeypatch):
    keys, command = entrants([PATTERN])
    assert list(keys) == ["net #2", "net #10"]
    each = [f"mine.py:Counted(scale=saved/{seed}/{{case}}.txt)" for seed in (2, 10)]
    pairs = [("mine.py:Counted", {"scale": f"saved/{seed}/{{case}}.txt"}) for seed in (2, 10)]
    for agents in ({"net": each}, {"net": pairs}, [shlex.split(command)[-1]]):
        assert list(entrants(agents)[0].values()) == list(keys.values())
    suite = (lab / "suite.toml").read_text()
    monkeypatch.chdir(lab.parent)
    for entry in (f'"{PATTERN}"', f'{{ name = "net", agent = {each} }}'):
        (lab / "own.toml").write_text(suite.replace('"ogd", "ewu"', entry))
        assert list(entrants([], lab / "own.toml")[0].values()) == list(keys.values())


@pytest.mark.parametrize(
    ("agents", "cause"),
    [
        (["x=mine.py:Counted(scale=no/{training_seed})"], "no file is named"),
        ([["ogd", "ewu"]], "needs a name"),
        ({"x": []}, "some agents"),
        (["x=[ogd, ogd]"], "1 and 2 of x are the same agent"),
        (["x=[ogd, ewu]", "x=rvm"], "two different agents"),
        ([PATTERN], "no file for training seed 2 on free"),
    ],
)
def test_a_bad_entry_is_refused(saved, agents, cause):
    (saved / "2/free.txt").unlink()
    with pytest.raises(ValueError, match=cause):
        entrants(agents)


@pytest.mark.slow
def test_an_entry_has_the_mean_of_its_runs_and_only_its_latest_training_seeds(lab, capsys):
    steps = [f"ogd(step={step})" for step in (0.1, 0.3, 0.9)]
    for count in (3, 2):
        runs = cio_gym.bench("suite.toml", {"net": steps[:count]}, out="out", jobs=1)
        assert (set(runs["agent"]), runs["training_seed"].nunique()) == ({"net"}, count)
        means = cio_gym.standings("out", by_case=True).set_index("case")["mean"].to_dict()
        assert means == pytest.approx(runs.groupby("case")["regret"].mean().to_dict())
    assert "changed since they ran: net." in capsys.readouterr().err
