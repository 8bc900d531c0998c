"""Simulated planning models, and planners who err. Weights are the true ones, by term."""

import numpy as np
import pulp
from scipy.optimize import nnls

from cio_gym.problems import Problem, PulpProblem

ROSTER_WEIGHTS = {
    "wages": 1.0, "understaffed": 260, "overstaffed": 20, "overtime": 90,
    "denied_requests": 70, "night_then_day": 120, "junior_nights": 50, "weekend": 35,
}  # fmt: skip
# How far a planner misjudges each shift, in euros. Their rosters cost 0%, 0.8% and 8% too much.
PLANNERS = {"exact": 0, "near": 14, "human": 70}


def roster(seed, staff=10, days=7):
    """A week's model and its terms, with 322 variables. Two terms are almost never incurred."""
    rng, model, total = np.random.default_rng(seed), pulp.LpProblem("roster"), pulp.lpSum
    new = model.add_variable
    works = {k: new("x_{}_{}_{}".format(*k), cat="Binary") for k in np.ndindex(staff, days, 3)}
    wage, need = rng.uniform(120, 220, staff), rng.integers(1, staff // 4 + 3, (days, 3))
    asked_off, junior = rng.random((staff, days, 3)) < 0.35, rng.random(staff) < 0.5
    has_family = rng.random(staff) < 0.6
    under, over, overtime, rushed = [], [], [], []
    for day, shift in np.ndindex(days, 3):
        under.append(new(f"under_{day}_{shift}", 0, int(need[day, shift])))
        over.append(new(f"over_{day}_{shift}", 0, staff))
        present = total(works[n, day, shift] for n in range(staff))
        model += present + under[-1] - over[-1] == int(need[day, shift])
    for n in range(staff):
        overtime.append(new(f"ot_{n}", 0, days))
        worked = total(works[n, day, shift] for day, shift in np.ndindex(days, 3))
        contract = int(rng.integers(3, 6)) * days // 7
        model += worked - overtime[-1] <= contract
        model += worked >= contract - 1
        for day in range(days):
            model += total(works[n, day, shift] for shift in range(3)) <= 1
            if day + 1 < days:
                rushed.append(new(f"nd_{n}_{day}", 0, 1))
                model += (
                    works[n, day, 2] + works[n, day + 1, 0] + works[n, day + 1, 1] <= 1 + rushed[-1]
                )
    terms = [
        total(float(wage[n]) * x for (n, _, _), x in works.items()),
        total(under),
        total(over),
        total(overtime),
        total(x for key, x in works.items() if asked_off[key]),
        total(rushed),
        total(x for (n, _, shift), x in works.items() if shift == 2 and junior[n]),
        total(x for (n, day, _), x in works.items() if day % 7 >= 5 and has_family[n]),
    ]
    return model, dict(zip(ROSTER_WEIGHTS, terms, strict=True))


def planned_roster(seed, planner):
    """What that planner decides in that week, by variable name."""
    model, terms = roster(seed)
    shifts = [x for x in model.variables() if x.name.startswith("x_")]
    whims = pulp.lpDot(np.random.default_rng(seed + 7).normal(size=len(shifts)).tolist(), shifts)
    problem = PulpProblem(model, [*terms.values(), whims])
    decision = problem.solve([*ROSTER_WEIGHTS.values(), PLANNERS[planner]])
    return dict(zip(problem.variables, decision.tolist(), strict=True))


PORTFOLIO_WEIGHTS = np.array([2.5, 1, 0.5, -0.3, 0.8])


class Portfolio(Problem):
    """Markowitz with short sales, in closed form: the risk, and four signals of return."""

    dim = 5

    def __init__(self, seed, assets=10):
        rng = np.random.default_rng(seed)
        loadings = 0.12 * rng.normal(size=(assets, 3))
        self.covariance = loadings @ loadings.T + np.diag(rng.uniform(0.01, 0.05, assets))
        self.signals = 0.03 * rng.normal(size=(4, assets))

    @property
    def domain(self):  # No signal weighs more than ten times the risk.
        return np.c_[np.full(8, 10.0), np.r_[np.eye(4), -np.eye(4)]]

    def solve(self, cost):
        cost = np.asarray(cost, float)
        if not cost.any():
            return np.zeros(len(self.covariance))
        return np.linalg.solve(2 * self.covariance, cost[1:] / cost[0] @ self.signals)

    def features(self, decision):
        return np.r_[decision @ self.covariance @ decision, -self.signals @ decision]

    def contains(self, decision):
        return np.shape(decision) == (len(self.covariance),)


class LongOnly(Portfolio):
    """Fully invested, with no short sales. Its domain fixes the sign of one weight only."""

    @property
    def domain(self):
        return np.eye(5)[:1]

    def solve(self, cost):
        cost, assets = np.asarray(cost, float), len(self.covariance)
        returns = cost[1:] @ self.signals
        if cost[0] <= 1e-7 * np.linalg.norm(cost):
            return np.eye(assets)[returns.argmax()]
        returns, root = (
            (returns - returns.max()) / (2 * cost[0]),
            np.linalg.cholesky(self.covariance),
        )
        rows, target = np.vstack([root.T, np.full(assets, 1e5)]), np.linalg.solve(root, returns)
        held = nnls(rows, np.r_[target, 1e5])[0] > 0
        ones, shares = np.ones((held.sum(), 1)), np.zeros(assets)
        system = np.block([[self.covariance[np.ix_(held, held)], ones], [ones.T, np.zeros((1, 1))]])
        shares[held] = np.linalg.solve(system, np.r_[returns[held], 1])[:-1].clip(0)
        return shares / shares.sum()

    def contains(self, decision):
        return (
            super().contains(decision) and min(decision) >= -1e-9 and abs(sum(decision) - 1) < 1e-9
        )
