import math

import gymnasium as gym
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from cio_gym.geometry import PolyhedralCone, angle
from cio_gym.geometry.cap import unit
from cio_gym.offline import collect, fit
from cio_gym.offline.certificates import angle_bounds, certifier
from cio_gym.problems import Menu
from tests.offline import samples
from tests.offline.samples import all_cuts, all_features, brute_rays, from_cuts, maximin, opaque

SOURCES = [samples.menus, samples.knapsacks]


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("method", ["circumcenter", "incenter", "suboptimality"])
@pytest.mark.parametrize(("dim", "count"), [(1, 2), (2, 1), (3, 2), (4, 25), (6, 40), (11, 30)])
def test_the_true_cost_and_the_regret_are_within_the_bounds(source, method, dim, count):
    cost, pairs = source(dim, dim, count + 8)
    result = fit(pairs[:count], method)
    assert np.linalg.norm(result.cost) == pytest.approx(1)
    assert angle(result.cost, cost) <= result.angle_bounds[1] + 1e-9
    assert result.angle_bounds[0] <= result.angle_bounds[1]
    for problem, best in pairs[count:]:
        verdict = result.certify(problem)
        regret = (problem.features(verdict.decision) - problem.features(best)) @ cost
        ceiling = result.scaled_regret_bound(pdist(all_features(problem)).max())
        assert regret <= min(ceiling, verdict.regret_bound) + 1e-9


@pytest.mark.parametrize("aperture", [0.01, 0.4, 1.5])
def test_the_instance_of_theorem_1_attains_the_bound(aperture):
    """The paper's round cone is replaced by a pyramid with the same two worst costs."""
    axis, delta, other = unit(np.array([[1.0, 1, 1], [1, -1, 0], [1, 1, -2]]))
    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    result = fit(from_cuts([math.tan(aperture) * axis + a * delta + b * other for a, b in signs]))
    assert result.exact
    np.testing.assert_allclose(result.cost, axis, atol=1e-9)
    assert result.regret_bound == pytest.approx(math.sin(aperture))

    menu = Menu([np.zeros(3), delta])
    worst = [math.cos(aperture) * axis + side * math.sin(aperture) * delta for side in (1, -1)]
    for decision in np.eye(2):
        regrets = [(menu.features(decision) - menu.features(menu.solve(c))) @ c for c in worst]
        assert max(regrets) == pytest.approx(result.regret_bound)
    assert result.certify(menu).regret_bound == pytest.approx(result.regret_bound)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("source", "dim"), [(samples.menus, 2), (samples.menus, 4), (samples.knapsacks, 3)]
)
def test_the_circumcenter_matches_brute_force(source, dim, seed):
    cost, pairs = source(seed, dim, 8)
    rays = brute_rays(all_cuts(pairs))
    centre = maximin(rays, cost)
    for result in fit(pairs), fit(opaque(pairs)):
        assert result.exact
        assert result.angle_bounds[1] == pytest.approx(angle(rays, centre).max(), abs=1e-6)
        assert result.angle_bounds[1] == pytest.approx(angle(rays, result.cost).max(), abs=1e-9)
    other = fit(opaque(pairs), "incenter")
    assert not other.exact
    assert other.angle_bounds[1] == pytest.approx(angle(rays, other.cost).max(), abs=1e-9)


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(("dim", "count"), [(2, 9), (4, 2), (5, 6), (7, 60)])
def test_the_bounds_for_high_dimensions_bracket_the_exact_angle(source, dim, count, monkeypatch):
    _, pairs = source(count, dim, count)
    exact = fit(pairs).angle_bounds[0]
    monkeypatch.setattr(certifier, "EXACT_DIM", 0)
    bounded = fit(pairs)
    lower, upper = bounded.angle_bounds
    assert 0.8 * exact <= lower <= exact + 1e-9
    assert angle(PolyhedralCone(all_cuts(pairs)).rays, bounded.cost).max() <= upper + 1e-9
    assert math.tan(upper) <= dim * math.tan(exact)
    assert (all_cuts(pairs) @ bounded.cost).min() >= -1e-9


def test_past_ten_dimensions_a_centre_is_not_called_exact():
    assert fit(samples.menus(0, 10, 100)[1]).exact
    result = fit(samples.menus(0, 11, 100)[1])
    assert not result.exact
    assert 0 < result.angle_bounds[0] < result.angle_bounds[1] < math.pi / 2


@pytest.mark.parametrize("dim", [3, 14])
def test_data_that_says_nothing_leaves_the_prior(dim):
    silent = [(Menu(np.ones((1, dim))), [1])]
    assert fit(silent).angle_bounds == (math.pi, math.pi)
    bounds = fit(silent, prior=PolyhedralCone.orthant(dim)).angle_bounds
    assert bounds == pytest.approx([math.acos(dim**-0.5)] * 2)


@pytest.mark.parametrize("dim", [3, 14])
def test_a_set_that_is_not_pointed_has_a_regret_bound_of_one(dim):
    result = fit(from_cuts(np.eye(dim)[:2]))
    assert result.angle_bounds == (math.pi / 2, math.pi / 2)
    assert result.regret_bound == 1
    assert result.scaled_regret_bound(diameter=3, cost_norm=2) == 6


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("dim", [3, 15])
def test_the_incenter_is_as_deep_as_another_solver_finds(source, dim):
    cost, pairs = source(1, dim, 20)
    cuts = all_cuts(pairs)
    depth = (cuts @ maximin(cuts, cost)).min()
    assert (cuts @ fit(pairs, "incenter").cost).min() == pytest.approx(depth, rel=1e-4)


@pytest.mark.parametrize("source", SOURCES)
def test_a_decision_is_proved_optimal_exactly_when_every_ray_agrees(source):
    _, pairs = source(5, 3, 50)
    result, rays = fit(pairs[:6]), brute_rays(all_cuts(pairs[:6]))
    shares = np.random.default_rng(0).dirichlet(np.full(len(rays), 0.2), 3000)
    costs = np.vstack([rays, unit(shares @ rays)])
    proofs = []
    for problem, _ in pairs[6:]:
        verdict = result.certify(problem)
        worst = ((problem.features(verdict.decision) - all_features(problem)) @ costs.T).max()
        slack = 1.05 if isinstance(problem, Menu) else 1 / math.cos(result.angle_bounds[1])
        assert worst - 1e-9 <= verdict.regret_bound <= slack * worst + 1e-9
        proofs.append(verdict.optimal)
        assert verdict.optimal == (worst < 1e-9)
    assert 0 < sum(proofs) < len(proofs)


@pytest.mark.parametrize("name", ["Knapsack", "FeatureKnapsack", "OccupancyMDP"])
def test_more_demonstrations_tighten_the_certificate_in_environments(name):
    env = gym.make(f"cio/{name}-v0", dim=5).unwrapped
    pairs = collect(env, 120, seed=2)
    few, many = (fit(pairs[:count], prior=env.task.prior) for count in (8, 100))
    assert angle(many.cost, env.true_cost) <= many.angle_bounds[1] + 1e-9 < few.angle_bounds[1]
    for problem, best in pairs[100:]:
        verdict = few.certify(problem)
        gap = problem.features(verdict.decision) - problem.features(best)
        assert gap @ unit(env.true_cost) <= verdict.regret_bound + 1e-9


@pytest.mark.parametrize("method", ["circumcenter", "incenter", "logit", "suboptimality"])
def test_features_of_wildly_different_scales_are_still_explained(method):
    cost, pairs = samples.menus(3, 4, 60)
    scale = np.array([1e-6, 1, 1e3, 1e7])
    pairs = [(Menu(menu.options * scale), choice) for menu, choice in pairs]
    result = fit(pairs, method)
    assert result.consistent
    assert not len(result.unidentified)
    assert all((result.decide(menu) == choice).all() for menu, choice in pairs)
    assert angle(result.cost, cost / scale) <= result.angle_bounds[1] + 1e-9


@pytest.mark.parametrize("work", [0, 3e4, 3e5])
@pytest.mark.parametrize("method", ["circumcenter", "logit"])
def test_a_certificate_that_runs_out_of_work_still_holds_and_says_so(method, work, monkeypatch):
    pairs = samples.menus(0, 7, 60)[1]
    narrowest, rays = fit(pairs).angle_bounds[0], PolyhedralCone(all_cuts(pairs)).rays
    monkeypatch.setattr(certifier, "EXACT_DIM", 0)
    monkeypatch.setattr(angle_bounds, "BOX_WORK", work)
    monkeypatch.setattr(angle_bounds, "SEARCH_WORK", work / 10)
    result = fit(pairs, method)
    lower, upper = result.angle_bounds
    assert lower <= narrowest + 1e-9
    assert angle(rays, result.cost).max() <= upper + 1e-9
    assert result.notes.count(certifier.CUT_SHORT) == 1
    assert fit(pairs, method).angle_bounds == result.angle_bounds == (lower, upper)


@pytest.mark.parametrize("ties", [[], [[1, -1, 0, 0], [-1, 1, 0, 0]]])
def test_the_incenter_is_the_same_when_cuts_are_taken_a_few_at_a_time(ties, monkeypatch):
    cuts = np.random.default_rng(0).normal(size=(400, 4))
    pairs = from_cuts([*cuts[cuts.sum(axis=1) > 0], *ties * 20])
    whole = fit(pairs, "incenter").cost
    monkeypatch.setattr("cio_gym.offline.methods.incenter.BLOCK", 7)
    np.testing.assert_allclose(fit(pairs, "incenter").cost, whole, atol=1e-9)
