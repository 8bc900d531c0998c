"""Fits that release 1a520fd got wrong in silence. Each test is named for its input."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pulp
import pytest

from cio_gym.geometry import PolyhedralCone, angle
from cio_gym.offline import InconsistentData, fit, fit_baskets, fit_routes, fit_table, load, predict
from cio_gym.problems import PulpProblem
from tests.learning import planning
from tests.learning.planning import PORTFOLIO_WEIGHTS, ROSTER_WEIGHTS, LongOnly, Portfolio
from tests.offline.printed import pulp_problem
from tests.offline.samples import Opaque

FILES = Path(__file__).with_name("faults")
BALLOT = {"case": "voter", "choice": "taken", "alternative": "good", "budget": 100}
SHOPPING = {"case": "visit", "choice": "bought", "budget": 25}


@pytest.fixture(scope="module")
def ballots():
    return fit_baskets(FILES / "ballots.csv", **BALLOT)


def rosters(planner):
    whim = planning.PLANNERS[planner]
    return [planning.planned(planning.roster, ROSTER_WEIGHTS, seed, whim) for seed in range(30)]


def portfolios(kind, seed):
    problems = [kind(100 * seed + day) for day in range(20)]
    return [(problem, problem.solve(PORTFOLIO_WEIGHTS)) for problem in problems]


def excess(result, problems, cost):
    paid = [[p.features(x) @ cost for x in (result.decide(p), p.solve(cost))] for p in problems]
    return np.divide(*np.transpose(paid)).mean() - 1


@pytest.mark.slow
def test_stairs_that_nobody_takes_leave_length_its_weight_and_no_certificate():
    files = FILES / "stairs_links.csv", FILES / "stairs_trips.csv"
    result = fit_routes(*files)
    assert result.fit.coefficients[0] == pytest.approx(0.0158, abs=1e-4)
    assert (result.fit.consistent, result.fit.regret_bound) == (False, 1)
    assert result.explained < 0.7
    assert "No decision trades off stairs" in result.fit.warnings[0]
    with pytest.raises(InconsistentData, match="no weight to length"):
        fit_routes(*files, method="incenter")


@pytest.mark.slow
def test_ballots_unwanted_give_the_other_goods_their_weights_and_certify_nothing(ballots):
    result = fit_baskets(FILES / "ballots_unwanted.csv", **BALLOT, holdout=0)
    assert angle(result.fit.cost[:8], ballots.fit.cost) < 0.07
    goods = predict(result, pd.read_csv(FILES / "ballots_unwanted.csv")[:9])
    assert goods.predicted.any()
    assert not goods.optimal.any()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["circumcenter", "incenter"])
def test_near_rosters_with_known_signs_are_inconsistent(method):
    with pytest.raises(InconsistentData, match="no weight to wages"):
        fit(rosters("near"), method, PolyhedralCone.orthant(8))


@pytest.mark.slow
def test_rare_links_fit_at_least_as_well_as_length_alone():
    files = FILES / "rare_links.csv", FILES / "rare_trips.csv"
    alone, both = (
        fit_routes(*files, features=features, turns=True, holdout=0).fit
        for features in (["length"], ["length", "road"])
    )
    assert both.log_likelihood >= alone.log_likelihood > -401
    assert np.nanmin(both.standard_errors) > 1e-5


def test_ballots_put_c_first_and_are_level_with_the_commonest_goods(ballots):
    order = [ballots.fit.names[good] for good in ballots.fit.cost.argsort()]
    assert order[0] == "good=C"
    assert "good=H" in order[-3:]
    assert ballots.held_out_overlap >= ballots.baseline.held_out_overlap


@pytest.mark.slow
def test_shoppers_are_told_to_add_a_constant_which_helps():
    plain = fit_baskets(FILES / "shoppers.csv", features=["taste", "bulk"], **SHOPPING)
    assert 'constant: --derive "one = 1"' in plain.fit.warnings[0]
    more = {"features": ["taste", "bulk", "one"], "derive": ["one = 1"]}
    advised = fit_baskets(FILES / "shoppers.csv", **more, **SHOPPING)
    assert advised.held_out_overlap > advised.baseline.held_out_overlap + 0.1
    assert not advised.fit.warnings


@pytest.mark.parametrize("holdout", [0, 0.2])
def test_a_table_that_loses_to_the_commonest_choice_suggests_constants(holdout):
    rng = np.random.default_rng(0)
    fares = rng.uniform(1, 3, (300, 3))
    picks = (fares - [0, 1, 0] - 0.3 * rng.gumbel(size=fares.shape)).argmin(axis=1)
    frame = pd.DataFrame({"fare": fares.ravel(), "chosen": np.eye(3, dtype=int)[picks].ravel()})
    frame = frame.assign(trip=frame.index // 3, mode=["bus", "car", "rail"] * 300)
    columns = {"case": "trip", "choice": "chosen", "alternative": "mode", "features": ["fare"]}
    result = fit_table(frame, holdout=holdout, **columns)
    (warning,) = result.fit.warnings
    assert "the commonest choice" in warning
    assert "--constants" in warning
    assert "the commonest choice" in fit(result.table, "auto").warnings[0]
    assert not fit_table(frame, constants=["car"], holdout=0, **columns).fit.warnings


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Portfolio, LongOnly])
@pytest.mark.parametrize(("seed", "method"), [*enumerate(["circumcenter", "incenter", "auto"])])
def test_exact_portfolios_give_the_cost_to_rounding(kind, method, seed):
    result = fit(portfolios(kind, seed), method)
    assert angle(result.cost, PORTFOLIO_WEIGHTS) < 1e-9
    assert result.angle_bounds[1] < 1e-3
    assert not result.warnings


@pytest.mark.slow
def test_perturbed_on_long_only_is_as_good_with_a_domain_as_with_a_prior():
    pairs = portfolios(LongOnly, 0)
    without = [(Opaque(problem), decision) for problem, decision in pairs]
    fits = fit(pairs, "perturbed"), fit(without, "perturbed", PolyhedralCone(np.eye(5)[:1]))
    with_domain, with_prior = (angle(each.cost, PORTFOLIO_WEIGHTS) for each in fits)
    assert with_domain < with_prior + 0.01 < 0.1


@pytest.mark.slow
def test_auto_on_human_rosters_plans_far_better_than_the_planner():
    result = fit(rosters("human"), "auto", PolyhedralCone.orthant(8))
    new = [PulpProblem(*planning.roster(seed)) for seed in range(1000, 1030)]
    assert excess(result, new, np.array([*ROSTER_WEIGHTS.values()])) < 0.007


@pytest.mark.slow
def test_auto_on_careless_diets_is_near_the_best_method():
    """On average: on any one sample, either method may come out ahead."""
    cost, prior, excesses = np.array([1, 0.4, 2, 0.7]), PolyhedralCone.orthant(4), []
    for seed in range(4):
        rng, days = np.random.default_rng(seed), []
        for _ in range(60):
            foods, needs = rng.uniform(0, 2, (12, 5)), (-rng.uniform(0, 1, (4, 12)), [-3] * 4)
            planned = pulp_problem(foods, needs, high=3).solve([*cost, 2 + seed % 2])
            days.append((pulp_problem(foods[:, :4], needs, high=3), planned))
        fits = (fit(days[:30], method, prior) for method in ("auto", "perturbed", "suboptimality"))
        excesses.append(
            [excess(each, [problem for problem, _ in days[30:]], cost) for each in fits]
        )
    auto, *others = np.mean(excesses, axis=0)
    assert auto <= min(others) + 0.003


def day(seed, order):
    model, rng = pulp.LpProblem("day"), np.random.default_rng(seed)
    shifts = [model.add_variable(f"x{shift}", 0, 1) for shift in range(5)]
    model += pulp.lpSum(shifts) == 2
    terms = {name: pulp.lpDot(rng.random(5).tolist(), shifts) for name in ("wages", "late", "ot")}
    return PulpProblem(model, {name: terms.get(name, 0) for name in order})


@pytest.mark.slow
def test_terms_given_as_a_dict_in_another_order_are_matched_by_name(tmp_path):
    orders, cost = [("wages", "late", "ot"), ("ot", "wages", "late")], [3, 1, 0.2]
    plans = [day(seed, orders[0]).solve(cost) for seed in range(12)]
    pairs = [(day(seed, orders[seed % 2]), plan) for seed, plan in enumerate(plans)]
    same = fit([(day(seed, orders[0]), plan) for seed, plan in enumerate(plans)])
    mixed, reordered, relabelled = (fit(pairs, names=x) for x in (None, orders[1], [*"abc"]))
    assert (mixed.names, reordered.names) == (*orders,)
    np.testing.assert_allclose(mixed.cost, same.cost, atol=1e-9)
    np.testing.assert_allclose(reordered.cost[[1, 2, 0]], same.cost, atol=1e-9)
    relabelled.save(tmp_path / "fit.json")
    for result in mixed, reordered, load(tmp_path / "fit.json"):
        for seed in range(20, 25):
            expected = same.decide(day(seed, orders[0]))
            np.testing.assert_allclose(result.certify(day(seed, orders[1])).decision, expected)
    with pytest.raises(ValueError, match="demonstration 1 has the terms late, wage, ot, where"):
        fit([pairs[0], (day(1, ["late", "wage", "ot"]), plans[1])])


def test_a_saved_certificate_that_rests_on_ties_is_withdrawn(tmp_path):
    """The stairs, as release 1a520fd saved them."""
    record = json.loads(Path(__file__).with_name("fit-format-1.json").read_text("utf-8"))
    record |= {"cost": {"length": 0, "stairs": 1}, "cuts": [[1, 0], [-1, 0], [0, 1]]}
    record |= {"coefficients": None, "unidentified": [], "angle_bounds": [0, 0]}
    (tmp_path / "fit.json").write_text(json.dumps(record))
    result = load(tmp_path / "fit.json")
    assert (result.cost.tolist(), result.consistent, result.regret_bound) == ([0, 1], False, 1)
    assert "withdrawn" in result.warnings[0]
