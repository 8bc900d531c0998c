"""What each environment draws, against its description."""

import numpy as np
import pytest

from tests.envs.cases import actions, rollout
from tests.support import make


def observations(env, count):
    return [step[0] for step in rollout(env, actions(env, count))]


def test_correlated_prices_give_the_cost_away_and_independent_ones_do_not():
    regrets = {}
    for prices in ("correlated", "independent"):
        env = make("Knapsack", prices=prices)
        seen = np.array([observation["prices"] for observation in observations(env, 200)])
        assert np.abs(env.unwrapped.true_cost).sum() == pytest.approx(1)
        regrets[prices] = rollout(env, [100 - seen.mean(axis=0)] * 1000)[-1][-1][
            "cumulative_regret"
        ]
        assert (np.ptp(seen, axis=0).max() == 20) == (prices == "correlated")
    assert regrets["correlated"] < 0.05 < 5 < regrets["independent"]


@pytest.mark.parametrize("divisible", [True, False])
def test_the_general_experiment_has_twice_as_many_goods_as_features(divisible):
    seen = observations(make("FeatureKnapsack", dim=4, divisible=divisible), 100)
    assert seen[0]["context"].shape == (8, 4)
    assert all(1 <= each["budget"][0] < each["prices"].sum() for each in seen)
    assert any((each["expert_action"] % 1).any() for each in seen) == divisible


def test_an_mdp_has_its_branching():
    seen = observations(make("OccupancyMDP", states=6, actions=2, branching=2), 5)[-1]
    assert (seen["transitions"] > 0).sum(axis=1).tolist() == [2] * 12
    assert seen["expert_action"].sum() == pytest.approx(1)


def test_a_customer_buys_when_the_value_is_above_the_price():
    env = make("Purchase")
    seen = observations(env, 100)
    theta = env.unwrapped.true_cost[:-1] / -env.unwrapped.true_cost[-1]
    bought = [bool(each["expert_action"][1]) for each in seen[1:]]
    assert bought == [each["features"] @ theta > each["price"][0] for each in seen[:-1]]
    assert 10 < sum(bought) < 90


def test_queues_follow_the_experts_service_and_the_arrivals():
    env = make("QueueScheduling", capacity=5000)
    seen = observations(env, 1000)
    lengths = np.array([each["queues"] for each in seen])
    served = np.array([each["expert_action"] for each in seen[1:]])
    weights = -env.unwrapped.true_cost.reshape(4, 4)
    best_two = np.sort(lengths[:-1] @ weights.T, axis=1)[:, 2:].sum(axis=1)
    np.testing.assert_allclose((served * (lengths[:-1] @ weights.T)).sum(axis=1), best_two)
    arrivals = lengths[1:] - np.maximum(lengths[:-1] - served, 0)
    assert arrivals.min() == 0
    assert (arrivals.mean(), arrivals.var()) == pytest.approx((0.5, 0.5), abs=0.05)


def test_top_k_is_the_published_instance():
    rng, env = np.random.default_rng(0), make("TopK")
    utilities = rng.normal(size=(10, 10))
    for seen in observations(env, 20)[1:]:
        best = np.argsort(utilities @ rng.normal(size=10))[-5:]
        assert set(seen["expert_action"].nonzero()[0]) == set(best)


def test_a_shorter_episode_is_a_prefix_of_a_longer_one():
    short, long = (observations(make("Knapsack", horizon=horizon), 5) for horizon in (5, 500))
    np.testing.assert_array_equal(short[-1]["prices"], long[-1]["prices"])


def test_normalized_prices_follow_the_order_that_the_paper_prints():
    env = make("Knapsack", dim=2, horizon=3000, prices="normalized")
    seen = [env.reset(seed=0)[0], *(env.step([-1, -1])[0] for _ in range(2999))]
    prices, budgets = (np.array([each[key] for each in seen]) for key in ("prices", "budget"))
    jitter = prices + env.unwrapped.true_cost - 100
    np.testing.assert_allclose(jitter, jitter.round(), atol=1e-12)
    assert set(jitter.round().ravel()) == set(range(-10, 11))
    assert (budgets % 1 == 0).all()
    assert (budgets.min(), (prices.sum(axis=1) - budgets[:, 0]).min()) == pytest.approx((1, 1))
