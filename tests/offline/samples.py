"""Demonstrations with a known cost, and slow, plain ways to find what they imply."""

import itertools

import numpy as np
from scipy.optimize import minimize

from cio_gym.geometry.cap import unit
from cio_gym.problems import Knapsack, Menu, Problem


class Opaque(Problem):
    """A user's problem: no `dim` and no `cuts`."""

    def __init__(self, inner):
        self.inner = inner

    def solve(self, cost):
        return self.inner.solve(cost)

    def features(self, decision):
        return self.inner.features(decision)

    def contains(self, decision):
        return self.inner.contains(decision)


def menus(seed, dim, count, options=4):
    rng = np.random.default_rng(seed)
    cost = unit(rng.normal(size=dim))
    problems = [Menu(rng.normal(size=(options, dim))) for _ in range(count)]
    return cost, [(menu, menu.solve(cost)) for menu in problems]


def knapsacks(seed, dim, count, goods=6):
    rng = np.random.default_rng(seed)
    cost = unit(rng.normal(size=dim))
    problems = [
        Knapsack(rng.uniform(1, 2, goods), rng.uniform(2, 6), rng.normal(size=(goods, dim)))
        for _ in range(count)
    ]
    return cost, [(problem, problem.solve(cost)) for problem in problems]


def opaque(pairs):
    return [(Opaque(problem), decision) for problem, decision in pairs]


def from_cuts(cuts):
    """One demonstration for each `cut @ cost >= 0`."""
    return [(Menu([np.zeros(len(cut)), cut]), [1, 0]) for cut in cuts]


def all_features(problem):
    if isinstance(problem, Menu):
        return problem.options[problem.available > 0]
    baskets = itertools.product([0, 1], repeat=len(problem.prices))
    return np.array([problem.features(basket) for basket in baskets if problem.contains(basket)])


def all_cuts(pairs):
    cuts = np.vstack([all_features(problem) - problem.features(x) for problem, x in pairs])
    return unit(cuts[cuts.any(axis=1)])


def brute_rays(cuts):
    """Every direction on which dim - 1 cuts are tight and none is violated."""
    tight = np.array(list(itertools.combinations(cuts, cuts.shape[1] - 1)))
    _, strengths, bases = np.linalg.svd(tight)
    candidates = bases[strengths[:, -1] > 1e-9, -1]
    candidates = np.vstack([candidates, -candidates])
    return candidates[(candidates @ cuts.T).min(axis=1) >= -1e-11]


def maximin(rows, start):
    """The unit vector whose least product with `rows` is greatest, by SLSQP."""
    limit = {"type": "ineq", "fun": lambda x: rows @ x - 1, "jac": lambda x: rows}
    start = start / (rows @ start).min() if (rows @ start).min() > 0 else start
    options = {"ftol": 1e-15, "maxiter": 500}
    size = start @ start
    found = minimize(
        lambda x: x @ x / size,
        start,
        jac=lambda x: 2 * x / size,
        constraints=limit,
        options=options,
    )
    return unit(found.x)
