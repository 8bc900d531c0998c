"""Simulated experts whose true cost is known, for `sweep.py`. Only public names are used.

Every problem is built from items, such as options, goods or links, with a row of four features for
each. The first three are ordinary. The last is odd in one of the ways that real ones are.
"""

import itertools
import zlib
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pulp

from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import MDP, Knapsack, Menu, Problem, PulpProblem, Route

ODDITIES = ("never", "rare", "constant", "units")

# How far each misjudges an item's cost, which is about one, and how often it uses random weights.
EXPERTS = {"exact": (0.0, 0.0), "near": (0.05, 0.0), "careless": (0.4, 0.15)}

SIDE = 11
NODES = np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
STREETS = np.c_[
    np.r_[NODES[:, :-1].flat, NODES[:-1].flat], np.r_[NODES[:, 1:].flat, NODES[1:].flat]
]
LINKS = np.r_[STREETS, STREETS[:, ::-1]]


class Items(NamedTuple):
    """Their ordinary features, which of them can all be avoided, and what makes the problem."""

    rows: np.ndarray
    avoidable: np.ndarray
    build: Callable


def menu(rng):
    return Items(rng.uniform(0, 2, (4, 3)), np.arange(4) == rng.integers(4), Menu)


def basket(rng):
    rows = rng.uniform(0, 1.5, (8, 3)) * [-1, 1, -1]
    return Items(rows, rng.random(8) < 0.2, partial(Knapsack, rng.uniform(1, 3, 8), 7.0))


def town(rng):
    """One town for all trips. Only links off the even rows and columns count as avoidable."""
    rows = rng.uniform(0.1, 1.5, (len(LINKS), 3)) ** [1, 2, 2]
    inner = np.isin(LINKS, NODES[1:-1:2, 1:-1:2]).any(axis=1)
    return Items(rows, inner & (rng.random(len(LINKS)) < 0.4), None)


def route(rng):
    origin, destination = rng.choice(NODES[::2].ravel(), 2, replace=False).tolist()
    return Items(None, None, lambda rows: Route(LINKS, rows, origin, destination))


def mdp(rng):
    transitions, last_action = rng.dirichlet(np.full(4, 0.5), 12), np.arange(12) % 3 == 2
    build = partial(MDP, transitions, np.full(4, 0.25), discount=0.8)
    return Items(rng.uniform(0, 2, (12, 3)), last_action & (rng.random(12) < 0.5), build)


class Listed(PulpProblem):
    """A model that is solved from a list of `points` that holds its vertices, to save time."""

    def __init__(self, model, variables, rows, points):
        super().__init__(model, [pulp.lpDot(column.tolist(), variables) for column in rows.T])
        self.points, self.totals = points, points @ rows

    def solve(self, cost):
        return self.points[(self.totals @ cost).argmin()].copy()


BLENDS = np.unique(list(itertools.permutations([1, 1, 0.5, 0, 0, 0])), axis=0)
ROSTERS = np.array(
    [
        np.eye(4)[list(nurses)].T.ravel()
        for nurses in itertools.product(range(4), repeat=3)
        if max(map(nurses.count, range(3))) <= 1
    ]
)


def linear(rng):
    """A blend of six foods, which must have enough of a nutrient."""
    nutrient = rng.uniform(0, 2, 6)
    spare = BLENDS @ nutrient - (need := 2.5 * float(nutrient[1:].mean()))
    rich, poor = BLENDS[spare > 0], BLENDS[spare < 0]
    shares = spare[spare > 0, None] / (spare[spare > 0, None] - spare[spare < 0])
    mixed = rich[:, None] + shares[..., None] * (poor - rich[:, None])
    points = np.r_[rich, mixed.reshape(-1, 6)]

    def build(rows):
        model = pulp.LpProblem("blend")
        foods = [model.add_variable(f"x{food}", 0, 1) for food in range(6)]
        model += pulp.lpSum(foods) == 2.5
        model += pulp.lpDot(nutrient.tolist(), foods) >= need
        return Listed(model, foods, rows, points)

    return Items(rng.uniform(0, 2, (6, 3)), np.arange(6) == 0, build)


def integer(rng):
    """A roster of three shifts and four nurses. A shift may be left to the fourth, an agency."""

    def build(rows):
        model = pulp.LpProblem("roster")
        works = [model.add_variable(f"x{cell:02}", cat="Binary") for cell in range(12)]
        for shift in range(3):
            model += pulp.lpSum(works[shift::3]) == 1
        for nurse in range(3):
            model += pulp.lpSum(works[3 * nurse : 3 * nurse + 3]) <= 1
        return Listed(model, works, rows, ROSTERS)

    return Items(rng.uniform(0, 2, (12, 3)), np.arange(12) >= 9, build)


class Holdings(Problem):
    """Up to one of each asset. The first feature, its risk, grows with the square of the amount."""

    def __init__(self, rows):
        self.rows, self.dim = rows, rows.shape[1]

    @property
    def domain(self):
        return np.eye(self.dim)[:1]

    def solve(self, cost):
        gains, risks = -self.rows[:, 1:] @ cost[1:], 2 * cost[0] * self.rows[:, 0]
        inside = (gains > 0) & (gains < risks)
        return np.divide(gains, risks, out=1.0 * (gains > 0), where=inside)

    def features(self, decision):
        return np.r_[decision**2 @ self.rows[:, 0], decision @ self.rows[:, 1:]]

    def contains(self, decision):
        return np.shape(decision) == (len(self.rows),) and 0 <= min(decision) <= max(decision) <= 1


def convex(rng):
    rows = rng.uniform([1, -1.5, -1.5], [3, 0, 0], (8, 3))
    return Items(rows, rng.random(8) < 0.2, Holdings)


FAMILIES = {draw.__name__: draw for draw in (menu, basket, route, mdp, linear, integer, convex)}


class Decision(NamedTuple):
    """What an expert was `shown` to do on a `problem`, and how that was built."""

    problem: Problem
    shown: np.ndarray
    rows: np.ndarray
    build: Callable


class World:
    """One expert, with a true `cost`. Planners' weights are known not to be negative."""

    def __init__(self, family, expert, oddity, seed):
        self.family, self.expert, self.oddity = family, expert, oddity
        self.rng = np.random.default_rng(zlib.crc32(f"{family} {expert} {oddity} {seed}".encode()))
        self.cost = self.rng.lognormal(0, 0.5, 4)
        self.cost[3] *= {"never": 300, "units": 1e-3}.get(oddity, 1)
        self.signed = family in ("linear", "integer")
        self.streets = self._rows(town(self.rng)) if family == "route" else None

    def prior(self, dim=4):
        return PolyhedralCone.orthant(dim) if self.signed else None

    def decide(self):
        items, (error, blunders) = FAMILIES[self.family](self.rng), EXPERTS[self.expert]
        rows, cost = self._rows(items) if self.streets is None else self.streets, self.cost.copy()
        if self.rng.random() < blunders:
            cost[:3] = self.rng.lognormal(0, 1.5, 3)
        rest = rows[:, 1:] @ cost[1:] + error * self.rng.normal(size=len(rows))
        seen = np.c_[rows[:, 0] * cost[0], rest if self.streets is None else rest.clip(0)]
        return Decision(items.build(rows), items.build(seen).solve(np.ones(2)), rows, items.build)

    def _rows(self, items):
        count = len(items.rows)
        if self.oddity == "never":
            odd = items.avoidable
        elif self.oddity == "rare" and self.family == "route":
            odd = LINKS[:, 1] == 0  # The two ways into one corner, so a trip to it must take one.
        elif self.oddity == "rare":
            odd = np.arange(count) == self.rng.integers(10 * count)  # In one problem of ten.
        elif self.oddity == "constant":
            odd = np.full(count, self.family in ("menu", "mdp", "linear", "integer"))
        else:
            odd = self.rng.uniform(0, 1000, count)
        return np.c_[items.rows, odd]
