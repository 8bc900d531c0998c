"""CVXPY models, against closed forms and brute force."""

import itertools
import pickle
import subprocess
import sys

import numpy as np
import pytest

import cio_gym
from cio_gym.problems import CvxpyProblem
from cio_gym.problems.base import AmbiguousRecord
from tests.support import make, play

cp = pytest.importorskip("cvxpy")


def market(seed, assets=6):
    rng = np.random.default_rng(seed)
    loadings = 0.12 * rng.normal(size=(assets, 3))
    return loadings @ loadings.T + 0.02 * np.eye(assets), 0.03 * rng.normal(size=(2, assets))


def portfolio(seed=0, wealth=1.0, size=1.0, long=True):
    covariance, signals = market(seed)
    x = cp.Variable(6, "x", nonneg=long)
    terms = {"risk": cp.quad_form(x, size * covariance / wealth)}
    terms |= {"value": -size * signals[0] @ x, "trend": -size * signals[1] @ x}
    return CvxpyProblem([cp.sum(x) == wealth, x <= 50 * wealth], terms), x


def controller(limit=None, steps=5):
    dynamics, push = np.array([[1, 0.3], [0, 1]]), np.array([0.05, 0.3])
    x, u = cp.Variable((steps + 1, 2), "x"), cp.Variable(steps, "u")
    constraints = [x[0] == [1, 0.5]]
    constraints += [x[t + 1] == dynamics @ x[t] + push * u[t] for t in range(steps)]
    constraints += [] if limit is None else [x[:, 1] >= -limit, cp.abs(u) <= 2]
    terms = {"place": cp.sum_squares(x[:, 0]), "speed": cp.sum_squares(x[:, 1])}
    return CvxpyProblem(constraints, terms | {"effort": cp.sum_squares(u)}), x, u


@pytest.mark.parametrize(("wealth", "size"), [(1, 1), (1e9, 1), (1, 1e-8), (1, 1e8), (1e-6, 1)])
@pytest.mark.parametrize("long", [True, False])
def test_a_portfolio_meets_its_optimality_conditions_in_any_units(wealth, size, long):
    for seed, cost in enumerate(np.random.default_rng(0).uniform(0.2, 3, (4, 3))):
        shares = portfolio(seed, wealth, size, long)[0].solve(cost) / wealth
        covariance, signals = market(seed)
        held = np.abs(shares) > 1e-6
        ones = np.ones((held.sum(), 1))
        system = np.block([[2 * cost[0] * covariance[np.ix_(held, held)], ones], [ones.T, 0]])
        *exact, level = np.linalg.solve(system, np.r_[(cost[1:] @ signals)[held], 1])
        assert shares[held] == pytest.approx(exact, abs=1e-8)
        assert (2 * cost[0] * covariance @ shares - cost[1:] @ signals + level > -1e-8).all()


def test_it_passes_check_problem_quietly(capfd, recwarn):
    for problem in (portfolio()[0], controller(0.4)[0]):
        cio_gym.check_problem(problem, trials=4)
    assert (capfd.readouterr(), len(recwarn)) == (("", ""), 0)


def test_the_domain_follows_each_terms_curvature():
    x = cp.Variable(2)
    terms = {"spread": cp.norm(x), "utility": cp.sum(cp.log(x)), "first": x[0]}
    problem = CvxpyProblem(cp.Problem(cp.Maximize(x[1]), [cp.sum(x) <= 2]), terms)
    assert (problem.names, problem.exact) == (tuple(terms), True)
    assert problem.domain.tolist() == [[1, 0, 0], [0, -1, 0]]
    assert problem.solve([0, -1, 0]) == pytest.approx([1, 1], abs=1e-5)
    assert problem.solve([0, -1, 3]) == pytest.approx(
        [(4 - 10**0.5) / 3, (2 + 10**0.5) / 3], abs=1e-5
    )
    with pytest.raises(ValueError, match=r"'utility' .* concave"):
        problem.solve([1, 1, 0])
    with pytest.raises(ValueError, match="'utility' has no finite value"):
        problem.read_record([0, 1])


def test_the_users_model_is_left_alone_and_later_changes_do_not_count(monkeypatch):
    x, target = cp.Variable(2), cp.Parameter(2, value=np.array([1.0, 2]))
    x.value = np.array([7.0, 7])
    problem = CvxpyProblem([x <= 2 * target], [cp.sum_squares(x - target), target @ x])
    target.value = np.zeros(2)
    assert problem.solve([1, 1]) == pytest.approx([0.5, 1])
    monkeypatch.setattr(cp.Problem, "_construct_chain", None)  # It is not compiled again.
    assert problem.solve([1, -4]) == pytest.approx([2, 4])
    assert x.value.tolist() == [7, 7]


@pytest.mark.slow
def test_it_pickles_into_another_process_which_imports_cvxpy_only_then():
    problem = controller(0.4)[0]
    expected = problem.solve([3, 1, 0.5]).tolist()
    script = """
import pickle, sys, cio_gym.problems
assert "cvxpy" not in sys.modules
print(pickle.load(sys.stdin.buffer).solve([3, 1, 0.5]).tolist())
"""
    answer = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(problem))
    assert eval(answer) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("gap", "curved"), [(0, False), (0.05, False), (0, True), (0.05, True)])
def test_a_mixed_integer_model_agrees_with_brute_force(gap, curved):
    if curved:
        pytest.importorskip("pyscipopt")
    rng, x = np.random.default_rng(0), cp.Variable((2, 4), "x", boolean=True)
    sizes, values = rng.uniform(1, 2, (2, 2, 4))
    load, worth = cp.sum(cp.multiply(sizes, x), axis=1), cp.sum(cp.multiply(values, x))
    uneven = (cp.square if curved else cp.abs)(load[0] - load[1])
    problem = CvxpyProblem([load <= 4], {"missed": 8 - worth, "uneven": uneven}, gap=gap)
    plans = np.array([*filter(problem.contains, itertools.product((0, 1), repeat=8))], float)
    loads = (plans.reshape(-1, 2, 4) * sizes).sum(axis=2)
    assert loads.max() <= 4 < len(plans)
    terms = np.c_[8 - plans @ values.ravel(), abs(loads[:, 0] - loads[:, 1]) ** (1 + curved)]
    for cost in rng.uniform(0.1, 3, (4, 2)):
        found = problem.features(problem.solve(1e-9 * cost)) @ cost
        assert -1e-9 <= found - (terms @ cost).min() <= gap * abs(found) + 1e-9
    assert problem.exact == (not gap)


def test_a_record_may_be_a_dict_a_solved_model_or_a_vector():
    x, bonus = cp.Variable((2, 2)), cp.Variable(name="bonus")
    miss = cp.sum_squares(x - np.array([[1, 2], [3, 4]])) + cp.square(bonus - 5)
    model = cp.Problem(cp.Minimize(miss), [x >= 0])
    problem = CvxpyProblem(model, [miss])
    model.solve()
    best = np.r_[x.value.ravel(), 5]
    assert problem.solve([1]) == pytest.approx(best, abs=1e-4)
    for record in (model, {x: x.value, "bonus": [5]}, problem.values(best), best):
        read, notes = problem.read_record(record)
        assert (read, notes) == (pytest.approx(best, abs=1e-4), ())
    assert "constraint 0" in problem.read_record({x: -x.value, bonus: 5})[1][0]
    with pytest.raises(ValueError, match=r"shape \(2, 2\)"):
        problem.read_record({x: [1, 2]})
    with pytest.raises(AmbiguousRecord):
        problem.read_record({x: x.value})
    completion, _ = problem.read_record({x: [[0, np.nan], [0, 0]]}, [x])
    assert completion.solve([1]) == pytest.approx([0, best[1], 0, 0, 0], abs=1e-4)


def test_controls_alone_are_completed_by_their_states():
    (problem, _, u), cost = controller(0.4), [3, 1, 0.5]
    best = problem.solve(cost)
    completion, _ = problem.read_record({u: problem.values(best)["u"]})
    assert completion.solve([1, 1, 1]) == pytest.approx(best, abs=1e-6)
    assert completion.names == problem.names


@pytest.mark.parametrize("noise", [1e-9, 1e-7, 1e-5, 1e-3, 0.3])
def test_controls_that_break_a_limit_still_follow_the_dynamics(noise):
    (problem, _, u), cost = controller(0.4), [30, 1, 0.5]
    pushed = problem.values(problem.solve(cost))["u"] - noise
    completion, notes = problem.read_record({u: pushed})
    states = problem.values(completion.solve(cost))["x"]
    assert states[1:, 1] == pytest.approx(0.5 + 0.3 * pushed.cumsum(), abs=1e-6)
    assert ("constraint 6" in notes[-1]) == (noise > 1e-6)


@pytest.mark.slow
def test_an_agent_learns_it_in_an_environment():
    env = make("Custom", make_problem=lambda rng: portfolio(rng)[0], horizon=12, diameter=9)
    assert play(env, "ogd")[0].regret[6:].sum() < play(env, "random")[0].regret[6:].sum()


def test_what_cannot_be_solved_says_why():
    x = cp.Variable(2, "x")
    for model, terms, cause in [
        ([x >= 0], {"both": x}, "'both' must be a CVXPY expression for one"),
        ([x >= 0], {"wavy": cp.square(x[0]) - cp.square(x[1])}, "'wavy' is neither"),
        ([cp.norm(x) >= 1], [x[0]], "constraint 0 .* not convex"),
        ([x >= cp.Parameter(name="p")], [x[0]], "p has no value"),
        (["x >= 0"], [x[0]], "list of CVXPY constraints"),
        ([x >= cp.Variable(name="x")], [x[0]], "share the name"),
        ([x >= 1, x <= 0], [cp.norm(x)], "infeasible"),
        ([x >= 1, x <= 0], [x[0]], "infeasible"),
        ([x <= 0], [x[0]], "unbounded"),
    ]:
        with pytest.raises(ValueError, match=cause):
            CvxpyProblem(model, terms).solve([1])


def test_a_variables_own_bounds_hold_in_its_own_units():
    miss = cp.square(cp.Variable(bounds=[10, 50]) - 20)
    assert CvxpyProblem([], [miss]).solve([1]) == pytest.approx([20])
    x = cp.Variable(3, bounds=[np.array([10, -np.inf, 3e4]), np.array([50, -7, np.inf])])
    for miss in (cp.sum_squares(x - 20), cp.norm1(x - 20)):
        assert CvxpyProblem([], [miss]).solve([1]) == pytest.approx([20, -7, 3e4], abs=1e-3)


def test_a_bound_that_is_a_parameter_keeps_its_present_value():
    most = cp.Parameter(value=15.0)
    try:
        x = cp.Variable(bounds=[10, most])
    except Exception:  # It raises the bare class.
        pytest.skip("this CVXPY takes only numbers as bounds")
    problems = [CvxpyProblem([], [miss]) for miss in (cp.square(x - 20), cp.abs(x - 20))]
    most.value = 12.0
    assert [problem.solve([1])[0] for problem in problems] == pytest.approx([15, 15])


@pytest.mark.parametrize("limit", [1e4, 1e8, 1e12, 1e30, np.inf])
def test_a_limit_that_never_binds_changes_nothing(limit):
    x = cp.Variable(2, "x")
    problem = CvxpyProblem([x >= 0, x <= limit], [cp.sum_squares(x), -x @ [2, 1]])
    assert problem.solve([1, 1]) == pytest.approx([1, 0.5], abs=1e-4)


@pytest.mark.parametrize("big", [1e5, 1e7, 1e12])
@pytest.mark.parametrize("curved", [False, True])
def test_a_big_m_is_solved(big, curved):
    amounts, opened = cp.Variable(2, nonneg=True), cp.Variable(boolean=True)
    made = cp.square(amounts[0]) / 12 if curved else amounts[0]
    constraints = [amounts[0] <= big * opened, cp.sum(amounts) >= 12]
    problem = CvxpyProblem(constraints, [opened, made, amounts[1]])
    assert problem.solve([10, 1, 3]) == pytest.approx([12, 0, 1], abs=1e-4)


@pytest.mark.parametrize(
    "declared",
    [
        {"boolean": [(0, 1), (1, 2)]},
        {"integer": [(0, 1), (1, 2)]},
        {"boolean": [(0, 0), (0, 0)], "integer": [(1, 2), (2, 1)]},
        {"integer": True, "bounds": [-1.5, 2.5]},
        {"nonpos": True},
        {"symmetric": True},
        {"PSD": True},
    ],
    ids=str,
)
def test_a_variables_attributes_mean_what_they_do_to_cvxpy(declared):
    x = cp.Variable((3, 3), **declared)
    miss = cp.sum(cp.abs(x - np.array([[-1.3, 2.7, 0.4], [3.3, 1.6, -2.2], [0.7, 4.4, -3.6]])))
    problem = CvxpyProblem([], [miss])
    best = cp.Problem(cp.Minimize(miss)).solve("CLARABEL" if "PSD" in declared else "HIGHS")
    assert problem.features(problem.solve([1])) == pytest.approx([best])


def test_a_plain_truth_value_is_a_constraint():
    x = cp.Variable()
    assert CvxpyProblem([True, x >= 2, np.True_], [x]).solve([1]) == pytest.approx([2])
    for term in (x, cp.square(x)):
        with pytest.raises(ValueError, match="infeasible"):
            CvxpyProblem([False, x >= 2], [term]).solve([1])


@pytest.mark.parametrize(
    ("solver", "options"),
    [("SCS", {"max_iters": 5}), (None, {"tol_gap_abs": 0.1, "tol_gap_rel": 0.1, "tol_feas": 0.1})],
)
def test_an_inaccurate_answer_comes_with_a_warning(solver, options):
    x = cp.Variable(3)
    terms = [cp.log_sum_exp(x), cp.norm(x - np.arange(3))]
    with pytest.warns(UserWarning, match="may be inaccurate"):
        CvxpyProblem([], terms, solver=solver, options=options).solve([3, 2])


@pytest.mark.filterwarnings("ignore:Clarabel's decision may be inaccurate")
@pytest.mark.parametrize("seed", range(4))
def test_a_small_residual_of_large_amounts_is_the_least(seed):
    rng, x = np.random.default_rng(seed), cp.Variable(10)
    rows = rng.normal(size=(40, 10))
    seen = rows @ rng.uniform(1e8, 5e8, 10) + rng.normal(size=40)
    problem = CvxpyProblem([], [cp.sum_squares(rows @ x - seen)])
    least = np.linalg.lstsq(rows, seen)[1]
    assert problem.features(problem.solve([1])) == pytest.approx(least, rel=1e-4)


@pytest.mark.filterwarnings("error")
def test_a_budget_in_thousands_is_shared_out_with_no_warning():
    gains, x = np.array([1.0, 2, 3]), cp.Variable(3)
    problem = CvxpyProblem([cp.sum(x) <= 10_000], [-gains @ cp.sqrt(x)])
    assert problem.features(problem.solve([1])) == pytest.approx([-100 * np.linalg.norm(gains)])


@pytest.mark.filterwarnings("error")
def test_an_ordinary_big_m_gives_the_plan_of_a_tight_one_with_no_warning():
    pytest.importorskip("pyscipopt")
    demand, costs = np.random.default_rng(1).integers(20, 200, 12), []
    for most in (demand.sum(), 1e6):
        made, held = cp.Variable(12, nonneg=True), cp.Variable(12, nonneg=True)
        runs = cp.Variable(12, boolean=True)
        rules = [held == cp.cumsum(made - demand), made <= most * runs]
        term = 300 * cp.sum(runs) + cp.sum(held) + cp.sum_squares(made) / 1000
        problem = CvxpyProblem(rules, [term])
        costs.append(problem.features(problem.solve([1])))
    assert costs[1] == pytest.approx(costs[0], rel=1e-5)
