"""Features in other units change nothing but the numbers shown."""

import numpy as np
import pytest

import cio_gym
from cio_gym.problems import Route
from tests.envs.cases import FICKLE, LINEAR, actions, rollout, small
from tests.envs.test_domains import FAR, LINKS
from tests.support import make

NOISE = FICKLE | {"mistake_rate": 0.2, "cost_noise": 0.3, "drift": 0.1, "feedback": "better"}


@pytest.mark.parametrize("noise", [{}, NOISE], ids=["optimal", "noisy"])
@pytest.mark.parametrize("name", LINEAR)
def test_the_same_seed_gives_the_same_decisions_and_regret(name, noise):
    plain, env = small(name, **noise), small(name, units=[1e-3, 1e4], **noise)
    task, proxies = env.unwrapped.task, actions(env, 20)
    units = np.geomspace(1e-3, 1e4, task.dim)
    steps = rollout(env, proxies / units)
    for before, one, other in zip(steps, rollout(plain, proxies)[1:], steps[1:], strict=False):
        seen, problem = other[0], task.problem(before[0])
        for key in ("agent_action", "expert_action"):
            np.testing.assert_allclose(seen[key], one[0][key], atol=1e-12)
        np.testing.assert_allclose(seen["feature_gap"] / units, one[0]["feature_gap"], atol=1e-12)
        gap = problem.features(seen["agent_action"]) - problem.features(seen["expert_action"])
        np.testing.assert_allclose(gap / units, one[0]["feature_gap"], atol=1e-12)
        assert other[-1] == pytest.approx(one[-1])
        assert seen in env.observation_space
        assert np.linalg.norm(seen["feature_gap"]) <= task.diameter
    np.testing.assert_allclose(env.unwrapped.true_cost * units, plain.unwrapped.true_cost)
    if task.sample_costs is not None:
        drawn = (e.unwrapped.task.sample_costs(np.random.default_rng(0), 3) for e in (env, plain))
        np.testing.assert_allclose(next(drawn) * units, next(drawn))


def test_an_observation_that_holds_features_shows_them_in_the_new_units():
    plain, scaled = (make("Purchase", dim=3, units=u).reset(seed=0)[0] for u in (None, [2, 4, 8]))
    assert (scaled["features"] / plain["features"]).tolist() == [2, 4]
    assert scaled["price"] == 8 * plain["price"]


def test_a_slanted_prior_is_in_the_new_units():
    prior = small("Custom", prior=[[1, -1, 0]], units=[1, 10, 1]).unwrapped.task.prior
    assert prior.contains(np.array([1, 0.099, 0]))
    assert not prior.contains(np.array([1, 0.101, 0]))


def test_a_wrong_sign_is_refused_however_small_its_unit_makes_it():
    with pytest.raises(ValueError, match="prior"):
        make("Knapsack", dim=2, units=[1e-6, 1e6], true_cost=[-1e6, 1e-6])


def test_a_domain_is_in_the_new_units():
    features = np.random.default_rng(0).random((len(LINKS), 3)) - [0, 0, 0.3]
    route, units = Route(LINKS, features, 1, FAR), np.array([1e3, 1, 1e-3])
    env = make("Custom", make_problem=lambda rng: route, diameter=9, units=units, cost_noise=2)
    steps = rollout(env, actions(env, 20) / units)
    assert min(step[-1]["regret"] for step in steps) >= 0
    problem = env.unwrapped.task.problem(steps[0][0])
    np.testing.assert_allclose(problem.domain / units, route.domain)
    cio_gym.check_problem(problem)
