"""Random problems whose optimal decisions come from SciPy, and are then printed to a few digits."""

import numpy as np
import pulp
from scipy.optimize import linprog

from cio_gym.problems import MDP, FractionalKnapsack, PulpProblem


def pulp_problem(features, upper=None, equal=None, high=None):
    model = pulp.LpProblem("printed")
    x = [model.add_variable(f"x{index:03}", 0, high) for index in range(len(features))]
    for row, limit in zip(*(upper or ([], [])), strict=True):
        model += pulp.lpDot(row.tolist(), x) <= float(limit)
    for row, limit in zip(*(equal or ([], [])), strict=True):
        model += pulp.lpDot(row.tolist(), x) == float(limit)
    return PulpProblem(model, [pulp.lpDot(column.tolist(), x) for column in features.T])


def program(rng, cost):
    size, scale = rng.integers(2, 6), 10.0 ** rng.integers(-2, 5)
    rows, features = rng.uniform(-1, 3, (3, size)), rng.normal(size=(size, len(cost)))
    limits = rng.uniform(1, 5, 3) * scale
    decision = linprog(features @ cost, rows, limits, bounds=(0, 4 * scale)).x
    return pulp_problem(features, (rows, limits), high=4 * scale), decision


def transport(rng, cost):
    flows = rng.uniform(1, 10, (3, 3)).round(2) * 10.0 ** rng.integers(0, 7)
    rows = np.vstack([np.eye(3).repeat(3, axis=1), np.tile(np.eye(3), 3)])
    amounts, features = rows @ flows.ravel(), rng.random((9, len(cost)))
    decision = linprog(features @ cost, A_eq=rows[1:], b_eq=amounts[1:]).x
    return pulp_problem(features, equal=(rows, amounts)), decision


def shares(rng, cost):
    prices, context = rng.uniform(1, 10, 6), rng.normal(size=(6, len(cost)))
    budget = rng.uniform(0.1, 0.6) * prices.sum()
    decision = linprog(context @ cost, [prices], [budget], bounds=(0, 1)).x
    return FractionalKnapsack(prices, budget, context), decision


def occupancy(rng, cost):
    """Some states are all but unreachable, so their occupancy prints as zero."""
    transitions, start = rng.dirichlet(np.full(5, 0.2), 10), rng.dirichlet(np.full(5, 0.2))
    features = rng.normal(size=(10, len(cost)))
    balance = np.eye(5).repeat(2, axis=1) - 0.9 * transitions.T
    decision = linprog(features @ cost, A_eq=balance, b_eq=0.1 * start).x
    return MDP(transitions, start, features, 0.9), decision


KINDS = (program, transport, shares, occupancy)


def printed(decision, style):
    return np.array([float(format(value, style)) for value in decision])


def sample(seed, style=None):
    """A true cost, and a few printed decisions. Styles run from 7 to 11 digits or decimals."""
    rng = np.random.default_rng(seed)
    cost = rng.normal(size=rng.integers(2, 5))
    style = style or f".{rng.integers(7, 12)}{rng.choice(['g', 'f'])}"
    pairs = [KINDS[seed % len(KINDS)](rng, cost) for _ in range(rng.integers(1, 7))]
    return cost, [(problem, printed(decision, style)) for problem, decision in pairs]
