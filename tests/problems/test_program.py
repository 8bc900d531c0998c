import itertools
import pickle

import numpy as np
import pulp
import pytest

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
