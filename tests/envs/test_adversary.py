import numpy as np
import pytest

import cio_gym
from cio_gym.envs.adaptive_adversary import STRATEGIES
from cio_gym.envs.adversary.belief import Belief
from cio_gym.geometry import angle
from cio_gym.geometry.cap import unit
from tests.envs.cases import actions, rollout
from tests.support import make, mean_regret, rounds


def worst_case(proxy, cost):
    return np.sin(min(angle(proxy, cost), np.pi / 2))


@pytest.mark.parametrize("dim", [2, 3, 10])
def test_tight_attains_lemma_1_and_no_strategy_passes_it(dim):
    for strategy in STRATEGIES:
        share = {"tight": 1, "veiled": 0.95, "stalling": 0.707}.get(strategy, 0)
        env = make("AdaptiveAdversary", dim=dim, strategy=strategy, prior="free")
        proxies = actions(env, 100, seed=1)
        for proxy, (seen, *_, info) in zip(proxies, rollout(env, proxies)[1:], strict=True):
            bound = worst_case(proxy, env.unwrapped.true_cost)
            assert share * bound - 1e-12 <= info["regret"] <= bound + 1e-12
            assert np.linalg.norm(seen["options"][0] - seen["options"][1]) <= 1 + 1e-12
        assert np.linalg.norm(env.unwrapped.true_cost) == pytest.approx(1)


@pytest.mark.parametrize("strategy", ["tight", "random", "stalling", "widest", "veiled"])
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


@pytest.mark.slow
def test_ten_times_the_horizon_tells_a_square_root_from_a_logarithm():
    def growth(agent):
        envs = [make("AdaptiveAdversary", dim=5, horizon=horizon) for horizon in (1000, 10_000)]
        return mean_regret(envs[1], agent, 3) / mean_regret(envs[0], agent, 3)

    assert growth("ogd") == pytest.approx(np.sqrt(10), rel=0.15)
    assert growth("projected-cones") < 1.5


@pytest.mark.parametrize("prior", ["pointed", "free"])
@pytest.mark.parametrize("strategy", ["random", "widest"])
def test_two_costs_meet_the_same_options_until_the_expert_tells_them_apart(strategy, prior):
    env = make("AdaptiveAdversary", dim=4, strategy=strategy, prior=prior)
    costs, firsts = np.array([[1, 2, 3, 4], [10, 20, 30, 43]]), []
    for seed in range(5):
        proxies, offers = costs[0] + actions(env, 50, seed + 9) / 4, []
        for cost in costs:
            env.reset(seed=seed, options={"true_cost": cost})
            offers.append(np.array([env.step(proxy)[0]["options"] for proxy in proxies]))
        for first in (offers[0] != offers[1]).any(axis=(1, 2)).nonzero()[0][:1]:
            np.testing.assert_array_equal(offers[0][first], offers[1][first, ::-1])
            firsts.append(first)
    assert max(firsts) > 3


def test_the_belief_has_the_moments_of_a_gaussian_cut_in_half():
    belief, rng = Belief(3, positive=True), np.random.default_rng(0)
    costs = belief.mean + rng.normal(size=(200_000, 3)) @ belief.root.T
    cut = unit(np.array([1.0, -2, 0.5]))
    belief.learn(cut)
    kept = costs[costs @ cut > 0]
    moments, expected = np.array([*map(belief.moment, np.eye(3))]), kept.T @ kept
    np.testing.assert_allclose(moments / moments.trace(), expected / expected.trace(), atol=0.003)


def test_widest_offers_the_direction_of_most_doubt_that_the_proxy_ties():
    belief = Belief(3, positive=False)
    belief.root = np.diag([1.0, 9, 3])
    widest = belief.widest(np.array([0.0, 1, 0]), np.ones(3))
    np.testing.assert_allclose(widest, [0, 0, 1], atol=1e-9)


@pytest.mark.parametrize("strategy", ["widest", "veiled"])
def test_a_belief_outlasts_an_agent_that_learns_the_cost_to_the_last_digit(strategy):
    env = make("AdaptiveAdversary", dim=2, horizon=1500, strategy=strategy)
    steps = list(rounds(env, cio_gym.make_agent("cone-center", env.unwrapped.task, 1)))
    assert all(seen in env.observation_space for seen, _ in steps[::50])
    # The agent leans off its estimate to break ties, which costs it about 1e-6 a round here.
    assert all(0 <= info["regret"] < 1e-5 for _, info in steps[200:])


@pytest.mark.parametrize("agent", ["corectron", "ons"])
def test_veiled_is_the_hardest_strategy(agent):
    def regret(strategy):
        env = make("AdaptiveAdversary", horizon=200, prior="free", strategy=strategy)
        return mean_regret(env, agent, 2)

    assert regret("veiled") > 1.1 * max(regret(other) for other in STRATEGIES if other != "veiled")
