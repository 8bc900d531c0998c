import gymnasium as gym
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import approx_fprime

from cio_gym.geometry import angle
from cio_gym.offline import fit
from cio_gym.offline.inputs.demonstrations import observe
from cio_gym.problems import MDP
from tests.offline.lakes import COST, episodes, random_mdp, reward_as_cost, soft_policy, walks
from tests.offline.test_tolerant import logit_choices


def sampled(mdp, count):
    steps = walks(mdp, soft_policy(mdp, COST), count, 12, np.random.default_rng(0))
    return [(mdp, trajectory) for trajectory in steps]


@pytest.fixture(scope="module")
def lake():
    env = gym.make("FrozenLake-v1")
    truth = MDP.from_gymnasium(env, reward_as_cost)
    return env, truth, truth.policy([1])


def value(truth, occupancy):
    return -truth.features(occupancy)[0]


def test_the_entropy_loss_is_the_log_probability_of_the_actions_seen():
    pairs = sampled(random_mdp(0), 6) + sampled(random_mdp(1), 3)
    model, cost = observe(pairs).likelihood, np.array([0.3, 0.5, -1])
    expected = [-np.log(soft_policy(mdp, cost)[*steps.T]).sum() for mdp, steps in pairs]
    assert model.loss(cost).value == pytest.approx(sum(expected))
    assert model.null == pytest.approx(-9 * 12 * np.log(3))


@pytest.mark.parametrize("family", ["menus", "MDPs"])
def test_derivatives_agree_with_finite_differences(family):
    pairs = logit_choices(30) if family == "menus" else sampled(random_mdp(), 30)
    model = observe(pairs).likelihood
    _, gradient, hessian = model.loss(COST)
    slopes = approx_fprime(COST, lambda cost: model.loss(cost).value, 1e-7)
    np.testing.assert_allclose(gradient, slopes, atol=1e-4)
    curves = approx_fprime(COST, lambda cost: model.loss(cost).gradient, 1e-7)
    np.testing.assert_allclose(hessian, curves, atol=1e-4)
    np.testing.assert_allclose(model.scores(COST).sum(axis=0), gradient)


@pytest.mark.slow
def test_95_percent_intervals_cover_the_truth_that_often():
    mdp, covered = random_mdp(), []
    for steps in np.split(
        walks(mdp, soft_policy(mdp, COST), 5000, 12, np.random.default_rng(0)), 100
    ):
        result = fit([(mdp, trajectory) for trajectory in steps], "logit")
        errors = np.array([result.standard_errors, result.robust_standard_errors])
        covered.append(np.abs(result.coefficients - COST) <= 1.96 * errors)
    np.testing.assert_allclose(np.mean(covered, axis=(0, 2)), 0.95, atol=0.035)


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_a_soft_policy_gives_back_its_cost_but_no_errors(store):
    dense = random_mdp()
    mdp, policy = (
        MDP(store(dense.transitions), dense.start, dense._features, 0.8),
        soft_policy(dense, COST),
    )
    np.testing.assert_allclose(mdp.soft_policy(COST), policy)
    for shown in policy, mdp.occupancy(policy), mdp.occupancy(policy).reshape(5, 3):
        result = fit([(mdp, shown)], "auto")
        np.testing.assert_allclose(result.coefficients, COST, atol=1e-7)
        assert result.standard_errors is None


def test_a_policy_is_certified_as_its_occupancy_is():
    mdps = [random_mdp(seed) for seed in range(8)]
    result = fit([(mdp, mdp.policy(COST)) for mdp in mdps])
    assert result.angle_bounds == pytest.approx(
        fit([(m, m.solve(COST)) for m in mdps]).angle_bounds
    )
    assert angle(result.cost, COST) <= result.angle_bounds[1] < 1


@pytest.mark.parametrize("method", ["auto", "perturbed"])
def test_500_trajectories_of_frozen_lake_give_the_experts_value(lake, method):
    env, truth, expert = lake
    mdp = MDP.from_gymnasium(env)
    result = fit([(mdp, steps) for steps in episodes(env, expert.__getitem__, 500)], method)
    assert value(truth, result.decide(mdp)) >= 0.99 * value(truth, truth.occupancy(expert[:16]))
    assert (result.consistent, result.standard_errors) == (False, None)


def test_an_expert_who_errs_is_not_taken_to_shun_the_goal(lake):
    """If ending an episode earned entropy, the fit would pay to wander for ever."""
    (env, truth, expert), rng = lake, np.random.default_rng(0)
    erring = np.eye(4)[expert] * 0.9 + 0.025
    played = episodes(env, lambda state: rng.choice(4, p=erring[state]), 200)
    mdp = MDP.from_gymnasium(env)
    result = fit([(mdp, steps) for steps in played], "logit")
    assert value(truth, result.decide(mdp)) > value(truth, truth.occupancy(erring))


@pytest.mark.parametrize(
    ("shown", "method", "message"),
    [
        ([(0, 1), (17, 0)], "logit", "step 1 has state 17"),
        ([(0, 4)], "logit", "actions run from 0 to 3"),
        ([(0, 1), (14, 0)], "logit", "next state cannot be 14"),
        ([(0, 1, 4)], "logit", r"shape \(1, 3\)"),
        ([], "logit", "non-empty"),
        ([7] * 16, "logit", "demonstration 0: policy must hold actions"),
        (np.full((16, 4), 0.3), "logit", "rows sum to one"),
        ([(0, 1)], "circumcenter", "only a sample"),
    ],
)
def test_a_demonstration_that_cannot_be_is_refused_with_its_cause(lake, shown, method, message):
    with pytest.raises(ValueError, match=message):
        fit([(lake[1], shown)], method)
