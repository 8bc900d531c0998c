import math

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp

from cio_gym.geometry import PolyhedralCone, angle
from cio_gym.offline import collect, fit, fit_table
from cio_gym.problems import Menu
from tests.data.public_choices import public_file, swissmetro
from tests.offline import samples

TRUTH = np.array([1.0, -0.5, 0.8])


def logit_choices(count, seed=0):
    rng = np.random.default_rng(seed)
    menus = [Menu(rng.normal(size=(rng.integers(1, 6), 3))) for _ in range(count)]
    costs = [menu.options @ TRUTH - rng.gumbel(size=len(menu.options)) for menu in menus]
    return [(menu, np.eye(len(x))[x.argmin()]) for menu, x in zip(menus, costs, strict=True)]


def test_logit_reproduces_biogeme_on_swissmetro():
    result = fit_table(swissmetro())
    assert (result.fit.method, len(result.table)) == ("logit", 6768)
    utilities = [-1.277859, -1.083790, -0.701187, -0.154633]
    np.testing.assert_allclose(-result.fit.coefficients, utilities, atol=1e-5)
    assert result.fit.log_likelihood == pytest.approx(-5331.252, abs=1e-3)
    assert result.explained == pytest.approx(0.676, abs=5e-4)


def test_logit_reproduces_greene_on_travel_mode():
    result = fit_table(
        public_file("modechoice.csv"),
        case="individual",
        choice="choice",
        alternative="mode",
        features=["gc", "ttme", "hinc@1"],
        constants=[1, 2, 3],
    )
    utilities = [-0.015502, -0.096125, 0.013288, 5.20741, 3.86905, 3.16319]
    np.testing.assert_allclose(-result.fit.coefficients, utilities, rtol=1e-4)
    assert result.fit.log_likelihood == pytest.approx(-199.128, abs=1e-3)
    assert result.explained == pytest.approx(0.690, abs=5e-4)


@pytest.mark.parametrize("floor", [None, 0])
def test_logit_agrees_with_a_general_optimiser(floor):
    pairs = logit_choices(60)

    def loss(cost):
        return sum(m.features(x) @ cost + logsumexp(-m.options @ cost) for m, x in pairs)

    expected = minimize(loss, np.zeros(3), bounds=[(floor, None)] * 3, tol=1e-12)
    result = fit(pairs, "logit", None if floor is None else PolyhedralCone.orthant(3))
    np.testing.assert_allclose(result.coefficients, expected.x, atol=1e-5)
    assert result.log_likelihood == pytest.approx(-expected.fun)


def test_logit_does_not_depend_on_units_or_on_a_repeated_feature():
    pairs, scale = logit_choices(200), np.array([1e-8, 1, 1e9])
    plain = fit(pairs, "logit")
    scaled = fit([(Menu(menu.options * scale), x) for menu, x in pairs], "logit")
    np.testing.assert_allclose(scaled.coefficients * scale, plain.coefficients, rtol=1e-7)
    doubled = fit([(Menu(menu.options[:, [0, 1, 2, 2]]), x) for menu, x in pairs], "logit")
    assert doubled.log_likelihood == pytest.approx(plain.log_likelihood)
    np.testing.assert_allclose(doubled.coefficients[2:], plain.coefficients[2] / 2, rtol=1e-4)


def test_separable_choices_give_finite_coefficients_and_a_note():
    cost, pairs = samples.menus(0, 3, 100)
    result = fit(pairs, "logit")
    assert "separable" in result.notes[0]
    assert angle(result.cost, cost) <= result.angle_bounds[1] < 0.2


def test_an_option_that_nobody_takes_does_not_pass_for_consistency():
    plain = logit_choices(200)
    pairs = [
        (Menu(np.block([[menu.options, np.zeros((len(x), 1))], [np.eye(1, 4, 3)]])), [*x, 0])
        for menu, x in plain
    ]
    result = fit(pairs, "auto")
    assert result.method == "logit"
    np.testing.assert_allclose(result.coefficients[:3], fit(plain, "logit").coefficients, atol=5e-3)


@pytest.mark.parametrize("name", ["Knapsack", "OccupancyMDP"])
def test_suboptimality_decides_better_than_an_expert_who_often_errs(name):
    env = gym.make(f"cio/{name}-v0", dim=5, mistake_rate=0.2).unwrapped
    pairs = collect(env, 400, seed=0)
    result = fit(pairs[:200], "auto", env.task.prior)
    assert (result.method, result.consistent) == ("suboptimality", False)
    gaps = [p.features(result.decide(p)) - p.features(shown) for p, shown in pairs[200:]]
    assert np.mean(gaps, axis=0) @ env.true_cost < 0
    assert env.task.prior.contains(result.cost)
    assert (result.angle_bounds, result.regret_bound, result.exact) == ((0, math.pi), 1, False)
    with pytest.raises(ValueError, match="no knowledge set"):
        result.certify(collect(env, 1)[0][0])


def test_suboptimality_minimises_its_documented_loss():
    rng = np.random.default_rng(0)
    # The largest difference in each feature is between a half and one, so balancing is idle.
    cuts = rng.uniform(-0.6, 0.9, (50, 3))
    rivals = cuts / np.linalg.norm(cuts, axis=1, keepdims=True)

    def loss(cost):
        short = np.maximum(1 - rivals @ cost, 0)
        return np.where(short < 1, short**2 / 2, short - 0.5).sum() + cost @ cost

    result = fit(samples.from_cuts(cuts), "suboptimality", regularization=2)
    assert angle(result.cost, minimize(loss, np.zeros(3)).x) < 1e-5


@pytest.mark.parametrize("method", ["logit", "suboptimality"])
def test_data_with_no_signal_still_gives_a_unit_cost_and_says_so(method):
    result = fit(samples.from_cuts([[1, 0], [-1, 0], [0, 1], [0, -1]]), method)
    assert np.linalg.norm(result.cost) == pytest.approx(1)
    assert "no direction" in result.notes[0]


def test_people_are_held_out_whole():
    """The two people disagree on everything, so one's choices predict none of the other's."""
    rows = [(case, case % 2, x, x == case % 2) for case in range(40) for x in (0, 1)]
    frame = pd.DataFrame(rows, columns=["case", "who", "x", "chosen"])
    columns = {"case": "case", "choice": "chosen", "features": ["x"]}
    result = fit_table(frame, person="who", **columns)
    assert (result.held_out, result.held_out_accuracy) == (20, 0)
    assert fit_table(frame, **columns).held_out == 8
    assert fit_table(frame, holdout=0, **columns).held_out_accuracy is None


def test_a_tie_earns_only_its_share_of_a_held_out_choice():
    rows = [(case, x, row == 1) for case in range(10) for row, x in enumerate([0, 0, 1])]
    frame = pd.DataFrame(rows, columns=["case", "x", "chosen"])
    result = fit_table(frame, case="case", choice="chosen", features=["x"])
    assert (result.explained, result.held_out_accuracy) == (1, 0.5)
