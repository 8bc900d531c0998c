"""What cone-center does about units, hints and experts that no single cost explains."""

from dataclasses import replace

import numpy as np
import pytest

import cio_gym
from cio_agents import ConeCenter
from tests.support import make, mean_regret, play

MENU = {"dim": 5, "options": 6, "horizon": 300}


def regret(env, seeds=3, **changes):
    """Its mean regret, when it is told a task with these changes."""
    task = replace(env.unwrapped.task, **changes)
    episodes = (cio_gym.run_episode(env, ConeCenter(task, seed), seed) for seed in range(seeds))
    return np.mean([episode.regret.sum() for episode in episodes])


@pytest.mark.parametrize("hint", ["right", "none", "in other units"])
@pytest.mark.parametrize("name", ["MultipleChoice", "ShortestPath"])
def test_units_hardly_matter_whatever_the_hint(name, hint):
    plain, scaled = (
        make(name, dim=5, horizon=100, **units) for units in ({}, {"units": [1e-3, 1e4]})
    )
    samples = {"right": scaled, "in other units": plain}.get(hint)
    sample_costs = samples and samples.unwrapped.task.sample_costs
    assert regret(scaled, 8, sample_costs=sample_costs) < 1.3 * regret(plain, 8)


def test_a_right_hint_helps():
    env = make("FeatureKnapsack", horizon=30)
    assert regret(env, 10) < 0.8 * regret(env, 10, sample_costs=None)


def test_a_hint_that_is_sure_and_wrong_is_given_up():
    cost = np.array([1.0, -2, 0.5, 1, -1])
    env = make("MultipleChoice", true_cost=cost, **MENU)

    def opposite(rng, count):
        return rng.normal(-cost, 0.01, (count, 5))

    assert regret(env, sample_costs=opposite) < 3 * regret(env, sample_costs=None)


@pytest.mark.parametrize(
    "expert",
    [
        {"temperature": 0.5},
        {"burst_start": 100, "burst_length": 40},
        {"burst_rate": 0.02, "burst_length": 8},
        {"mixture": [0.6, 0.4]},
        {"feedback": "better"},
        {"feedback": "better", "mistake_rate": 0.1},
    ],
    ids=str,
)
def test_it_beats_the_agents_that_use_only_gaps(expert):
    env = make("MultipleChoice", **MENU, **expert)
    assert regret(env) < min(mean_regret(env, rival, 3) for rival in ("ogd", "corectron"))


def test_it_follows_a_switch_almost_as_fast_as_an_agent_that_never_doubts_the_expert():
    env = make("MultipleChoice", switch_at=150, **MENU)
    assert regret(env) < 1.5 * mean_regret(env, "corectron", 3)


def test_an_opening_that_was_reversed_is_outvoted():
    episode, _ = play(make("MultipleChoice", burst_start=0, burst_length=30, **MENU), "cone-center")
    assert episode.regret[100:].sum() < 0.05 * episode.regret[:100].sum()


def test_an_expert_who_only_improves_is_not_taken_for_an_erring_one():
    env = make("MultipleChoice", dim=5, options=50, feedback="better", horizon=300)
    assert all(play(env, "cone-center", seed)[1].consistent for seed in range(3))


def test_a_noisy_expert_who_only_improves_is_not_taken_for_a_reversed_one():
    """It corrects most decisions, and each correction goes against the agent's cost."""
    env = make("OccupancyMDP", dim=5, states=8, feedback="better", cost_noise=0.4, horizon=300)
    assert regret(env, 2) < mean_regret(env, "corectron", 2)


@pytest.mark.slow
def test_drift_is_noticed_where_contexts_change_too_slowly_to_contradict_each_other():
    env = make("QueueScheduling", drift=0.05, horizon=400)
    assert mean_regret(env, "cone-center", 4) < 3 * mean_regret(env, "perceptron", 4)
