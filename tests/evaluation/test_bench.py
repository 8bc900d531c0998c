import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Future

import numpy as np
import pandas as pd
import pytest

import cio_gym
from cio_gym.evaluation.bench.backends import as_finished
from cio_gym.evaluation.playing.seeds import agent_seed
from tests.support import CIO, cio, heed_ctrl_c, make

COUNTED = "mine.py:Counted"
COMMAND = ["bench", "suite.toml", "--agent", COUNTED, "--out", "out"]

posix_only = pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals, or runs ps")


def marks(lab):
    return (lab / "marks").read_text().split() if (lab / "marks").exists() else []


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def assert_same(first, second):
    columns = ["case", "agent", "seed", "status", "regret", "match"]
    pd.testing.assert_frame_equal(first[columns], second[columns], check_exact=True)


def number(text):
    return float(text or "nan")


def stored(lab):
    return pd.read_csv(lab / "out/runs.csv", converters={"regret": number, "match": number})


def running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")


@pytest.mark.slow
def test_runs_equal_a_bare_loop_for_any_number_of_workers(lab):
    runs = cio_gym.bench("suite.toml", [COUNTED], baselines=True, jobs=1, seed_offset=7)
    assert_same(runs, cio_gym.bench("suite.toml", [COUNTED], baselines=True, jobs=3, seed_offset=7))
    assert set(runs.query("status == 'unsupported'")[["case", "agent"]].sum(axis=1)) == {"freeewu"}
    env = make("PairwiseChoice", dim=3, horizon=20)
    ours = runs.query("case == 'free' and agent == 'ogd'")
    assert ours["seed"].tolist() == [7, 8, 9]
    for run in ours.itertuples():
        agent = cio_gym.make_agent("ogd", env.unwrapped.task, agent_seed(run.seed))
        assert cio_gym.run_episode(env, agent, run.seed).regret.sum() == pytest.approx(run.regret)


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_stopped_bench_resumes_to_the_results_of_a_whole_one(lab, name):
    stop = getattr(signal, name)
    (lab / "gate").touch()
    process = subprocess.Popen(
        [*CIO, *COMMAND, "--jobs", "1"],
        start_new_session=True,
        preexec_fn=heed_ctrl_c,
    )
    wait_for(lambda: len(marks(lab)) == 4 and len(list(lab.glob("out/runs/*/*/*.json"))) == 3)
    os.killpg(process.pid, stop)
    assert process.wait(60) == (130 if stop == signal.SIGINT else -stop)
    wait_for(lambda: not running(marks(lab)[-1]))

    (lab / "gate").unlink()
    cio_gym.bench("suite.toml", [COUNTED], out="out", jobs=1)
    assert len(marks(lab)) == 4 + 3
    assert_same(stored(lab), cio_gym.bench("suite.toml", [COUNTED], jobs=1))


@pytest.mark.slow
def test_only_what_is_new_or_changed_is_run_and_old_results_are_never_mixed_in(lab):
    def new_runs(*agents):
        before = len(marks(lab))
        runs = cio_gym.bench("suite.toml", agents, out="out", jobs=1)
        return len(marks(lab)) - before, len(runs)

    (lab / "helper.py").write_text("SIZE = 1")
    (lab / "mine.py").write_text("import helper\n" + (lab / "mine.py").read_text())
    assert new_runs("ogd") == (0, 6)
    assert new_runs(f"me={COUNTED}") == (6, 12)
    assert new_runs(f"me={COUNTED}", "ogd") == (0, 12)
    assert new_runs(f"me={COUNTED}(scale=2)") == (6, 12)
    (lab / "helper.py").write_text("SIZE = 2")
    assert new_runs(f"me={COUNTED}") == (6, 12)
    next(iter(sorted(lab.glob("out/runs/*/*/*.json"), key=os.path.getmtime)[-1:])).write_text("{")
    assert new_runs(f"me={COUNTED}") == (1, 12)

    suite = (lab / "suite.toml").read_text()
    (lab / "suite.toml").write_text(suite.replace("dim = 3", "dim = 4", 1))
    assert new_runs(f"me={COUNTED}") == (3, 9)
    (lab / "suite.toml").write_text(suite)
    assert new_runs(f"me={COUNTED}") == (0, 12)


@posix_only
@pytest.mark.slow
def test_each_kind_of_failing_agent_fails_its_own_runs_alone(lab):
    reasons = {
        "raise": r"KeyError: 'oops' \(mine.py, line \d+\)",
        "exit": "SystemExit",
        "garble": "NaN",
        "kill": "worker died of signal 9",
        "hang": "timeout of 2 s",
    }
    words = [w for fault in reasons for w in ("--agent", f"{fault}=mine.py:Faulty(fault={fault})")]
    for ran in (12, 0):
        result = cio(*COMMAND, *words, "--seeds", 1, "--timeout", 2, "--json")
        assert result.returncode == 1
        assert (json.loads(result.stdout)["ran"], result.stderr.count("1 failed")) == (ran, 5)
    runs = stored(lab).set_index(["case", "agent"])
    assert (runs.loc["free", "status"] == "ok").all()
    assert runs.loc[("pointed", COUNTED), "status"] == "ok"
    for fault, reason in reasons.items():
        run = runs.loc[[("pointed", fault)]]
        assert (run["status"].item(), run["reason"].str.contains(reason).item()) == ("failed", True)
    assert cio_gym.standings("out").dropna(subset="rank")["agent"].tolist() == [COUNTED]

    again = cio("bench", "suite.toml", "--out", "out", *words[:2], "--seeds", 1, "--retry-failed")
    assert "1 runs made, 1 reused" in again.stdout


@pytest.mark.slow
def test_two_commands_on_one_folder_share_the_work(lab):
    processes = [subprocess.Popen([*CIO, *COMMAND, *more]) for more in ([], ["--agent", "ogd"])]
    assert [process.wait(120) for process in processes] == [0, 0]
    assert len(marks(lab)) == 6
    assert stored(lab).groupby("agent").size().to_dict() == {COUNTED: 6, "ogd": 6}


@posix_only
@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_results(lab):
    distributed = pytest.importorskip("distributed", reason="Dask is the extra `dask`")
    (lab / "gate").touch()
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with distributed.LocalCluster(dashboard_address=None, **options) as cluster:
        process = subprocess.Popen([*CIO, *COMMAND, "--scheduler", cluster.scheduler_address])
        wait_for(lambda: len(marks(lab)) >= 5)
        os.kill(cluster.workers[0].pid, signal.SIGKILL)
        (lab / "gate").unlink()
        assert process.wait(120) == 0
    assert len(marks(lab)) > 6
    assert_same(stored(lab), cio_gym.bench("suite.toml", [COUNTED], jobs=1))


@pytest.mark.slow
def test_from_python_failed_runs_are_named(lab, capsys):
    cio_gym.bench("suite.toml", ["bad=mine.py:Faulty(fault=raise)"], jobs=1)
    assert "warning: bad: 3 failed: KeyError: 'oops'" in capsys.readouterr().err


def test_a_class_is_given_the_task_observations_and_reward_and_nothing_else(lab):
    class Auditor:
        def __init__(self, task, seed, size):
            assert isinstance(task, cio_gym.Task)
            assert seed > 100
            self.size = size

        def act(self, observation):
            assert set(observation) == {"options", "agent_action", "expert_action", "feature_gap"}
            return np.ones(self.size)

        def update(self, observation, action, reward, following):
            assert abs(reward + np.linalg.norm(following["feature_gap"])) < 1e-12

    runs = cio_gym.bench("suite.toml", {"auditor": (Auditor, {"size": 3})}, jobs=1)
    assert runs[["agent", "status"]].to_numpy().tolist() == [["auditor", "ok"]] * 6


@pytest.mark.slow
def test_agents_are_found_by_module_and_by_entry_point(lab, monkeypatch):
    (info := lab / "plugin-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: plugin\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[cio_gym.agents]\nplugged = mine:Faulty\n")
    monkeypatch.setenv("PYTHONPATH", str(lab), prepend=os.pathsep)
    agents = "--agent", "plugged", "--agent", "mine:Counted"
    result = cio("bench", "suite.toml", "--out", "out", *agents, "--jobs", 1)
    assert result.returncode == 0
    assert set(stored(lab)["agent"]) == {"plugged", "mine:Counted"}


@pytest.mark.slow
def test_copies_of_an_agent_keep_their_own_helpers_and_process_state(lab):
    source = """
import os, numpy as np, cio_gym, config
def made():
    class Fixed(cio_gym.Agent):
        def act(self, observation):
            os.chdir("/")
            assert np.seterr(over=config.MODE)["over"] in ("warn", config.MODE)
            return np.full(3, config.SIGN)
    return Fixed
Agent = made()
"""
    for folder, settings in (("v=1", "1, 'raise'"), ("v=2", "-1, 'ignore'")):
        (lab / folder).mkdir()
        (lab / folder / "agent.py").write_text(source)
        (lab / folder / "config.py").write_text(f"SIGN, MODE = {settings}")
    runs = cio_gym.bench("suite.toml", ["v=1/agent.py:Agent", "v=2/agent.py:Agent"], jobs=1)
    assert set(runs["status"]) == {"ok"}
    assert runs.query("case == 'free' and seed == 0")["regret"].nunique() == 2


@pytest.mark.slow
def test_a_scripts_class_is_reused_only_while_its_code_and_values_are_the_same(lab):
    (lab / "script.py").write_text("""
import sys, numpy as np, cio_gym
SIGN = float(sys.argv[1])
class Fixed(cio_gym.Agent):
    def act(self, observation):
        return np.full(3, SIGN)
print(cio_gym.bench("suite.toml", [Fixed], out="out", jobs=1, seeds=1)["regret"].sum())
""")
    printed = [
        subprocess.check_output([sys.executable, "script.py", sign]) for sign in ("1", "-1", "1")
    ]
    assert printed[0] == printed[2] != printed[1]
    assert len(list(lab.glob("out/runs/*/*/*.json"))) == 4


@pytest.mark.slow
def test_new_weights_in_a_named_folder_are_run_again_and_only_on_their_case(lab):
    for case in ("pointed", "free"):
        (lab / "saved" / case).mkdir(parents=True)
        (lab / "saved" / case / "weights").write_text("1")
    counts = []
    for weights in ("1", "1", "2"):
        (lab / "saved/free/weights").write_text(weights)
        runs = cio_gym.bench(
            "suite.toml", [f"{COUNTED}(scale=saved/{{case}})"], out="out", seeds=1, jobs=1
        )
        counts.append((len(marks(lab)), len(runs)))
    assert counts == [(2, 2), (2, 2), (3, 2)]


@posix_only
@pytest.mark.slow
def test_dask_says_that_it_waits_finds_relative_files_and_leaves_no_process(lab, monkeypatch):
    distributed = pytest.importorskip("distributed", reason="Dask is the extra `dask`")
    (elsewhere := lab / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)
    (lab / "gate").touch()
    options = {"n_workers": 0, "threads_per_worker": 1, "host": "127.0.0.1"}
    with distributed.LocalCluster(dashboard_address=None, **options) as cluster:
        words = [*CIO, *COMMAND, "--scheduler", cluster.scheduler_address]
        with subprocess.Popen(words, cwd=lab, stderr=subprocess.PIPE, text=True) as process:
            assert any("waiting for a worker" in line for line in process.stderr)
            cluster.scale(1)
            wait_for(lambda: len(marks(lab)) == 4)
            process.terminate()
        wait_for(lambda: not running(marks(lab)[-1]))

        (lab / "gate").unlink()
        monkeypatch.chdir(lab)
        with distributed.Client(cluster, set_as_default=False) as client:
            runs = cio_gym.bench("suite.toml", [COUNTED], scheduler=client)
            assert (set(runs["status"]), client.status) == ({"ok"}, "running")


def test_the_wait_for_runs_wakes_up_so_that_windows_hears_ctrl_c():
    """The fault: on Windows, `backends.py` waited with no time-out."""
    future = Future()
    assert list(as_finished([future], idle=lambda: future.set_result(None))) == [future]
