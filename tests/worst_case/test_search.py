"""What `cio_gym.worst_case` finds, checked from its file alone."""

import json
import math
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import cio_gym
from cio_gym.envs.adaptive_adversary import STRATEGIES
from cio_gym.evaluation.agents.lookup import installed_agents
from cio_gym.evaluation.search import standings
from tests.support import CIO, cio, heed_ctrl_c, make, rounds

AGENTS = Path(__file__).with_name("agents.py")
QUICK = {"dim": 3, "horizon": 60, "effort": 0.1}


def own(name):
    return f"{AGENTS}:{name}"


def lead(menu, cost):
    values = np.unique(menu, axis=0) @ cost / np.linalg.norm(cost)
    return np.diff(np.sort(values))[:1].min(initial=np.inf)


def checked_regret(path, agent, lies=0, options=8, prior="free"):
    """That of a fresh agent in this process, once the instance is seen to be fair."""
    record = json.loads(Path(path).read_text())
    cost, menus = np.array(record["cost"]), list(map(np.array, record["menus"]))
    assert np.linalg.norm(cost) == pytest.approx(1, abs=1e-12)
    assert prior == "free" or cost.min() >= 0
    assert max(map(len, menus)) <= options
    assert max(pdist(menu).max() for menu in menus) <= 1 + 1e-12
    assert min(lead(menu, cost) for menu in menus) >= 1e-6
    shown = [
        menu[index] @ cost - min(menu @ cost)
        for menu, index in zip(menus, record["shown"], strict=True)
    ]
    assert np.count_nonzero(np.array(shown) > 1e-12) <= lies

    env = make("Replay", path=path)
    np.random.seed(record["agent_seed"])  # noqa: NPY002
    learner = cio_gym.make_agent(agent, env.unwrapped.task, record["agent_seed"])
    (seen, _), regret = env.reset(), 0.0
    for menu in menus:
        action = learner.act(seen)
        before, (seen, reward, *_, info) = seen, env.step(action)
        learner.update(before, action, reward, seen)
        regret += menu[seen["agent_action"].argmax() % len(menu)] @ cost - min(menu @ cost)
        if isinstance(action, np.ndarray) and action.any():
            assert lead(menu, action) >= 1e-6
    assert regret == pytest.approx(info["cumulative_regret"], abs=1e-9)
    return regret


def searched(agent, folder, **settings):
    found = cio_gym.worst_case(agent, **QUICK | settings)
    assert found.failure is None
    rules = {name: settings[name] for name in ("lies", "options", "prior") if name in settings}
    for each in (found, found.short):
        each.save(folder / "found.json")
        assert checked_regret(folder / "found.json", agent, **rules) == pytest.approx(each.regret)
    return found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("agent", "settings"),
    [
        ("ons", {"lies": 2}),
        ("ogd", {"dim": 2, "options": 2}),
        ("random", {"seed": 3}),
        ("ewu", {"prior": "pointed", "options": 3}),
        ("cone-center", {"lies": 1}),
        ("posterior-mean", {"horizon": 12, "effort": 0.01}),
        ("perceptron", {"horizon": 1, "lies": 3, "effort": 0.01}),
    ],
)
def test_an_instance_is_fair_and_gives_a_fresh_agent_the_same_regret(agent, settings, tmp_path):
    found = searched(agent, tmp_path, **settings)
    assert found.regret > 0.999 * found.baseline > 0
    assert not found.broken
    assert "lower bound" in str(found)


@pytest.mark.slow
def test_the_baseline_is_the_most_that_a_fixed_adversary_gets(tmp_path):
    found, regrets = searched("corectron", tmp_path, seed=4), []
    for strategy in STRATEGIES:
        env = make("AdaptiveAdversary", dim=3, horizon=60, prior="free", strategy=strategy)
        *_, (_, info) = rounds(env, cio_gym.make_agent("corectron", env.unwrapped.task), 4)
        regrets.append(info["cumulative_regret"])
    assert found.baseline == pytest.approx(max(regrets))
    assert found.bound is None


def test_it_comes_close_to_the_perceptrons_bound_which_is_tight(tmp_path):
    found = searched("perceptron", tmp_path, horizon=100)
    assert (found.bound, found.broken, found.growing) == (10, False, True)
    assert 9.99 < found.regret <= 10


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["online-logit", "greedy-circumcenter", own("Locked")])
def test_it_finds_a_trap_that_no_fixed_adversary_does_and_shrinks_it(agent, tmp_path):
    found = searched(agent, tmp_path, effort=0.25)
    assert found.regret > 30
    assert found.growing
    assert ("could not look ahead" in str(found)) == (agent == own("Locked"))
    rounds_kept = len(json.loads((tmp_path / "found.json").read_text())["menus"])
    assert rounds_kept <= 24
    assert found.short.regret / rounds_kept >= 0.8 * found.regret / 60


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["LockedLate", "Closure", "GlobalDice", "ReadsTheMenu", "Strict", "policy"]
)
def test_it_searches_an_agent_whose_copies_or_guesses_mislead(name, tmp_path):
    assert searched(own(name), tmp_path).regret > 7


@pytest.mark.slow
def test_a_policy_gets_the_observations_of_multiple_choice(tmp_path):
    assert searched(own("direct"), tmp_path).regret > 30
    space = make("MultipleChoice", dim=3, options=8).observation_space
    assert make("Replay", path=tmp_path / "found.json").observation_space == space


@pytest.mark.slow
def test_a_seed_gives_the_same_instance_and_other_seeds_of_the_agent_are_reported(tmp_path):
    texts = []
    for seed in (1, 1, 2):
        found = cio_gym.worst_case("random", **QUICK, seed=seed)
        found.save(tmp_path / "found.json")
        texts.append((tmp_path / "found.json").read_text())
    assert texts[0] == texts[1] != texts[2]
    assert len(found.other_seeds) == 5
    assert max(found.other_seeds) < 0.8 * found.regret


@pytest.mark.slow
def test_the_command_exits_with_1_when_it_breaks_the_bound_of_a_faulty_rvm(tmp_path):
    words = ["--dim", 3, "--horizon", 200, "--effort", 0.25, "--json"]
    sound, faulty = (cio("worst-case", a, *words, cwd=tmp_path) for a in ("rvm", own("HastyRVM")))
    assert (sound.returncode, faulty.returncode) == (0, 1)
    facts = json.loads(faulty.stdout)
    assert facts["regret"] > facts["bound"] == pytest.approx(13 * math.sqrt(3))
    assert "BROKEN" in facts["summary"]
    assert facts["files"] == ["worst-case.json", "worst-case-short.json", "worst-case.png"]

    replay = ["run", "Replay", "--set", "path=worst-case.json", "--agent", own("HastyRVM")]
    assert json.loads(cio(*replay, "--json", cwd=tmp_path).stdout)["regret"] == facts["regret"]


@pytest.mark.slow
def test_a_bound_for_an_optimal_expert_is_not_held_against_lies():
    found = cio_gym.worst_case("perceptron", **QUICK, lies=20)
    assert found.regret > math.sqrt(60)
    assert (found.bound, found.broken) == (None, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "said"),
    [("raise", "KeyError"), ("nan", "NaN"), ("hang", "it hung"), ("kill", "its process died")],
)
def test_an_agent_that_fails_is_a_finding_and_its_instance_is_saved(fault, said, tmp_path):
    agent = f"{own('Failing')}(fault={fault})"
    (tmp_path / "worst-case.png").write_text("of another agent")
    result = cio("worst-case", agent, "--dim", 3, "--horizon", 40, "--timeout", 2, cwd=tmp_path)
    assert (result.returncode, said in result.stdout) == (1, True)
    assert "not repeatable" not in result.stdout
    assert not (tmp_path / "worst-case.png").exists()

    # The agent that raises fails at the same point, and a test survives that.
    for path in tmp_path.glob("*.json"):
        env = make("Replay", path=path)
        with pytest.raises(KeyError, match="oops"):
            cio_gym.run_episode(env, cio_gym.make_agent(own("Failing"), env.unwrapped.task))
    assert make("Replay", path=tmp_path / "worst-case.json").unwrapped.task.horizon == 40
    if fault in ("raise", "nan"):
        assert make("Replay", path=tmp_path / "worst-case-short.json").unwrapped.task.horizon <= 9


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Unrepeatable", "Tiring"])
def test_an_agent_that_is_not_repeatable_is_named(name, capsys):
    cio_gym.worst_case(own(name), **QUICK)
    assert "not repeatable" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["raise", "hang"])
def test_a_failure_against_a_fixed_adversary_alone_is_a_warning(fault, capsys):
    found = cio_gym.worst_case((own("Fussy"), {"fault": fault}), **QUICK, timeout=2)
    assert (found.failure, found.regret > 7) == (None, True)
    assert "failed against the fixed adversary" in capsys.readouterr().err


@pytest.mark.slow
def test_an_agent_that_needs_sample_costs_gets_those_of_multiple_choice(tmp_path):
    assert "MultipleChoice" in str(searched(own("Sampling"), tmp_path))


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="it sends a signal")
def test_ctrl_c_keeps_the_best_so_far(tmp_path):
    (tmp_path / "marking.py").write_text(
        "from cio_agents import ONS\n"
        "built = iter(range(10**9))\n"
        "def build(task, seed):\n"
        "    if next(built) == 100:\n"
        "        open('mark', 'w').close()\n"
        "    return ONS(task, seed)\n"
    )
    command = [*CIO, "worst-case", "marking.py:build", "--horizon", "50", "--effort", "1000"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=heed_ctrl_c,
    ) as search:
        while not (tmp_path / "mark").exists() and search.poll() is None:
            time.sleep(0.1)
        time.sleep(1)  # The parent may not have read all that the search has said.
        search.send_signal(signal.SIGINT)
        printed = search.communicate(timeout=120)[0]
    assert (search.returncode, "interrupted" in printed) == (130, True)
    assert f"{checked_regret(tmp_path / 'worst-case.json', 'ons'):.4g}" in printed


@pytest.mark.parametrize("dim", [3, 4])
def test_the_picture_has_the_regret_the_angle_and_in_three_dimensions_the_sphere(dim, tmp_path):
    found = cio_gym.worst_case("a$_$b=ons", dim=dim, horizon=20, effort=0.01, lies=1)
    regret, angle, *sphere = found.plot(tmp_path / "found.png").axes
    assert regret.lines[0].get_ydata()[-1] == pytest.approx(found.regret)
    assert len(angle.lines[0].get_ydata()) == 20
    assert [axes.name for axes in sphere] == ["3d"] * (dim == 3)


@pytest.mark.parametrize(
    ("agent", "settings", "cause"),
    [
        ("ons", {"dim": 1}, "dim must be"),
        ("ons", {"lies": -1}, "lies must be"),
        ("ons", {"effort": 0}, "effort must be"),
        ("ons", {"prior": "open"}, "prior must be"),
        ("ons", {"horizon": 10**9}, "too large"),
        ("onz", {}, "did you mean 'ons'"),
        ("ons(gain=-1)", {}, "its constructor failed.*gain"),
        ("ewu", {}, "ewu needs a pointed prior"),
    ],
)
def test_what_cannot_be_searched_is_refused_with_the_cause(agent, settings, cause):
    with pytest.raises(ValueError, match=cause):
        cio_gym.worst_case(agent, **settings)


def test_the_shipped_standings_have_every_agent_as_it_is_today():
    rows = standings.shipped_rows()
    assert {row["agent"] for row in rows} == installed_agents().keys()
    stale = {row["agent"] for row in rows if row["code"] != standings.code_of(row["agent"])}
    assert not stale, "run: python benchmarks/worst_case.py standings"
    # A fixed adversary needs no margin, which is worth up to 1e-6 a round.
    assert all(row["regret"] >= row["baseline"] - 1e-6 * row["horizon"] for row in rows)


@pytest.mark.slow
def test_the_built_in_agents_figures_are_shown_at_their_settings_only():
    shown, other = (cio_gym.worst_case("ogd", dim=3, options=n, effort=0.01) for n in (8, 7))
    assert ("cone-center" in str(shown), "cone-center" in str(other)) == (True, False)
