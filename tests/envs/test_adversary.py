import numpy as np
import pytest

from cio_gym.geometry import angle
from cio_gym.geometry.cap import unit
from tests.envs.cases import actions, rollout
from tests.support import make, mean_regret


def worst_case(proxy, cost):
    return np.sin(min(angle(proxy, cost), np.pi / 2))


@pytest.mark.parametrize("dim", [2, 3, 10])
def test_tight_attains_lemma_1_and_no_strategy_passes_it(dim):
    for strategy, share in [("tight", 1), ("stalling", 0.707), ("random", 0), ("hypercube", 0)]:
        env = make("AdaptiveAdversary", dim=dim, strategy=strategy, prior="free")
        proxies = actions(env, 100, seed=1)
        for proxy, (seen, *_, info) in zip(proxies, rollout(env, proxies)[1:], strict=True):
            bound = worst_case(proxy, env.unwrapped.true_cost)
            assert share * bound - 1e-12 <= info["regret"] <= bound + 1e-12
            assert np.linalg.norm(seen["options"][0] - seen["options"][1]) <= 1 + 1e-12
        assert np.linalg.norm(env.unwrapped.true_cost) == pytest.approx(1)


@pytest.mark.parametrize("strategy", ["tight", "random", "stalling"])
def test_ties_go_against_the_learner_however_close_it_is(strategy):
    env = make("AdaptiveAdversary", strategy=strategy)
    env.reset(seed=0)
    for error in np.geomspace(1e-7, 0.1, 200)[:, None] * unit(actions(env, 200, seed=1)):
        assert env.step(env.unwrapped.true_cost + error)[0]["agent_action"].tolist() == [1, 0]


def test_stalling_repeats_a_cut_for_as_long_as_it_works():
    env = make("AdaptiveAdversary", strategy="stalling")
    cuts = [step[0]["feature_gap"] for step in rollout(env, np.ones((20, 10)))[1:]]
    np.testing.assert_allclose(cuts, [cuts[0]] * 20, atol=1e-9)


@pytest.mark.parametrize("scale", [0, -1])
def test_stalling_does_not_give_the_cost_away_to_a_blank_or_opposite_proxy(scale):
    env = make("AdaptiveAdversary", strategy="stalling", prior="free")
    env.reset(seed=0)
    cost = env.unwrapped.true_cost
    gap = env.step(scale * cost)[0]["feature_gap"]
    assert angle(gap, cost) == pytest.approx(np.pi / 4)


def test_stalling_does_not_give_the_cost_away_to_an_agent_that_sums_its_gaps():
    env = make("AdaptiveAdversary", strategy="stalling", prior="free")
    env.reset(seed=0)
    total = np.zeros(10)
    for _ in range(5):
        total += env.step(total)[0]["feature_gap"]
        assert angle(total, env.unwrapped.true_cost) > 0.1


@pytest.mark.parametrize(("prior", "bound"), [("free", 2), ("pointed", 1)])
def test_the_hypercube_costs_even_the_best_agent_its_lower_bound(prior, bound):
    env = make("AdaptiveAdversary", dim=16, horizon=16, strategy="hypercube", prior=prior)
    assert mean_regret(env, "cone-center", 60) == pytest.approx(bound, rel=0.15)


def test_ten_times_the_horizon_tells_a_square_root_from_a_logarithm():
    def growth(agent):
        envs = [make("AdaptiveAdversary", dim=5, horizon=horizon) for horizon in (1000, 10_000)]
        return mean_regret(envs[1], agent, 3) / mean_regret(envs[0], agent, 3)

    assert growth("ogd") == pytest.approx(np.sqrt(10), rel=0.15)
    assert growth("projected-cones") < 1.5
