"""A function is played as a plain loop plays it, and needs no PyTorch."""

import runpy
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation, RescaleAction

import cio_gym
from cio_gym.evaluation.agents.specs import AgentSpec
from cio_gym.wrappers import DirectDecisions, RunningSummary
from tests.support import cio, make, plain_loop
from tests.wrappers.test_direct_decisions import partial_menu

POLICIES = """
from functools import partial
import numpy as np
import cio_gym

def estimate(seen):
    return np.tanh(seen["summary_least_squares"])

def perceptron(seen, total):
    total = seen["feature_gap"] + (0.1 if total is None else total)
    return total, total

stateless = partial(cio_gym.FunctionPolicy, estimate, wrappers=["RunningSummary"], uses="cuts")
recurrent = partial(cio_gym.FunctionPolicy, perceptron, recurrent=True)
"""


def pairwise():
    return make("PairwiseChoice", dim=3, horizon=20)


def regret(env, function, seed=0, **options):
    agent = cio_gym.FunctionPolicy(function, env.unwrapped.task, **options)
    return cio_gym.run_episode(env, agent, seed).regret.sum()


@pytest.fixture
def policies(lab):
    (lab / "policies.py").write_text(POLICIES)
    return runpy.run_path("policies.py")


@pytest.mark.slow
def test_a_bench_ranks_a_numpy_function_with_the_score_of_a_plain_loop(policies):
    named = [f"--agent={name}=policies.py:{name}" for name in ("stateless", "recurrent")]
    result = cio("bench", "suite.toml", *named, "--agent=random", "--out", "out", "--jobs", 1)
    assert result.returncode == 0, result.stderr
    table = cio_gym.standings("out", by_case=True).query("case == 'free'").set_index("agent")
    assert table["uses"][["stateless", "recurrent"]].tolist() == ["cuts", "undeclared"]
    assert table["rank"]["stateless"] == 1

    # From Python, a function that only this process has goes to several workers.
    closure = partial(policies["stateless"], wrappers=lambda env: RunningSummary(env))
    runs = cio_gym.bench("suite.toml", {"closure": closure}, jobs=2).query("case == 'free'")

    looped = [plain_loop(RunningSummary(pairwise()), policies["estimate"], s) for s in range(3)]
    assert runs.sort_values("seed")["regret"].tolist() == pytest.approx(looped)
    assert table["mean"]["stateless"] == pytest.approx(np.mean(looped))
    looped = [plain_loop(pairwise(), policies["perceptron"], s, recurrent=True) for s in range(3)]
    assert table["mean"]["recurrent"] == pytest.approx(np.mean(looped))


@pytest.mark.slow
def test_it_plays_where_pytorch_cannot_be_imported(policies):
    script = (
        "import sys; sys.modules['torch'] = None; import cio_gym, gymnasium, policies;"
        "env = gymnasium.make('cio/PairwiseChoice-v0', horizon=3);"
        "cio_gym.run_episode(env, policies.stateless(env.unwrapped.task), 0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=200)


@pytest.mark.filterwarnings("ignore:.*precision lowered")
def test_wrappers_of_observations_and_actions_act_as_in_a_plain_loop():
    weights = np.random.default_rng(0).normal(size=(3, 13))

    def policy(seen):
        return 1 / (1 + np.exp(weights @ seen))

    looped = plain_loop(RescaleAction(FlattenObservation(pairwise()), 0, 1), policy, 0)
    ours = regret(pairwise(), policy, wrappers=["FlattenObservation", "RescaleAction(0, 1)"])
    assert ours == pytest.approx(looped)
    assert looped > 0


def test_memory_starts_empty_in_every_episode(policies):
    env = pairwise()
    agent = policies["recurrent"](env.unwrapped.task)
    for seed in (0, 1):
        looped = plain_loop(pairwise(), policies["perceptron"], seed, recurrent=True)
        assert cio_gym.run_episode(env, agent, seed).regret.sum() == pytest.approx(looped)


@pytest.mark.parametrize("scores", [[3.0, 2.0, 1.0, 0.0], np.full((1, 4), -np.inf)])
def test_of_scores_the_best_option_on_offer_is_played(scores):
    env = make("Custom", make_problem=partial_menu, horizon=8, diameter=20)
    direct = DirectDecisions(env)
    looped = plain_loop(direct, lambda seen: direct.action_masks().argmax(), 0)
    assert regret(env, lambda seen: scores, wrappers="DirectDecisions") == pytest.approx(looped)


@pytest.mark.parametrize(
    ("function", "options", "cause"),
    [
        (lambda seen, memory=None: (np.ones(3), memory), {}, "pass recurrent=True"),
        (
            lambda seen: (np.ones(3), 0.5),
            {},
            "not a tuple. Give .* picks out the action, as an array$",
        ),
        (lambda seen, memory: (np.ones(3), memory), {}, "pass recurrent=True"),
        (lambda seen: (1, 0.5), {"wrappers": "DirectDecisions"}, "not a tuple"),
        (lambda seen: {"action": np.ones(3)}, {}, "not a dict"),
        (lambda seen: None, {}, "not a NoneType"),
        (lambda seen: np.ones(4), {}, r"shape \(4,\)"),
        (lambda seen: [np.nan, 0], {"wrappers": "DirectDecisions"}, "NaN"),
        (lambda seen, memory: np.ones(3), {"recurrent": True}, r"return \(action, memory\)"),
        (np.ones(3), {}, "must be callable"),
        (np.ones, {"uses": "all"}, "uses must be"),
    ],
)
def test_a_bad_policy_is_named(function, options, cause):
    with pytest.raises(ValueError, match=cause):
        regret(pairwise(), function, **options)


def test_a_policy_says_what_it_uses_and_a_bare_function_is_pointed_here(policies):
    said = ["policies.py:stateless", "policies.py:recurrent(uses=gaps)", "policies.py:recurrent"]
    assert [AgentSpec.create(text).uses for text in said] == ["cuts", "gaps", "undeclared"]
    assert AgentSpec.create("policies.py:stateless(uses=gap)").uses == "undeclared"
    with pytest.raises(ValueError, match="FunctionPolicy"):
        AgentSpec.create("policies.py:estimate")
