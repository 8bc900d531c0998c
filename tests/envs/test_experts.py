"""Experts who choose by logit, go wrong in bursts, change their mind, differ, or only improve."""

import itertools

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import chisquare

import cio_gym
from cio_gym.geometry import angle
from cio_gym.problems import Menu
from tests.envs.cases import STOCHASTIC, actions, rollout, small
from tests.support import make

OPTIONS = np.array([[1.0, 0], [0, 1], [-1, -0.5], [0, 0], [-9, -9]])
AVAILABLE = [1, 1, 1, 1, 0]


class OwnMenu(Menu):
    """The environment sees only the Problem's methods."""


def fixed_menu(kind=Menu, **arguments):
    return make("Custom", make_problem=lambda rng: kind(OPTIONS, AVAILABLE), **arguments)


def told_the_cost(env, count, seed=0):
    """The costs and the matches of an agent that plays each round's true cost."""
    env.reset(seed=seed)
    costs, infos = [], []
    for _ in range(count):
        costs.append(env.unwrapped.true_cost)
        infos.append(env.step(costs[-1])[-1])
    assert infos[-1]["cumulative_regret"] == 0
    return np.array(costs), np.array([info["match"] for info in infos])


@pytest.mark.parametrize(("kind", "units"), [(Menu, [1, 1]), (OwnMenu, [1e-3, 50])])
def test_a_logit_expert_has_the_frequencies_of_the_formula(kind, units):
    cost = np.array([0.6, 0.3])
    env = fixed_menu(kind, temperature=0.7, true_cost=cost / units, units=units)
    counts = sum(step[0]["expert_action"] for step in rollout(env, actions(env, 1000)))
    assert counts[4] == 0
    assert chisquare(counts[:4], 1000 * softmax(-OPTIONS[:4] @ cost / 0.7)).pvalue > 0.01


def test_bursts_reverse_exactly_the_rounds_named():
    env = make("PairwiseChoice", burst_length=30, burst_start=[0, 100])
    for seed in (0, 1):  # The first episode is left in the middle of a burst.
        wrong = np.flatnonzero(told_the_cost(env, 110 + 40 * seed, seed)[1] == 0)
    assert wrong.tolist() == [*range(30), *range(100, 130)]


def test_a_burst_shows_the_worst_option():
    env = fixed_menu(true_cost=[2, 1], burst_length=1, burst_start=1)
    shown = [step[0]["expert_action"].argmax() for step in rollout(env, actions(env, 3))[1:]]
    assert shown == [2, 0, 2]


def test_random_bursts_last_their_length_and_cover_the_share_that_their_rate_gives():
    env = make("PairwiseChoice", horizon=3000, burst_length=4, burst_rate=0.1)
    matches = told_the_cost(env, 3000)[1]
    runs = [len(list(run)) for match, run in itertools.groupby(matches) if not match]
    assert min(runs[:-1]) == 4
    assert matches.mean() == pytest.approx(0.9**4, abs=0.04)


def test_a_switch_brings_a_new_cost_of_the_same_length_that_expert_and_regret_follow():
    costs, matches = told_the_cost(make("Knapsack", switch_at=[5, 12]), 20)
    assert np.flatnonzero(np.diff(costs, axis=0).any(axis=1)).tolist() == [4, 11]
    assert matches.all()
    assert costs.max() < 0
    np.testing.assert_allclose(np.linalg.norm(costs, axis=1), np.linalg.norm(costs[0]))


def test_random_switches_come_at_their_rate_and_forget_the_last_cost():
    costs, _ = told_the_cost(make("PairwiseChoice", switch_rate=0.2), 1000)
    turns = angle(costs[1:], costs[:-1])
    assert (turns > 0).mean() == pytest.approx(0.2, abs=0.03)
    assert turns[turns > 0].mean() == pytest.approx(np.pi / 2, abs=0.07)


def test_a_mixture_is_people_who_take_turns_by_their_shares_around_the_true_cost():
    # On a fine circle of options, a choice shows the direction of the chooser's cost.
    turn = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    circle = Menu(-np.column_stack([np.cos(turn), np.sin(turn)]))
    env = make("Custom", make_problem=lambda rng: circle, mixture=[7, 3], diameter=2)
    shown = [step[0]["expert_action"].argmax() for step in rollout(env, actions(env, 600))[1:]]
    chosen, counts = np.unique(shown, return_counts=True)
    assert np.sort(counts) / 600 == pytest.approx([0.3, 0.7], abs=0.05)
    assert (np.linalg.solve(-circle.options[chosen].T, env.unwrapped.true_cost) > 0).all()

    leanings = env.unwrapped._referee_state.noise.memory["people"]
    np.testing.assert_allclose([0.7, 0.3] @ leanings, 0, atol=1e-15)
    people = env.unwrapped.true_cost + leanings
    assert [circle.solve(cost).argmax() for cost in people] == chosen[np.argsort(-counts)].tolist()


@pytest.mark.parametrize("name", STOCHASTIC)
def test_a_better_decision_is_strictly_better_until_the_agent_is_optimal(name):
    env, clean = small(name, feedback="better"), small(name)
    task, short_of_best = env.unwrapped.task, 0
    assert (task.feedback, clean.unwrapped.task.feedback) == ("better", "best")
    observation, _ = env.reset(seed=0)
    for count, guess in enumerate(actions(env, 40)):
        cost, problem = env.unwrapped.true_cost, task.problem(observation)
        observation, *_, info = env.step(cost if count % 10 == 0 else guess * bool(count % 7))
        gain = observation["feature_gap"] @ cost
        assert problem.contains(observation["expert_action"])
        assert (gain > 0) == (info["regret"] > 0) == (not info["match"])
        assert gain <= info["regret"] + 1e-12
        short_of_best += gain < info["regret"] - 1e-9
    assert (short_of_best > 3) == (name not in ("PairwiseChoice", "Purchase"))


@pytest.mark.parametrize("kind", [Menu, OwnMenu])
def test_on_a_menu_the_better_decision_is_the_next_better(kind):
    env = cio_gym.DirectDecisions(fixed_menu(kind, feedback="better", true_cost=[2, 1]), 99.0)
    env.reset(seed=0)
    # From worst to best they are 0, 1, 3 and 2. Option 4 is infeasible, and gets the best.
    assert [env.step(option)[0]["expert_action"].argmax() for option in range(5)] == [1, 3, 2, 2, 2]


HARDER = [
    {"temperature": 0.1},
    {"burst_length": 1, "burst_start": 0},
    {"switch_at": 1},
    {"switch_rate": 0.1},
    {"mixture": [1, 1]},
    {"feedback": "better"},
]


def test_the_limit_is_known_only_for_an_optimal_expert():
    assert make("MultipleChoice", units=[1, 9]).unwrapped._limit_known
    assert not any(make("MultipleChoice", **harder).unwrapped._limit_known for harder in HARDER)


@pytest.mark.parametrize(
    ("name", "bad"),
    [
        ("Knapsack", {"temperature": 1}),
        ("Purchase", {"temperature": -1}),
        ("Purchase", {"burst_length": 5}),
        ("Purchase", {"burst_start": 5}),
        ("Purchase", {"burst_rate": 0.1}),
        ("Purchase", {"burst_start": [1, -1], "burst_length": 5}),
        ("Purchase", {"switch_at": 0}),
        ("Purchase", {"switch_at": 0.5}),
        ("Purchase", {"switch_at": "half"}),
        ("Purchase", {"switch_rate": 2}),
        ("Purchase", {"mixture": [1]}),
        ("Purchase", {"mixture": [1, 0]}),
        ("Purchase", {"mixture": 0.5}),
        ("Purchase", {"units": [1, 2, 3]}),
        ("Purchase", {"units": [0, 1]}),
        ("Purchase", {"feedback": "worse"}),
        ("ChoiceLog", {"feedback": "better"}),
        ("DecisionLog", {"feedback": "better"}),
        ("AdaptiveAdversary", {"temperature": 1}),
        ("GreedyTrap", {"units": [1, 2]}),
        ("KernelTopK", {"drift": 0.1}),
        ("KernelTopK", {"mixture": [1, 1]}),
        ("KernelTopK", {"true_cost": np.ones(100)}),
    ],
)
def test_what_does_not_apply_is_refused_by_name(name, bad):
    with pytest.raises((ValueError, TypeError), match=f"^[^{{]*{next(iter(bad))}"):
        small(name, **bad)
