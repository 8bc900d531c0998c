"""What `leaderboard-v2`, `applied` and `rl-v2` rank cannot be won by decoding an environment."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from cio_gym.envs.pairwise_choice import PairwiseChoiceEnv
from cio_gym.evaluation.bench.suites import load_suite
from tests.evaluation.leaks import instances_follow_the_cost, leak
from tests.support import make

SUITES = {name: load_suite(name).cases for name in ("leaderboard-v2", "applied", "rl-v2")}
CASES = SUITES["leaderboard-v2"] + SUITES["applied"]
RANKED = [case for case in CASES if case.ranked != "never"]
TRAINED = SUITES["rl-v2"]
PLANNED = [case for case in RANKED if case.track in ("rosters", "portfolios")]


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.name)


def at_end(case, end):
    drawn = {name: ends[end] for name, ends in case.draw.items()}
    return gym.make(case.env, **case.arguments, **drawn)


@each([case for case in RANKED + TRAINED if case not in PLANNED])
def test_two_costs_with_the_same_expert_decisions_give_the_same_instances(case):
    assert (leak(at_end(case, 1)), case.leaks) == (None, False)


@each(PLANNED)
def test_a_planners_instances_are_the_same_whatever_the_cost(case):
    """No two costs give one portfolio, and a roster is too slow to search for two that agree."""
    assert not instances_follow_the_cost(at_end(case, 1))


def test_that_check_finds_prices_that_follow_the_cost():
    assert instances_follow_the_cost(make("Knapsack"))


@each([case for case in CASES if case.ranked == "never"])
def test_the_same_search_finds_the_leak_of_every_stress_test(case):
    assert leak(at_end(case, 1)) is not None
    assert case.leaks


@each(load_suite("quick").cases)
def test_the_quick_suite_gives_nothing_away(case):
    assert (leak(at_end(case, 1)), case.leaks) == (None, False)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("Knapsack", {}),
        ("Knapsack", {"prices": "normalized"}),
        ("QueueScheduling", {"mistake_rate": 0.9}),
        ("QueueScheduling", {"feedback": "better"}),
    ],
)
def test_an_environment_that_the_search_catches_says_so_itself(name, arguments):
    env = make(name, **arguments)
    assert (leak(env) is not None, env.unwrapped.gives_cost_away) == (True, True)


class Whispering(PairwiseChoiceEnv):
    """Late in the episode, its options are off by a billionth of the cost."""

    def _next_arrays(self):
        whisper = 1e-9 * self.true_cost * (self._referee_state.rounds > 99)
        return {"options": super()._next_arrays()["options"] + whisper}


@pytest.mark.parametrize(
    "build",
    [
        lambda: make("Knapsack", prices="normalized"),
        lambda: make("QueueScheduling", mistake_rate=0.9),
        lambda: make("PairwiseChoice", reward="regret"),
        Whispering,
    ],
)
def test_it_finds_subtler_leaks_too(build):
    assert "differs" in leak(build())


@each([case for case in RANKED if case.draw.keys() - {"options"}])
def test_the_task_is_the_same_whatever_noise_is_drawn(case):
    low, high = (pickle.dumps(at_end(case, end).unwrapped.task) for end in (0, 1))
    assert low == high


@pytest.mark.parametrize("suite", SUITES)
def test_no_two_cases_share_a_seed_so_no_cost_can_be_remembered(suite):
    seeds = [seed for case in SUITES[suite] for seed in case.seeds]
    assert len(set(seeds)) == len(seeds)
    assert max(seeds) < 1_000_000, "agents are tuned on the seeds from there on"


@each([case for case in RANKED if case.track == "adversaries"])
@pytest.mark.parametrize("size", [0.0, 5e-324, 1e308])
def test_a_degenerate_proxy_does_not_silence_an_adversary(case, size):
    env = at_end(case, 0)
    env.reset(seed=0)
    regrets = [env.step(np.full(env.action_space.shape, size))[-1]["regret"] for _ in range(100)]
    assert sum(regrets[50:]) > 1
