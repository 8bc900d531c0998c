"""Where the true cost comes from: `task.sample_costs`, or the argument `true_cost`."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import ks_2samp

from tests.envs.cases import LINEAR, NAMES, actions, rollout, small

DECLARED = [name for name in LINEAR if name != "Custom"]


@pytest.mark.parametrize("variant", [*DECLARED, "independent", "normalized"])
def test_sample_costs_draws_as_the_environment_does(variant):
    env = small(variant).unwrapped
    sample = pickle.loads(pickle.dumps(env.task)).sample_costs
    env.reset(seed=7)
    np.testing.assert_array_equal(sample(np.random.default_rng(7), 1), [env.true_cost])

    rng = np.random.default_rng(0)
    together, apart = sample(rng, 400), np.vstack([sample(rng, 1) for _ in range(400)])
    assert together.shape == (400, env.task.dim)
    assert all(map(env.task.prior.contains, together))
    assert ks_2samp(together[:, :6], apart[:, :6]).pvalue.min() > 1e-4


@pytest.mark.parametrize("name", [name for name in NAMES if name not in DECLARED])
def test_a_cost_that_is_no_known_draw_is_not_declared(name):
    assert small(name).unwrapped.task.sample_costs is None


@pytest.mark.parametrize("name", [*LINEAR, "GreedyTrap", "AdaptiveAdversary"])
def test_the_argument_true_cost_is_the_reset_option_in_every_episode(name):
    free = small(name)
    cost = 3 * free.unwrapped.task.prior.cap.axis
    fixed = small(name, true_cost=cost.tolist())
    free.reset(seed=0, options={"true_cost": cost})
    proxies = actions(free, 5)
    assert [step[-1] for step in rollout(fixed, proxies)[1:]] == [free.step(p)[-1] for p in proxies]
    fixed.reset(options={"true_cost": 2 * cost})
    np.testing.assert_array_equal(fixed.unwrapped.true_cost, 2 * cost)
    fixed.reset()
    np.testing.assert_array_equal(fixed.unwrapped.true_cost, cost)


def test_true_cost_outlives_autoresets_and_drift():
    envs = gym.make_vec("cio/PairwiseChoice-v0", 2, dim=2, horizon=1, drift=0.5, true_cost=[3, 4])
    envs.reset(seed=0)
    envs.step(envs.action_space.sample())
    envs.step(envs.action_space.sample())
    np.testing.assert_array_equal(envs.get_attr("true_cost"), [[3, 4], [3, 4]])


def test_a_true_cost_outside_the_prior_is_refused_when_the_environment_is_made():
    with pytest.raises(ValueError, match=r"true_cost must lie in task\.prior"):
        small("Knapsack", true_cost=np.ones(10))
