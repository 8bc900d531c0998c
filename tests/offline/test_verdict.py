"""The three questions that every fit must answer, and a part of the sweep against the truth."""

import importlib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from cio_gym.geometry import PolyhedralCone, angle
from cio_gym.offline import InconsistentData, collect, fit, fit_baskets, fit_table
from cio_gym.problems import Knapsack, Likelihood, Menu, Route
from cio_gym.problems.likelihood import semidefinite
from tests.offline import samples
from tests.offline.samples import Opaque, from_cuts, opaque
from tests.offline.test_tolerant import logit_choices


def with_likelihood(pairs, spoil):
    """Menus whose logit passes its value, gradient and Hessian through `spoil`."""
    logit = importlib.import_module("cio_gym.offline.inputs.demonstrations").observe(pairs)

    class Spoilt(Likelihood):
        def loss(self, cost):
            return spoil(cost, *logit.likelihood.loss(cost))

        def scores(self, cost):
            return logit.likelihood.scores(cost)

    class Own(Opaque):
        @classmethod
        def likelihood_of(cls, demonstrations):
            return Spoilt()

    return [(Own(problem), decision) for problem, decision in pairs]


@pytest.mark.parametrize("factor", [1e140, 1e-30, np.nan, -1])
def test_a_hessian_that_is_wrong_at_the_start_does_not_stop_the_search(factor):
    def spoil(cost, value, gradient, hessian):
        return value, gradient, hessian * (factor if np.abs(cost).max() < 0.2 else 1)

    pairs = logit_choices(100)
    result, right = fit(with_likelihood(pairs, spoil), "logit"), fit(pairs, "logit")
    np.testing.assert_allclose(result.coefficients, right.coefficients, rtol=1e-4)
    np.testing.assert_allclose(result.standard_errors, right.standard_errors, rtol=1e-4)
    assert not any("converge" in warning for warning in result.warnings)


def test_a_search_that_cannot_reach_the_maximum_says_so_and_gives_no_errors():
    def spoil(cost, value, gradient, hessian):
        return value if np.abs(cost).max() < 0.2 else np.inf, gradient, hessian

    result = fit(with_likelihood(logit_choices(100), spoil), "logit")
    assert "did not converge" in result.warnings[0]
    assert (result.standard_errors, result.robust_standard_errors) == (None, None)


def test_rounding_beside_a_vanishing_variance_is_no_curvature():
    matrix = np.array([[1, 1e-17], [1e-17, 1e-300]])
    assert np.abs(semidefinite(matrix, np.diag(matrix))[0]).max() == pytest.approx(1)


@pytest.mark.parametrize("wrap", [list, opaque])
@pytest.mark.parametrize("share", [0.7, 1])
@pytest.mark.parametrize("seed", range(4))
def test_what_is_always_avoided_hides_no_mistake_however_features_are_mixed(seed, share, wrap):
    """Odd seeds mix the features, so that no one of them is the thing avoided."""
    rng, pairs = np.random.default_rng(seed), []
    mixing = rng.normal(size=(3, 3)) if seed % 2 else np.eye(3)
    for _ in range(40):
        options = np.c_[rng.normal(size=(3, 2)), [0, rng.random() < 1 - share / 2, 1]]
        pick = (options @ [1, 1, 99] + 3 * rng.normal(size=3)).argmin()
        pairs.append((Menu(options @ mixing), np.eye(3)[pick]))
    with pytest.raises(InconsistentData, match="merely tie"):
        fit(wrap(pairs))
    result = fit(wrap(pairs), "suboptimality")
    assert not result.consistent
    assert "no certificate" in result.warnings[0]


def test_a_base_level_that_nobody_takes_does_not_make_the_others_equal():
    pairs = [(Menu([[0, 0], [1, 0], [0, 1]]), np.eye(3)[1 + (case < 3)]) for case in range(20)]
    with pytest.raises(InconsistentData, match="merely tie 20 of 20"):
        fit(pairs)


def test_ties_that_nearly_always_go_one_way_are_mistakes():
    clear = from_cuts(np.random.default_rng(0).uniform(0.1, 1, (60, 2)))
    assert fit(clear + from_cuts([[3, -2]] * 14 + [[-3, 2]] * 11)).consistent
    with pytest.raises(InconsistentData):
        fit(clear + from_cuts([[3, -2]] * 23 + [[-3, 2]] * 2))


@pytest.mark.parametrize("method", ["auto", "circumcenter", "incenter", "logit", "perturbed"])
@pytest.mark.parametrize("hide", [list, opaque])
def test_a_penalty_that_an_exact_expert_never_pays_is_marked(method, hide):
    rng, pairs = np.random.default_rng(0), []
    for _ in range(25):
        menu = Menu(np.c_[rng.random((4, 2)), [0, 0, 0, rng.random() < 0.5]])
        pairs.append((menu, menu.solve([1, 2, 50])))
    result = fit(hide(pairs), method, names=["fare", "time", "stairs"])
    assert result.undetermined == ("stairs",)
    assert "No decision trades off stairs" in result.warnings[0]


def test_one_pair_chosen_both_ways_is_a_tie_only_at_a_round_rate():
    clear = from_cuts(np.random.default_rng(0).uniform(0.1, 1, (10, 2)))
    assert "truly indifferent in 2 of 12" in fit(clear + from_cuts([[3, -2], [-3, 2]])).warnings[0]
    with pytest.raises(InconsistentData):
        fit(clear + from_cuts([[np.pi, -2], [-np.pi, 2]]))


def test_a_tie_that_the_first_cost_meets_by_accident_costs_no_certificate():
    pairs = opaque([(Menu(np.eye(3)), np.eye(3)[0])] * 9)
    result = fit(pairs, "incenter", PolyhedralCone.orthant(3))
    assert result.consistent
    assert not any("tie" in sentence for sentence in (*result.notes, *result.warnings))


def test_ties_are_explained_only_as_often_as_the_solver_would_give_them():
    rows = [(case, x, row == case % 2) for case in range(20) for row, x in enumerate([1, -1, 0])]
    frame = pd.DataFrame(rows, columns=["case", "x", "chosen"]).assign(stairs=lambda f: f.x == 0)
    columns = {"case": "case", "choice": "chosen", "features": ["x", "stairs"], "holdout": 0}
    pinned = PolyhedralCone([[1, 0], [-1, 0]])
    for task in fit_table, fit_baskets:
        result = task(frame.astype(int), prior=pinned, **columns)
        assert result.explained == 0.5
        assert any("100% of the decisions tied" in warning for warning in result.fit.warnings)


class Heuristic(Knapsack):
    exact = False


@pytest.mark.parametrize("method", ["circumcenter", "incenter", "perturbed", "auto"])
def test_a_solver_that_is_not_exact_never_yields_a_certificate(method):
    cost, pairs = samples.knapsacks(0, 3, 30)
    (last, decision), exact = pairs[-1], fit(pairs)
    inexact = Heuristic(last.prices, last.budget, last.context)
    result = fit([*pairs, (inexact, decision)], method)
    assert (result.consistent, result.exact, result.angle_bounds) == (False, False, (0, np.pi))
    assert "a solver may miss the optimum" in " ".join(result.notes)
    assert angle(result.cost, cost) < 0.1
    assert exact.certify(last).optimal
    assert exact.certify(inexact)[1:] == (np.inf, False)


def test_decisions_that_only_improve_on_another_are_not_certified():
    rounds = collect(gym.make("cio/MultipleChoice-v0", dim=8, feedback="better"), 4, seed=0)
    for pairs in rounds, rounds[:3], list(rounds):
        assert not fit(pairs, "auto").consistent
    assert fit([(problem, decision) for problem, decision in rounds], "auto").consistent


def test_a_good_fit_has_no_warning_and_one_to_noise_has():
    assert not fit(samples.knapsacks(0, 3, 40)[1]).warnings
    assert not fit(logit_choices(300), "auto").warnings
    rng = np.random.default_rng(0)
    noise = [(menu, np.eye(4)[rng.integers(4)]) for menu, _ in samples.menus(0, 6, 40)[1]]
    assert "not shown to predict better" in fit(noise, "auto").warnings[0]


@pytest.fixture
def sweep(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module("sweep")


@pytest.mark.slow
@pytest.mark.parametrize(
    "family", ["menu", "basket", "route", "mdp", "linear", "integer", "convex"]
)
def test_a_part_of_the_sweep_finds_no_failure(sweep, family):
    for expert, oddity in ("exact", "rare"), ("careless", "never"):
        records = sweep.trial(family, expert, oddity, 30, 0, ["circumcenter", "suboptimality"])
        assert [record["failures"] for record in records] == [[], []]
        assert records[1]["certified"] == (expert == "exact")


@pytest.mark.slow
@pytest.mark.parametrize("oddity", ["never", "units"])
def test_a_larger_part_of_the_sweep_finds_no_failure(sweep, oddity):
    for family in sweep.FAMILIES:
        assert not any(record["failures"] for record in sweep.trial(family, "near", oddity, 30, 0))


@pytest.mark.parametrize(("largest", "warned"), [(5, False), (5000, True)])
def test_one_case_that_outweighs_the_rest_gets_a_warning(largest, warned):
    rng, rows = np.random.default_rng(0), np.arange(200)
    table = pd.DataFrame({"case": rows // 2, "pick": rows % 2, "fare": rng.random(200)})
    table["share"] = np.where(table.case == 0, largest, 1)
    result = fit_table(table, case="case", choice="pick", features=["fare"], weight="share")
    assert any("carry most of the weight" in line for line in result.fit.warnings) == warned


@pytest.mark.parametrize(("noise", "warned"), [(0.3, False), (1000, True)])
def test_a_lead_that_so_many_weights_could_fake_is_tested_on_unseen_decisions(noise, warned):
    """Each of twelve options has its own weight on each of ten traits."""
    rng, pairs = np.random.default_rng(0), []
    effects = rng.normal(size=(12, 10)) * np.r_[3, 3, np.zeros(8)]
    for traits in rng.normal(size=(140, 10)):
        pick = (effects @ traits - noise * rng.gumbel(size=12)).argmin()
        pairs.append((Menu(np.kron(np.eye(12), traits)), np.eye(12)[pick]))
    warnings = fit(pairs, "logit", regularization=0.1).warnings
    assert any("not shown to predict" in warning for warning in warnings) == warned


class Tenfold(Route):
    def features(self, decision):
        return super().features(decision) * [1, 10]

    def solve(self, cost):
        return super().solve(np.asarray(cost) * [1, 10])


def test_a_subclass_with_other_features_does_not_get_the_likelihood_of_its_parent():
    rng = np.random.default_rng(0)
    tables = rng.uniform(0, 3, (300, 3, 2))
    picks = np.eye(3)[(tables.sum(axis=2) - rng.gumbel(size=(300, 3))).argmin(axis=1)]
    routes = [(Tenfold([(0, 1)] * 3, x, 0, 1), pick) for x, pick in zip(tables, picks, strict=True)]
    assert fit(routes, "logit").coefficients == pytest.approx([1, 0.1], rel=0.3)
    longer = Tenfold([(0, 1), (1, 2), (0, 2)], tables[0], 0, 2)
    with pytest.raises(ValueError, match="a subclass changes"):
        fit([(longer, [1, 1, 0])], "logit")
