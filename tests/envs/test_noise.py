import numpy as np
import pytest

from cio_gym.geometry import angle
from tests.envs.cases import FICKLE, HORIZON, LINEAR, actions, rollout, small
from tests.support import make, slow_for

NOISES = [{"mistake_rate": 0.5}, {"cost_noise": 1.0}, {"drift": 0.2}, FICKLE]


@pytest.mark.parametrize("noise", NOISES, ids=lambda noise: next(iter(noise)))
@pytest.mark.parametrize("name", slow_for(LINEAR, "Roster"))
def test_noise_changes_the_expert_but_not_the_instances(name, noise):
    env = small(name, **noise)
    proxies = actions(env, HORIZON)
    clean, noisy = rollout(small(name), proxies), rollout(env, proxies)
    departures = 0
    for before, one, other in zip(noisy, clean[1:], noisy[1:], strict=False):
        for key in one[0].keys() - {"expert_action", "feature_gap"}:
            np.testing.assert_array_equal(one[0][key], other[0][key])
        assert other[0] in env.observation_space
        assert env.unwrapped.task.problem(before[0]).contains(other[0]["expert_action"])
        assert other[-1]["regret"] >= 0
        assert noise.keys() & {"drift", "switch_at"} or other[-1]["regret"] == one[-1]["regret"]
        departures += not np.array_equal(one[0]["expert_action"], other[0]["expert_action"])
    assert departures > 5


@pytest.mark.parametrize(
    ("noise", "share"),
    [({"mistake_rate": 0.2}, 0.2 / 2), ({"cost_noise": 0.5}, np.arctan(0.5) / np.pi)],
)
def test_the_share_of_wrong_choices_is_as_theory_says(noise, share):
    env = make("PairwiseChoice", dim=50, horizon=5000, **noise)
    env.reset(seed=0)
    infos = [env.step(env.unwrapped.true_cost)[-1] for _ in range(5000)]
    assert infos[-1]["cumulative_regret"] == 0
    assert 1 - np.mean([info["match"] for info in infos]) == pytest.approx(share, abs=0.015)


def test_drift_is_a_random_walk_that_keeps_the_costs_length_and_prior():
    env = make("Knapsack", dim=30, drift=0.01)
    env.reset(seed=0)
    costs = []
    for _ in range(500):
        costs.append(env.unwrapped.true_cost)
        assert env.step(costs[-1])[-1]["regret"] == 0
    costs = np.array(costs)
    assert costs.max() <= 0
    np.testing.assert_allclose(np.linalg.norm(costs, axis=1), np.linalg.norm(costs[0]))
    assert angle(costs[1:], costs[:-1]).mean() == pytest.approx(0.01, rel=0.1)
