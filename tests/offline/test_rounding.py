"""Decisions that other solvers printed, or that people typed."""

import re
import warnings

import numpy as np
import pulp
import pytest
from scipy.optimize import linprog

from cio_gym.geometry import angle
from cio_gym.offline import InconsistentData, fit
from cio_gym.problems import MDP, FractionalKnapsack, Knapsack, Menu, Problem, PulpProblem
from tests.offline.printed import printed, sample, shares


def covers(result, cost):
    return angle(result.cost, np.array(cost, float)) <= result.angle_bounds[1] + 1e-9


def solvers():
    """PuLP 3 ships CBC, which prints eight digits."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        cbc = [pulp.PULP_CBC_CMD(msg=False)] if hasattr(pulp, "PULP_CBC_CMD") else []
    return pytest.mark.parametrize("solver", [pulp.HiGHS(msg=False), *cbc], ids=lambda s: s.name)


def diet(needs=(6, 6), rows=((5, 1), (1, 4))):
    model = pulp.LpProblem("diet")
    x = [model.add_variable(name, 0, 10) for name in "xy"]
    for name, row, need in zip(("protein", "iron"), rows, needs, strict=True):
        model += pulp.lpDot(list(row), x) >= need, name
    return model, x


def solved(model, features, cost, solver):
    model.setObjective(pulp.lpDot(list(cost), features))
    model.solve(solver)
    return PulpProblem(model, features), model


def test_a_printed_vertex_has_the_certificate_of_the_exact_one():
    problem = PulpProblem(*diet())
    result, exact = (fit([(problem, x)]) for x in ([0.94736842, 1.2631579], [18 / 19, 24 / 19]))
    half = angle(np.array([5.0, 1]), np.array([1.0, 4])) / 2
    assert result.angle_bounds == pytest.approx((half, half))
    np.testing.assert_allclose(result.cost, exact.cost)
    assert "read as the face" in result.notes[0]
    assert not exact.notes


@pytest.mark.slow
@solvers()
def test_forty_programs_from_another_solver_have_true_certificates(solver):
    rng = np.random.default_rng(0)
    for _ in range(40):
        program = diet(rng.uniform(3, 8, 2).tolist(), rng.uniform(1, 6, (2, 2)).tolist())
        result = fit([solved(*program, [1, 1], solver)])
        assert covers(result, [1, 1])
        assert result.angle_bounds[0] > 0


def lot_sizing(rng):
    model, stock, features = pulp.LpProblem("lots"), 0, [0, 0, 0]
    for period, demand in enumerate(rng.uniform(10, 900, 4).tolist()):
        make, left = (model.add_variable(f"{name}{period}", 0, 4000) for name in ("make", "left"))
        setup = model.add_variable(f"setup{period}", cat="Binary")
        model += stock + rng.uniform(0.7, 1) * make - left == demand
        model += make <= 1e4 * setup
        stock, terms = left, (rng.uniform(100, 900) * setup, left, rng.random() * make)
        features = [total + term for total, term in zip(features, terms, strict=True)]
    return model, features


def facilities(rng):
    model, demands = pulp.LpProblem("sites"), rng.uniform(5, 90, 4).tolist()
    sites = [model.add_variable(f"open{site}", cat="Binary") for site in range(3)]
    served = [[model.add_variable(f"x{i}{j}", 0, 1) for j in range(4)] for i in range(3)]
    for column in zip(*served, strict=True):
        model += pulp.lpSum(column) == 1
    for site, row in zip(sites, served, strict=True):
        model += pulp.lpDot(demands, row) <= rng.uniform(0.4, 0.8) * sum(demands) * site
    flat = [share for row in served for share in row]
    return model, [pulp.lpSum(sites), *(pulp.lpDot(rng.random(12).tolist(), flat) for _ in "ab")]


@pytest.mark.slow
@solvers()
@pytest.mark.parametrize("build", [lot_sizing, facilities])
def test_mixed_integer_decisions_from_another_solver_are_accepted(build, solver):
    rng, cost = np.random.default_rng(0), [1, 0.7, 0.4]
    result = fit([solved(*build(rng), cost, solver) for _ in range(3)])
    assert covers(result, cost)
    assert result.angle_bounds[1] < np.pi / 2


@pytest.mark.parametrize("seed", range(60))
def test_decisions_printed_to_seven_digits_or_more_have_a_true_certificate(seed):
    cost, pairs = sample(seed)
    assert covers(fit(pairs), cost)


@pytest.mark.parametrize("seed", range(24))
def test_two_digits_do_with_a_tolerance(seed):
    cost, pairs = sample(seed, ".2g")
    assert covers(fit(pairs, tolerance=0.05), cost)


def warning_of(pairs):
    result = fit(pairs, "suboptimality")
    assert not result.consistent
    return result.warnings[0]


def test_shares_typed_to_two_decimals_get_a_warning_until_the_tolerance_is_stated():
    rng, cost = np.random.default_rng(0), np.array([1, -2, 0.5])
    pairs = [shares(rng, cost) for _ in range(30)]
    typed = [(problem, decision.round(2)) for problem, decision in pairs]
    assert re.search(r"tolerance=0\.005.*misses the budget of [\d.]+ by 0\.0", warning_of(typed))
    result = fit(typed, tolerance=0.005)
    assert covers(result, cost)
    assert result.angle_bounds[1] < 1.5 * fit(pairs).angle_bounds[1]


def test_shares_that_were_rounded_down_do_not_pass_for_indifference():
    problem = FractionalKnapsack([3, 3], 4)
    result, exact = (fit([(problem, [1, share])]) for share in (0.33, 1 / 3))
    assert result.angle_bounds == pytest.approx(exact.angle_bounds)


def test_a_decision_well_inside_a_face_still_shows_a_tie():
    result = fit([(FractionalKnapsack([1, 1], 1), [0.3333333, 0.6666667])])
    np.testing.assert_allclose(result.cost, -np.sqrt([0.5, 0.5]))
    with pytest.raises(InconsistentData):
        fit([(FractionalKnapsack([1, 1], 1), [0.25, 0.25])])


@pytest.mark.parametrize("cost", [[-3, -2, -1], [-3, -1, -2], [-3, 1, 1]])
def test_a_decision_near_several_vertices_says_only_what_they_share(cost):
    result = fit([(FractionalKnapsack([1, 1, 1], 1.003), [1, 0, 0])], tolerance=0.005)
    assert covers(result, cost)
    assert "several faces" in result.notes[0]


@pytest.mark.slow
def test_a_state_whose_occupancy_prints_as_zero_teaches_nothing_false():
    rng = np.random.default_rng(0)
    for _ in range(10):
        stay = np.eye(3).repeat(2, axis=0)
        problem, cost = (
            MDP(stay, [0.5, 0.5 - 1e-8, 1e-8], rng.normal(size=(6, 3)), 0.9),
            rng.normal(size=3),
        )
        exact = problem.solve(cost)
        rounded, whole = (fit([(problem, x)]) for x in (exact.round(7), exact))
        assert covers(rounded, cost)
        assert covers(whole, cost)
        assert rounded.angle_bounds[0] >= whole.angle_bounds[0] - 1e-9


@pytest.mark.parametrize(
    ("problem", "decision", "cause"),
    [
        (PulpProblem(*diet()), [2, 0.75], r"constraint iron \(\+1 x \+4 y\) by 1\."),
        (PulpProblem(*diet()), [11, 2], "bounds of x, 0 to 10, by 1"),
        (Knapsack([2, 3], 4), [1, 1], "budget of 4 by 1"),
        (Knapsack([2, 3], 4), [1, 0.4], "not a feasible decision"),
        (MDP(np.ones((2, 1)), [1], np.eye(2), 0.5), [0.5, 0.4], "flow in state 0 by 0.05"),
    ],
)
def test_a_real_breach_is_named_with_its_size(problem, decision, cause):
    assert re.search(f"Demonstration 0.*{cause}", warning_of([(problem, decision)]))


def test_a_switch_left_ajar_is_closed_unless_a_real_flow_passes():
    model = pulp.LpProblem("switch")
    flow, switch = model.add_variable("x", 0, 1), model.add_variable("y", cat="Binary")
    model += flow <= 1e6 * switch
    problem = PulpProblem(model, [flow, switch])
    assert covers(fit([(problem, [1e-4, 1e-10])]), [-1, 10])
    assert "by 1" in warning_of([(problem, [1, 1e-6])])


@pytest.mark.parametrize("problem", [Knapsack([2, 3], 4), Menu(np.eye(2))])
def test_binaries_that_are_nearly_whole_are_whole(problem):
    result, exact = (fit([(problem, x)]) for x in ([0.9999999, 7e-15], [1, 0]))
    assert result.angle_bounds == exact.angle_bounds


class OwnProgram(Problem):
    """A user's problem, which tells nothing of its constraints."""

    dim = 3

    def __init__(self, rng):
        self.rows, self.limits = rng.uniform(-1, 3, (3, 3)), rng.uniform(1, 5, 3)

    def solve(self, cost):
        return linprog(cost / (np.abs(cost).max() or 1), self.rows, self.limits, bounds=(0, 4)).x

    def features(self, decision):
        return np.array(decision)

    def contains(self, decision):
        excess = [*(self.rows @ decision - self.limits), *-decision, *(decision - 4)]
        return max(excess) <= 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_users_own_problem_is_read_through_its_solver(seed):
    rng = np.random.default_rng(seed)
    cost, problems = rng.normal(size=3) - 1, [OwnProgram(rng) for _ in range(3)]
    exact = [(problem, problem.solve(cost)) for problem in problems]
    result = fit([(problem, printed(decision, ".7g")) for problem, decision in exact])
    assert result.angle_bounds == pytest.approx(fit(exact).angle_bounds)
    assert "not a feasible decision" in warning_of([(problems[0], np.full(3, -0.01))])


@pytest.mark.parametrize(("stray", "tolerance"), [(1e-7, None), (-1e-9, None), (0.004, 0.005)])
def test_a_policys_stray_probabilities_show_no_tie(stray, tolerance):
    rng = np.random.default_rng(0)
    mdp = MDP(rng.dirichlet(np.ones(4), 12), np.full(4, 0.25), rng.normal(size=(12, 3)), 0.9)
    policy = np.eye(3)[mdp.policy([1, -2, 0.5])]
    printed = fit([(mdp, policy + stray)], tolerance=tolerance)
    assert printed.angle_bounds == pytest.approx(fit([(mdp, policy)]).angle_bounds)
    assert "rounded" in printed.notes[0]


def workshop():
    """Its best plan for equal profits is 447.37 and 263.16."""
    model = pulp.LpProblem("workshop")
    chairs, tables = (model.add_variable(name, 0) for name in ("chairs", "tables"))
    model += 5 * chairs + tables <= 2500
    model += chairs + 4 * tables <= 1500
    return PulpProblem(model, [chairs, tables])


@pytest.mark.parametrize("step", [0.01, 0.1, 1, 10])
def test_a_plan_that_was_rounded_down_has_the_certificate_of_its_vertex(step):
    problem = workshop()
    vertex = problem.solve([-1, -1])
    typed = fit([(problem, (vertex // step * step).round(2))])
    assert typed.angle_bounds == pytest.approx(fit([(problem, vertex)]).angle_bounds)


def test_a_plan_far_along_an_edge_is_taken_for_a_tie_with_a_warning():
    result = fit([(workshop(), [480, 100])])
    np.testing.assert_allclose(result.cost, -np.array([5, 1]) / np.hypot(5, 1))
    assert "widen tolerance" in result.notes[-1]


@pytest.mark.parametrize("shortfall", [3e-5, 3e-3])
def test_a_solver_that_stops_short_of_a_vertex_is_taken_to_mean_it(shortfall):
    problem = workshop()
    vertex = problem.solve([-1, -1])
    inside = fit([(problem, vertex * (1 - shortfall))])
    assert inside.angle_bounds == pytest.approx(fit([(problem, vertex)]).angle_bounds)
