"""The paper's theorems, and the corrections that its pseudocode needs."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

from cio_agents import EWU, OGD, EllipsoidalCones, GreedyCircumcenter, ProjectedCones
from cio_agents.projected_cones import poly_center
from cio_gym.geometry import PolyhedralCone, angle
from cio_gym.geometry.cap import unit
from cio_gym.toolkit import TieBreaker
from tests.support import make, mean_regret, play, rounds

OPTIONS = [{}, {"exact_cone": True}, {"exact_cone": True, "deep_cuts": True}]


def teach(agent, gap):
    agent.update({}, agent.act({}), 0.0, {"feature_gap": np.array(gap, dtype=float)})


@pytest.mark.slow
@pytest.mark.parametrize(("horizon", "expected"), [(100, 51.166), (1000, 513.416)])
def test_theorem_2_traps_greedy_and_not_the_cones(horizon, expected):
    env = make("GreedyTrap", horizon=horizon)
    assert mean_regret(env, "greedy-circumcenter") == pytest.approx(expected, abs=5e-4)
    assert mean_regret(env, "ellipsoidal-cones") < 2


@pytest.mark.parametrize("aperture", [0.1, 1.0])
def test_theorem_2_holds_at_other_apertures(aperture):
    tilts = np.arange(1, 41) * np.tan(aperture) / 80
    expected = ((np.sin(aperture) - tilts * np.cos(aperture)) / np.hypot(1, tilts)).sum()
    env = make("GreedyTrap", aperture=aperture, horizon=40)
    assert mean_regret(env, "greedy-circumcenter") == pytest.approx(expected)


def test_greedy_plays_the_circumcenter_of_every_cut_that_the_expert_implies():
    env = make("Knapsack", dim=4, horizon=25, prices="independent")
    agent, cone = GreedyCircumcenter(env.unwrapped.task), env.unwrapped.task.prior
    baskets = np.array(list(itertools.product((0, 1), repeat=4)))
    before, _ = env.reset(seed=0)
    for seen, _ in rounds(env, agent):
        cone = cone.cut(
            baskets[baskets @ before["prices"] <= before["budget"]] - seen["expert_action"]
        )
        assert angle(agent.act(seen), cone.cap.axis) < 1e-7
        before = seen


@pytest.mark.parametrize("strategy", ["tight", "random", "hypercube", "stalling"])
@pytest.mark.parametrize("dim", [2, 3, 6])
def test_theorem_3_bounds_ellipsoidal_cones_against_every_strategy(strategy, dim):
    env = make("AdaptiveAdversary", dim=dim, strategy=strategy, horizon=2000)
    bound = 2 * (dim - 1) ** 2 * np.log(10 * 2000 * np.sqrt(dim - 1)) + dim
    assert mean_regret(env, "ellipsoidal-cones") <= bound


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("name", ["Knapsack", "ShortestPath", "AdaptiveAdversary"])
@pytest.mark.parametrize("dim", [2, 6])
def test_ellipsoidal_cones_keeps_the_true_cost_and_certifies_each_round(name, dim, options):
    env = make(name, dim=dim, horizon=400)
    agent, periods = EllipsoidalCones(env.unwrapped.task, **options), set()
    for seen, info in rounds(env, agent):
        cost = env.unwrapped.true_cost
        assert agent.cone.contains(cost)
        assert info["regret"] <= agent.regret_bound * np.linalg.norm(cost) + 1e-12
        if agent.period == "low-regret":
            assert agent.regret_bound <= agent.epsilon * np.linalg.norm(seen["feature_gap"]) + 1e-12
        periods.add(agent.period)
    assert "low-regret" in periods <= {"low-regret", "cone-update"}


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("name", ["Knapsack", "FeatureKnapsack", "AdaptiveAdversary"])
def test_projected_cones_keeps_the_projected_cost_and_certifies_each_round(name, options):
    env = make(name, dim=6, horizon=400)
    agent, restarts = ProjectedCones(env.unwrapped.task, **options), 0
    assert np.array_equal(agent.act({}), TieBreaker(agent.task)(np.eye(6)[0], {}))
    for _, info in rounds(env, agent):
        cost = env.unwrapped.true_cost
        assert agent.cone is None or agent.cone.contains(cost)
        assert info["regret"] <= agent.regret_bound * np.linalg.norm(cost) + 1e-12
        restarts += agent.period == "subspace-update"
    assert restarts == agent.cone.basis.shape[1] == 6


def test_a_shallow_cut_can_lose_the_projected_cost_and_the_bound_survives_it():
    agent = ProjectedCones(make("PairwiseChoice", dim=3).unwrapped.task)
    cost = unit(np.array([1e-4, 1e-5, 1.0]))
    teach(agent, [1, 0, 0])
    teach(agent, [0, 1, 0])
    for _ in range(30):
        x, y, _ = agent.act({})
        gap = unit(np.array([-y, x, 0.9 * agent.eta]))
        teach(agent, gap)
        assert 0 <= gap @ cost <= agent.regret_bound
    assert not agent.cone.contains(cost)
    assert np.isfinite(agent.act({})).all()


@pytest.mark.slow
def test_the_interval_cut_stops_the_axis_from_swinging_in_the_plane():
    short, long = (make("AdaptiveAdversary", dim=2, horizon=horizon) for horizon in (500, 8000))
    # With the printed update it is about sqrt(T) / 4: 5.6 and 22.
    assert max(mean_regret(env, "projected-cones", 3) for env in (short, long)) < 4


@pytest.mark.parametrize("seed", range(5))
def test_poly_center_is_the_circumcenter_within_the_span(seed):
    rng = np.random.default_rng(seed)
    deltas = unit(rng.normal(size=(3, 5)))
    cone, cap = poly_center(deltas), PolyhedralCone(deltas).cap
    assert angle(cone.axis, cap.axis) < 1e-9
    assert cone.aperture == pytest.approx(angle(np.linalg.pinv(deltas).T, cone.axis).max())


def test_ogd_takes_the_papers_step_and_projects_onto_the_simplex():
    agent = OGD(make("Knapsack", dim=4, horizon=4).unwrapped.task)
    teach(agent, gap := [3, -1, 0, -1])
    target = -0.25 + np.array(gap) / (4 * np.sqrt(4))
    simplex = {"bounds": [(-1, 0)] * 4, "constraints": {"type": "eq", "fun": lambda c: c.sum() + 1}}
    nearest = minimize(lambda c: ((c - target) ** 2).sum(), np.zeros(4), **simplex).x
    np.testing.assert_allclose(agent.act({}), nearest, atol=1e-6)


def test_ewu_takes_the_papers_step():
    agent = EWU(make("Knapsack", dim=3, horizon=100).unwrapped.task)
    teach(agent, [1, -1, 0])
    weights = np.exp(np.sqrt(np.log(3) / 100) * np.array([-1, 1, 0]))
    np.testing.assert_allclose(agent.act({}), -weights / weights.sum())


@pytest.mark.parametrize(("dim", "seed"), [(10, 0), (10, 1), (8, 2), (6, 3)])
def test_greedy_ends_where_the_adversary_leaves_a_nearly_flat_cone(dim, seed):
    """Rounding made two cuts each look redundant, and the search for the cap took them in turn."""
    env = make("AdaptiveAdversary", dim=dim, prior="free", strategy="tight", horizon=60)
    episode, agent = play(env, "greedy-circumcenter", seed)
    assert len(episode.regret) == 60
    assert agent.cap.axis @ env.unwrapped.true_cost >= np.cos(agent.cap.aperture) - 1e-6
