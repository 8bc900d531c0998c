"""KernelTopK against the published recipe, and `task.context`."""

import numpy as np
import pytest

from tests.envs.cases import NAMES, actions, rollout, small
from tests.support import make, mean_regret


def in_ball(z):
    return z / max(1, np.linalg.norm(z))


def kernel(z, y):
    return np.exp(-np.sum((z - y) ** 2, axis=-1) / 2)


@pytest.mark.parametrize("seed", [0, 7])
def test_a_seed_gives_the_published_instance_and_its_regret(seed):
    rng, env = np.random.default_rng(seed), make("KernelTopK")
    centres = np.array([in_ball(z) for z in rng.normal(size=(16, 10))])
    weights = rng.normal(size=(16, 10))
    weights /= np.sqrt(np.trace(weights.T @ kernel(centres[:, None], centres) @ weights))
    observation, _ = env.reset(seed=seed)
    for guess in np.random.default_rng(1).normal(size=(140, 10)):
        z = in_ball(rng.normal(size=10))
        utilities = kernel(centres, z) @ weights
        np.testing.assert_allclose(env.unwrapped.task.context(observation), z)
        observation, *_, info = env.step(np.outer(-guess, z).ravel())
        best, mine = np.argsort(utilities)[-5:], np.argsort(guess)[-5:]
        assert set(observation["expert_action"].nonzero()[0]) == set(best)
        assert info["regret"] == pytest.approx((utilities[best] - utilities[mine]).sum() / 10**0.5)


def test_a_linear_agent_runs_and_never_stops_erring():
    env = make("KernelTopK", horizon=400)
    assert not env.unwrapped.task.linear
    assert mean_regret(env, "corectron") > 4 * mean_regret(make("TopK", horizon=400), "corectron")


@pytest.mark.parametrize("name", NAMES)
def test_where_there_is_a_context_each_gap_is_an_outer_product_with_it(name):
    env = small(name)
    task, steps = env.unwrapped.task, rollout(env, actions(env, 5))
    assert task.linear == (name != "KernelTopK")
    assert (task.context is not None) == (name in ("TopK", "KernelTopK", "QueueScheduling"))
    for before, after in zip(steps, steps[1:] if task.context else [], strict=False):
        z = task.context(before[0])
        gap = after[0]["feature_gap"].reshape(-1, len(z))
        np.testing.assert_allclose(gap, np.outer(gap @ z / (z @ z), z), atol=1e-12)
