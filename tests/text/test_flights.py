"""cio/Flights-v0 against the published figures of Qiu et al."""

import numpy as np
import pytest

import cio_gym
from tests.support import make
from tests.text.players import Bayes


@pytest.mark.slow
def test_exact_bayes_predicts_as_theirs_does():
    env = make("Flights")
    episodes = [cio_gym.run_episode(env, Bayes(env.unwrapped.task), seed) for seed in range(10_000)]
    shares = 100 * np.mean([episode.match for episode in episodes], axis=0)
    assert shares == pytest.approx([33, 57, 67, 73, 77, 80], abs=1.5)


def test_there_are_624_travellers():
    costs = make("Flights").unwrapped.task.sample_costs(np.random.default_rng(0), 20_000)
    assert len(np.unique(costs, axis=0)) == 624


def test_a_traveller_is_always_optimal_and_breaks_ties_at_random():
    env = make("Flights", horizon=3000, true_cost=[0, 0, 1, 0])
    seen, picks = env.reset(seed=0)[0], []
    for _ in range(3000):
        stops, seen = seen["options"][:, 2], env.step([0, 0, 1, 0])[0]
        assert stops @ seen["expert_action"] == stops.min()
        picks.append(seen["expert_action"])
    assert np.mean(picks, axis=0) == pytest.approx([1 / 3] * 3, abs=0.03)
