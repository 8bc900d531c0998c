import itertools
import pickle

import numpy as np
import pulp
import pytest
from scipy.optimize import linear_sum_assignment, linprog

import cio_gym
from cio_gym.problems import Knapsack, PulpProblem


def knapsack(prices, budget, **options):
    model = pulp.LpProblem("knapsack")
    goods = [model.add_variable(f"x{index:02}", cat="Binary") for index in range(len(prices))]
    model += pulp.lpDot(list(map(float, prices)), goods) <= float(budget)
    return PulpProblem(model, goods, **options)


@pytest.mark.parametrize("scale", [1e-12, 1e-6, 1, 1e12])
def test_it_is_exact_and_silent_at_every_scale(scale, capfd):
    rng = np.random.default_rng(0)
    for _ in range(5):
        prices, cost = rng.integers(1, 100, 14), -rng.random(14)
        decision = knapsack(prices, 300).solve(scale * cost)
        np.testing.assert_array_equal(decision, Knapsack(prices, 300).solve(cost))
    assert capfd.readouterr() == ("", "")


def test_near_ties_are_told_apart():
    rng = np.random.default_rng(1)
    baskets = np.array(list(itertools.product((0, 1), repeat=10)))
    for _ in range(10):
        prices = rng.integers(1, 20, 10)
        cost = -prices * (1 + 1e-8 * rng.normal(size=10))
        best = (baskets @ cost)[baskets @ prices <= 45].min()
        assert knapsack(prices, 45).solve(cost) @ cost == pytest.approx(best, rel=1e-11)


def test_it_passes_check_problem_with_zero_and_sparse_costs_and_after_pickling():
    problem = pickle.loads(pickle.dumps(knapsack([3, 4, 5, 0], 8)))
    cio_gym.check_problem(problem, trials=4)
    assert problem.solve([0, -1, 0, 0])[1] == 1
    assert not problem.contains([1, 1, 1, 0])
    assert not problem.contains([0.5, 0, 0, 0])


def test_mixed_variables_constants_and_equalities():
    model = pulp.LpProblem("mixed", pulp.LpMaximize)
    whole, part = model.add_variable("b", 0, 10, "Integer"), model.add_variable("a", 0)
    free = model.add_variable("c", -1, 1)
    model += whole
    model += 2 * whole + part == 7.5
    model += part >= 2
    problem = PulpProblem(model, [whole + 1, 3 * part, free, 4])
    decision = problem.solve([-1, 0, 1, 1])
    assert dict(zip(problem.variables, decision, strict=True)) == {"a": 3.5, "b": 2, "c": -1}
    assert problem.features(decision).tolist() == [3, 10.5, -1, 4]


@pytest.mark.parametrize("kind", ["Integer", "Continuous"])
def test_infeasible_and_unbounded_models_raise(kind):
    model = pulp.LpProblem("open")
    x = model.add_variable("x", 0, cat=kind)
    with pytest.raises(ValueError, match="unbounded"):
        PulpProblem(model, [x]).solve([-1])
    model += x <= -1
    with pytest.raises(ValueError, match="infeasible"):
        PulpProblem(model, [x]).solve([1])


def test_a_time_out_raises():
    prices = np.random.default_rng(0).uniform(1, 2, 90)
    with pytest.raises(TimeoutError, match="time limit"):
        knapsack(prices, prices.sum() / 2, time_limit=1e-3).solve(-prices)


def test_a_big_m_does_not_loosen_its_row():
    model = pulp.LpProblem("switch")
    flow, switch = model.add_variable("x", 0, 1), model.add_variable("y", cat="Binary")
    model += flow - 1e9 * switch <= 0
    problem = PulpProblem(model, [flow, switch])
    assert not problem.contains([1, 0])
    assert problem.solve([-1, 10]).tolist() == [0, 0]


def transport(supply, demand, costs):
    model = pulp.LpProblem("transport")
    flows = np.array(
        [
            [model.add_variable(f"x_{i}_{j}", 0) for j in range(len(demand))]
            for i in range(len(supply))
        ]
    )
    for lines, amounts in ((flows, supply), (flows.T, demand)):
        for line, amount in zip(lines, amounts, strict=True):
            model += pulp.lpSum(line) == float(amount)
    return PulpProblem(model, pulp.lpDot(costs.ravel().tolist(), list(flows.ravel())))


def test_a_balanced_transport_model_with_large_amounts_is_feasible():
    problem = transport([17325392.22, 10924642.1], [10405568.38, 17844465.94], np.eye(2))
    np.testing.assert_allclose(problem.solve([1]), [0, 17325392.22, 10405568.38, 519073.72])


@pytest.mark.parametrize("power", [-9, -3, 0, 7, 9, 13])
def test_amounts_of_any_size_give_the_answer_of_amounts_near_one(power):
    rng = np.random.default_rng(0)
    for _ in range(8):
        flows, costs = rng.random((10, 10)), rng.random((10, 10))
        rows = np.vstack([np.eye(10).repeat(10, axis=1), np.tile(np.eye(10), 10)])
        best = linprog(costs.ravel(), A_eq=rows, b_eq=rows @ flows.ravel()).fun
        flows *= 10.0**power
        problem = transport(flows.sum(axis=1), flows.sum(axis=0), costs)
        assert problem.features(problem.solve([1])) == pytest.approx(
            best * 10.0**power, rel=1e-9, abs=0
        )


def test_variables_and_rows_in_units_of_their_own_do_not_change_the_optimum():
    rng = np.random.default_rng(0)
    for _ in range(30):
        rows, limits, cost = rng.uniform(-1, 3, (4, 5)), rng.uniform(1, 5, 4), rng.normal(size=5)
        units, sizes = 10 ** rng.uniform(-6, 9, 5), 10 ** rng.uniform(-6, 9, 4)
        model = pulp.LpProblem("units")
        x = [model.add_variable(f"x{j}", 0, 4 * unit) for j, unit in enumerate(units.tolist())]
        for row, limit in zip(rows * sizes[:, None] / units, limits * sizes, strict=True):
            model += pulp.lpDot(row.tolist(), x) <= float(limit)
        decision = PulpProblem(model, x).solve(cost / units) / units
        np.testing.assert_allclose(
            decision, linprog(cost, rows, limits, bounds=(0, 4)).x, atol=1e-8
        )


def assignment(size):
    model = pulp.LpProblem("assignment")
    x = [model.add_variable(f"x{index:02}", cat="Binary") for index in range(size * size)]
    for index in range(size):
        model += pulp.lpSum(x[index * size : (index + 1) * size]) == 1
        model += pulp.lpSum(x[index::size]) == 1
    return PulpProblem(model, x)


@pytest.mark.parametrize("build", [lambda: assignment(6), lambda: knapsack([2, 3] * 18, 20.5)])
def test_a_tie_goes_the_same_way_whatever_was_solved_before(build):
    rng, used = np.random.default_rng(0), build()
    for cost in -rng.integers(2, size=(25, 36)):
        used.solve(rng.normal(size=36))
        np.testing.assert_array_equal(used.solve(cost), build().solve(cost))


def test_an_assignment_equals_scipys():
    problem = assignment(8)
    for cost in np.random.default_rng(0).normal(size=(20, 8, 8)):
        chosen = problem.solve(cost.ravel()).reshape(8, 8).argmax(axis=1)
        np.testing.assert_array_equal(chosen, linear_sum_assignment(cost)[1])


def test_a_whole_variable_beside_a_continuous_one_is_optimal():
    """highspy 1.14.0 answers 40, and so is excluded."""
    model = pulp.LpProblem("mixed")
    a, b = model.add_variable("a", 0), model.add_variable("b", 0, cat="Integer")
    model += a + b >= 7.5
    assert PulpProblem(model, [a, b]).solve([4, 5]).tolist() == [7.5, 0]


def test_one_expression_is_one_feature_and_a_constraint_is_none():
    model = pulp.LpProblem("one")
    x, y = model.add_variable("x", 0, 1), model.add_variable("y", 0, 1)
    assert PulpProblem(model, 3 * x - 2 * y).features([1, 1]).tolist() == [1]
    assert PulpProblem(model, {"first": x, "both": x + y}).features([1, 1]).tolist() == [1, 2]
    with pytest.raises(ValueError, match="linear expressions"):
        PulpProblem(model, x + y <= 1)


def test_two_variables_of_one_name_are_refused():
    model = pulp.LpProblem("twins")
    with pytest.raises(ValueError, match="share the name 'x'"):
        PulpProblem(model, [model.add_variable("x", 0, 1), model.add_variable("x", 0, 2)])


@pytest.mark.parametrize("category", ["continuous", "integer", "Integer", "Continuous"])
def test_a_category_means_what_it_does_to_pulp(category):
    model = pulp.LpProblem("category")
    x = model.add_variable("x", 0, 9, category)
    model += x
    model += x >= 1.5
    model.solve(pulp.HiGHS(msg=False))
    assert PulpProblem(model, [x]).solve([1]).tolist() == [x.varValue]


def test_a_decision_can_be_given_by_name_or_as_a_solved_model():
    model = pulp.LpProblem("named")
    x = [model.add_variable(f"x {index}", index, index) for index in range(1, 12)]
    spare = model.add_variable("spare", 2, 3)
    model += pulp.lpSum(x) >= 0
    problem = PulpProblem(model, [*x, spare])
    with pytest.raises(ValueError, match="solve it first"):
        problem.decision(model)
    model.solve(pulp.HiGHS(msg=False))
    values = dict(zip([*x, spare], [*range(1, 12), 2], strict=True))
    for given in (values, {v.name.replace("_", " "): n for v, n in values.items()}):
        assert problem.features(problem.decision(given)).tolist() == [*range(1, 12), 2]
    assert problem.contains(problem.decision(model))
    with pytest.raises(ValueError, match="no value for spare, x_10"):
        problem.decision({"x_1": 1})
    with pytest.raises(ValueError, match="no variable named y"):
        problem.decision(values | {"y": 1})


def test_given_variables_fix_a_decisions_order_and_length():
    model = pulp.LpProblem("ordered")
    x = [model.add_variable(f"x_{index}", 0, index) for index in range(1, 12)]
    total = pulp.lpDot([1] * 10 + [0], x)
    assert PulpProblem(model, total, variables=x).solve([-1])[:10].tolist() == [*range(1, 11)]
    assert len(PulpProblem(model, total, variables=x).variables) == 11
    with pytest.raises(ValueError, match="variables lacks x_1"):
        PulpProblem(model, total, variables=x[1:])
