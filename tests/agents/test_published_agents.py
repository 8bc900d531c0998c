import numpy as np
import pytest
from scipy.optimize import minimize

import cio_gym
from cio_agents import RVM, VariableMetric
from cio_agents._newton import NewtonStep
from cio_gym.envs.adaptive_adversary import STRATEGIES
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import unit
from tests.support import make, mean_regret, play

bounded = pytest.mark.parametrize("agent", ["rvm", "variable-metric", "cone-center"])


@pytest.mark.parametrize(
    ("agent", "parameters", "published"),
    [
        ("corectron", {"regularization": 0.1, "unit_gaps": False}, 6.435308),
        ("perceptron", {}, 15.762554),
    ],
)
def test_seed_0_of_five_of_ten_gives_the_published_regret(agent, parameters, published):
    regret = mean_regret(make("TopK", horizon=10_000), agent, **parameters)
    assert regret == pytest.approx(published, abs=5e-7)


@pytest.mark.slow
def test_kernel_corectron_gives_the_ten_published_regrets():
    published = [0.374708, 1.795875, 2.042520, 2.188083, 2.357016]
    published += [2.450224, 2.508350, 1.796033, 2.624637, 2.532614]
    env = make("KernelTopK")
    regrets = [play(env, "kernel-corectron", seed)[0].regret.sum() for seed in range(10)]
    assert regrets == pytest.approx(published, abs=1e-6)


def test_kernel_corectron_with_no_context_is_corectron():
    env = make("FeatureKnapsack", horizon=200, cost_noise=0.3)
    assert mean_regret(env, "kernel-corectron") == pytest.approx(
        mean_regret(env, "corectron", regularization=1, unit_gaps=False)
    )


@bounded
@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("prior", ["pointed", "free"])
@pytest.mark.parametrize("dim", [2, 12])
def test_its_bound_holds_against_every_strategy(agent, strategy, prior, dim):
    env = make("AdaptiveAdversary", dim=dim, strategy=strategy, prior=prior, horizon=600)
    episode, learner = play(env, agent)
    assert episode.regret.sum() < learner.proved_regret_bound()


@bounded
@pytest.mark.parametrize("name", ["MultipleChoice", "FeatureKnapsack", "ShortestPath"])
def test_its_bound_holds_against_an_expert_who_only_improves(agent, name):
    """The bound is on what the agent loses to the decisions shown, per unit of the longest gap."""
    env = make(name, dim=3, feedback="better", horizon=1000)
    learner = cio_gym.make_agent(agent, env.unwrapped.task, 0)
    gaps, (seen, _) = [], env.reset(seed=0)
    for _ in range(1000):
        action = learner.act(seen)
        before, (seen, reward, *_) = seen, env.step(action)
        learner.update(before, action, reward, seen)
        gaps.append(seen["feature_gap"])
    lost = np.sum(gaps, axis=0) @ unit(env.unwrapped.true_cost)
    assert 0 < lost < learner.proved_regret_bound() * np.linalg.norm(gaps, axis=1).max()


def test_rvm_in_square_root_form_equals_its_pseudocode():
    agent, alpha = RVM(make("PairwiseChoice", dim=3).unwrapped.task), 1 / (3 * np.sqrt(3))
    metric, cost, stored, mistakes, drops = np.eye(3), np.zeros(3), [], 0, 0
    for gap in np.random.default_rng(0).normal([1, 0, 0], 1, (150, 3)):
        agent.learn(gap, np.linalg.norm(gap))
        v, left, mistakes = unit(gap), alpha, mistakes + 1
        while left > 0:
            u = metric @ v
            exits = [(4 * alpha * q - np.sign(w @ u) * phi) / abs(w @ u) for w, q, phi in stored]
            step = min([left, *exits])
            cost, left = cost + step * u, left - step
            stored = [(w, q, phi + step * (w @ u)) for w, q, phi in stored]
            if step in exits:
                w, q, _ = stored.pop(exits.index(step))
                h, drops = metric @ w, drops + 1
                metric = metric + np.outer(h, h) / (8 * q - w @ h)
        h = metric @ v
        if v @ h > (mistakes + 1) ** -4:
            stored.append((v, v @ h, 0.0))
            metric = metric - np.outer(h, h) / (9 * v @ h)
        np.testing.assert_allclose(agent.cost, cost, atol=1e-9)
    assert drops > 0


def test_variable_metric_in_square_root_form_equals_its_pseudocode():
    agent = VariableMetric(make("PairwiseChoice", dim=3).unwrapped.task)
    metric, cost = np.eye(3), np.zeros(3)
    for gap in np.random.default_rng(0).normal([1, 0, 0], 1, (150, 3)):
        agent.learn(gap, np.linalg.norm(gap))
        delta = unit(gap)
        metric += np.outer(delta, delta) / (18 * np.sqrt(delta @ np.linalg.solve(metric, delta)))
        cost += np.linalg.solve(metric, delta) / (6 * np.sqrt(3))
        np.testing.assert_allclose(agent.cost, cost, atol=1e-12)


@pytest.mark.parametrize("prior", [PolyhedralCone.whole_space(3), PolyhedralCone.orthant(3)])
def test_a_newton_step_projects_in_the_norm_of_its_curvature(prior):
    gamma, gradient = 0.5, np.array([1.5, -1.0, 0.5]) / (1 + 9 * prior.pointed)
    newton = NewtonStep(prior, gamma)
    newton.cost = start = np.array([0.1, 0.01, 0.1 if prior.pointed else 0.95])
    newton.ascend(gradient)
    curvature = 3 / (2 * gamma) ** 2 * np.eye(3) + np.outer(gradient, gradient)
    target = start + np.linalg.solve(curvature, gradient) / gamma
    inside = {"type": "ineq", "fun": lambda c: np.append(prior.normals @ c, 1 - c @ c)}
    nearest = minimize(
        lambda c: (c - target) @ curvature @ (c - target), start, constraints=inside, tol=1e-13
    ).x
    assert np.abs(nearest - target).max() > 0.01
    np.testing.assert_allclose(newton.cost, nearest, atol=1e-5)


@pytest.mark.parametrize("agent", ["ons", "metagrad", "corectron", "online-logit"])
def test_a_second_order_agent_beats_the_perceptron_on_a_long_horizon(agent):
    env = make("PairwiseChoice", dim=5, horizon=4000)
    assert mean_regret(env, agent) < mean_regret(env, "perceptron") / 2
