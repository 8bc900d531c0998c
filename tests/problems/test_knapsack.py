import itertools

import numpy as np
import pulp
import pytest
from scipy.optimize import linprog

from cio_gym.problems import FractionalKnapsack, Knapsack


def brute_force(costs, prices, budget):
    baskets = (np.arange(2 ** len(costs))[:, None] >> np.arange(len(costs))) & 1
    return (baskets @ costs)[baskets @ prices <= budget].min()


def instance(rng, kind, size):
    prices = rng.uniform(0.1, 10, size)
    costs = rng.normal(size=size)
    if kind == "signed":
        prices = rng.normal(size=size) * (rng.random(size) > 0.1)
    elif kind == "tied":
        prices, costs = rng.integers(1, 6, size) * 1.0, -1.0 * rng.integers(0, 4, size)
    elif kind == "correlated":
        costs = -1.0 * rng.integers(1, 1001, size)
        prices = 100 - costs + rng.integers(-10, 11, size)
    elif kind == "near-tied":
        costs = -prices * (1 + 1e-10 * rng.normal(size=size))
    budget = rng.uniform(np.minimum(prices, 0).sum(), np.maximum(prices, 0).sum())
    return costs, prices, np.ceil(budget) if kind == "tied" else budget


KINDS = ["real", "signed", "tied", "correlated", "near-tied"]


@pytest.mark.parametrize("kind", KINDS)
def test_it_agrees_with_brute_force(kind):
    rng = np.random.default_rng(0)
    for size in itertools.chain(*[range(1, 15)] * 15):
        costs, prices, budget = instance(rng, kind, size)
        problem = Knapsack(prices, budget)
        basket = problem.solve(costs)
        assert problem.contains(basket)
        assert basket @ costs == pytest.approx(brute_force(costs, prices, budget), 1e-12, 1e-13)


@pytest.mark.parametrize("size", [40, 150, 400])
@pytest.mark.parametrize("shift", [-20, 0, 20])
def test_long_searches_agree_with_the_textbook_table(size, shift):
    rng = np.random.default_rng(size)
    prices = 2 * rng.integers(15, 100, size)
    values = prices + shift + rng.uniform(0, 0.01, size)
    budget = prices.sum() // 4 * 2 + 1
    table = np.zeros(budget + 1)
    for price, value in zip(prices, values, strict=True):
        table[price:] = np.maximum(table[price:], table[:-price] + value)
    basket = Knapsack(prices, budget).solve(-values)
    assert basket @ prices <= budget
    assert basket @ values == pytest.approx(table[-1], rel=1e-12)


@pytest.mark.parametrize("kind", ["real", "signed", "correlated"])
def test_it_agrees_with_pulp(kind):
    costs, prices, budget = instance(np.random.default_rng(1), kind, 70)
    model = pulp.LpProblem("knapsack")
    goods = [model.add_variable(f"x{index}", cat="Binary") for index in range(70)]
    model += pulp.lpDot(costs.tolist(), goods)
    model += pulp.lpDot(prices.tolist(), goods) <= float(budget)
    model.solve(pulp.HiGHS(msg=False, gapRel=0))
    expected = costs @ [round(good.varValue or 0) for good in goods]
    assert Knapsack(prices, budget).solve(costs) @ costs == pytest.approx(expected, rel=1e-9)


def test_it_finds_all_25_reference_optima(public_data):
    lines = (public_data / "knapsack/optima.tsv").read_text().splitlines()[1:]
    assert len(lines) == 25
    for name, optimum in map(str.split, lines):
        numbers = np.array((public_data / "knapsack" / name).read_text().split(), dtype=float)
        budget, values, prices = numbers[1], numbers[2::2], numbers[3::2]
        basket = Knapsack(prices, budget).solve(-values)
        assert (basket @ values, basket @ prices <= budget) == (int(optimum), True), name


@pytest.mark.parametrize("kind", [Knapsack, FractionalKnapsack])
@pytest.mark.parametrize("size", [8, 30, 100])
def test_ties_break_the_same_way_at_every_scale(kind, size):
    rng = np.random.default_rng(2)
    for _ in range(30):
        costs, prices, budget = instance(rng, "tied", size)
        problem = kind(prices, budget)
        for scale in (1e-300, 1e-12, 1 / 7, 0.1, 1e12 / 3, 1e300):
            np.testing.assert_array_equal(problem.solve(scale * costs), problem.solve(costs))


@pytest.mark.parametrize("padding", [0, 20])
def test_the_budget_is_exact_for_huge_integers_and_forgiving_for_decimals(padding):
    def solve(prices, budget):
        return Knapsack(prices + [1e16] * padding, budget).solve([-1.0] * (2 + padding)).sum()

    assert solve([1e15, 1], 1e15) == 1
    assert solve([0.1, 0.2], 0.3) == 2


@pytest.mark.parametrize("size", [16, 18])
def test_the_full_search_takes_over_when_bounds_prune_nothing(size):
    rng = np.random.default_rng(size)
    for _ in range(3):
        prices = rng.uniform(1, 2, size)
        basket = Knapsack(prices, budget := prices.sum() / 2).solve(-prices)
        assert -basket @ prices == pytest.approx(brute_force(-prices, prices, budget), rel=1e-12)


def test_a_solve_past_the_memory_limit_is_refused():
    prices = np.random.default_rng(0).uniform(1, 2, 200)
    with pytest.raises(MemoryError, match="memory limit of 1,000,000 bytes"):
        Knapsack(prices, prices.sum() / 2, memory_limit=10**6).solve(-prices)


@pytest.mark.parametrize("kind", KINDS)
def test_fractions_agree_with_the_linear_program(kind):
    rng = np.random.default_rng(3)
    for size in range(1, 30):
        costs, prices, budget = instance(rng, kind, size)
        problem = FractionalKnapsack(prices, budget)
        basket = problem.solve(costs)
        assert problem.contains(basket)
        optimum = linprog(costs, [prices], [budget], bounds=(0, 1)).fun
        assert basket @ costs == pytest.approx(optimum, abs=1e-6)


def test_a_context_turns_goods_into_features():
    rng = np.random.default_rng(4)
    prices, context, cost = rng.uniform(1, 3, 12), rng.normal(size=(12, 3)), rng.normal(size=3)
    problem = Knapsack(prices, 9, context)
    optimum = problem.features(problem.solve(cost)) @ cost
    assert optimum == pytest.approx(brute_force(context @ cost, prices, 9))


def test_it_is_immutable():
    prices = np.array([1.0, 2.0])
    problem = Knapsack(prices, 1)
    prices[0] = 5
    with pytest.raises(ValueError, match="read-only"):
        problem.prices[0] = 5
    assert problem.solve([-1, -1]).tolist() == [1, 0]


@pytest.mark.parametrize("basket", [[1, 1], [0.5, 0], [1], [np.nan, 0], "no", [2, 0]])
def test_contains_rejects_what_is_not_a_basket(basket):
    assert not Knapsack([1, 2], 2).contains(basket)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, np.nan], 1), "prices must be finite"),
        (([], 1), "non-empty"),
        (([1, 2], -1), "no basket is feasible"),
        (([1, 2], np.inf), "budget"),
        (([1, 2], 1, [[1.0]]), "one row per price"),
    ],
)
def test_bad_data_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Knapsack(*arguments)
