"""Small random models with awkward features, their optima by brute force, and routes to solve them.

A model is drawn in plain units, where brute force is accurate. A solver gets it in other `units`.
"""

import itertools
import warnings
from dataclasses import dataclass
from functools import cached_property, partial
from importlib.util import find_spec

import highspy
import numpy as np
import pulp

from cio_gym.problems import CvxpyProblem, PulpProblem, read_model

FEATURES = ("bounds", "loose limits", "big-Ms", "names", "mixed scales")
KINDS = (*FEATURES, "all at once")

NAMES = """name NAME bin gen end End st s.t. min max free inf Infinity nan inflow e1 E5 2nd bound
Bounds general binary integer semi sos subject to RHS RANGES BOUNDS ROWS COLUMNS ENDATA OBJSENSE
MARKER BND OBJ obj UP FR x(1,2) a.b y#3 été""".split()  # noqa: SIM905

# An answer is right if it misses no limit, and not the least cost, by this share of their terms.
TOLERANCE = 1e-6


@dataclass
class Model:
    """Minimise `cost @ x + curvature @ x**2 + constant`. The `whole` variables come last."""

    kind: str
    names: list
    low: np.ndarray
    high: np.ndarray
    whole: np.ndarray
    rows: np.ndarray
    floors: np.ndarray
    ceilings: np.ndarray
    cost: np.ndarray
    curvature: np.ndarray
    constant: float
    units: np.ndarray
    row_units: np.ndarray
    maximises: bool
    gap: float

    @property
    def form(self):
        return "integer " * bool(self.whole.any()) + (
            "quadratic" if self.curvature.any() else "linear"
        )

    def stated_variables(self):
        columns = self.names, self.low * self.units, self.high * self.units, self.whole
        return list(zip(*columns, strict=True))

    def stated_rows(self):
        rows = self.rows * self.row_units[:, None] / self.units
        limits = self.floors * self.row_units, self.ceilings * self.row_units
        return list(zip(rows, *limits, strict=True))

    def value(self, x):
        return x @ self.cost + x**2 @ self.curvature

    @cached_property
    def least(self):
        """The least `value`, over all integers and all sets of active limits. inf if infeasible."""
        whole, size = self.whole, (~self.whole).sum()
        ranges = (
            np.arange(a, b + 1) for a, b in zip(self.low[whole], self.high[whole], strict=True)
        )
        integers = np.array(list(itertools.product(*ranges)))
        rows = np.vstack([self.rows, np.eye(len(whole))[~whole]])
        limits = np.r_[self.ceilings, self.high[~whole], -self.floors, -self.low[~whole]]
        rows, limits = np.vstack([rows, -rows])[np.isfinite(limits)], limits[np.isfinite(limits)]
        walls, limits = rows[:, ~whole], limits[:, None] - rows[:, whole] @ integers.T
        least = np.inf
        for count in range(size + 1) if self.curvature.any() else [size]:
            active = np.array(list(itertools.combinations(range(len(walls)), count)), int)
            systems = np.zeros((len(active), size + count, size + count))
            systems[:, size:, :size], systems[:, :size, size:] = walls[active], walls[active].mT
            systems[:, range(size), range(size)] = 2 * self.curvature[~whole]
            sides = np.zeros((len(active), size + count, len(integers)))
            sides[:, :size], sides[:, size:] = -self.cost[~whole, None], limits[active]
            if count == size:  # A vertex, which a large cost must not blur.
                systems, sides = systems[:, size:, :size], sides[:, size:]
            regular = np.abs(np.linalg.det(systems)) > 1e-6
            systems, sides = systems[regular], sides[regular]
            points = np.linalg.solve(systems, sides)
            points += np.linalg.solve(systems, sides - systems @ points)
            points = points[:, :size]
            met = (walls @ points - limits <= 1e-9 + 1e-14 * (abs(walls) @ abs(points))).all(axis=1)
            amounts = points.mT[met].clip(self.low[~whole], self.high[~whole])
            amounts[np.abs(amounts) < 1e-9] = 0
            found = np.c_[amounts, integers[met.nonzero()[1]]]
            least = self.value(found).min(initial=least)
        return least

    def is_solved_by(self, stated):
        x, whole = np.asarray(stated, float) / self.units, self.whole
        if not np.isfinite(x).all() or (np.abs(x - x.round())[whole] > TOLERANCE).any():
            return False
        x[whole] = x[whole].round()
        errors = TOLERANCE * (1 + np.abs(x)) * ~whole
        fixed, totals = self.rows @ (x * whole), self.rows @ (x * ~whole)
        misses = np.maximum(self.floors - fixed - totals, totals - (self.ceilings - fixed))
        if (misses > abs(self.rows) @ errors + 1e-9).any():
            return False
        if (np.maximum(self.low - x, x - self.high) > errors).any():
            return False
        size = 1 + np.abs(self.cost) @ np.abs(x) + self.curvature @ x**2
        gap = self.gap * (abs(self.value(x)) + abs(self.constant))
        return self.value(x) <= self.least + TOLERANCE * size + gap


def draw(seed):
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    has = FEATURES if kind == "all at once" else [kind]
    size = rng.integers(2, 5)
    count = rng.integers(1, 5) * ("big-Ms" in has or rng.random() < 0.5)
    whole, unit = np.arange(size + count) >= size, np.eye(size + count)
    low, high = np.zeros(size + count), np.where(whole, 1.0, rng.integers(5, 30, size + count))
    cost, rows = rng.integers(-40, 41, size + count) / 4, []

    def huge():
        return 10.0 ** rng.integers(3, 13)

    if "bounds" in has:
        low -= rng.choice([0, 0, 3, 40, -10], len(low))
        high = low + np.where(
            whole, rng.integers(0, 3, len(low)), rng.choice([0, 4, 25, 25], len(low))
        )
    point = rng.integers(low, high + 1).astype(float)  # It meets the rows, but for a few models.
    for column in range(size):
        way = rng.integers(4) if "bounds" in has else rng.integers(2)
        if way == 1:
            high[column], cost[column] = np.inf, abs(cost[column])
        elif way == 2:
            low[column], cost[column] = -np.inf, -abs(cost[column])
        elif way == 3:
            rows.append((unit[column], low[column], high[column]))
            low[column], high[column] = -np.inf, np.inf
        if "loose limits" in has and high[column] == np.inf:
            if rng.random() < 0.5:
                high[column] = huge()
            else:
                rows.append((unit[column], -np.inf, huge()))
        if "loose limits" in has and low[column] == -np.inf and rng.random() < 0.5:
            low[column] = -huge()
    if "loose limits" in has:
        rows.append((rng.integers(1, 4, len(low)) * 1.0, -np.inf, huge()))
    big_rows = []
    for switch in range(size, size + count) if "big-Ms" in has else ():
        low[switch], high[switch], point[switch] = 0, 1, 1
        (first, second), big, way = rng.choice(size, 2, replace=False), huge(), rng.integers(4)
        if way < 2:  # A fixed cost, for one amount or for two.
            cost[switch] = rng.integers(1, 60)
            big_rows.append((unit[first] + way * unit[second] - big * unit[switch], -np.inf, 0))
        elif way == 2:  # One of two jobs comes first.
            lead, lag = unit[first] - unit[second], rng.integers(1, 6)
            big_rows.append((lead + big * unit[switch], -np.inf, big + lead @ point))
            big_rows.append((-lead - big * unit[switch], -np.inf, -lag))
        else:  # A penalty, for an amount or for a switch.
            cost[first if low[first] == 0 else switch] = big
    for _ in range(rng.integers(not (rows or big_rows), 4)):
        row = rng.integers(-6, 13, len(low)) / 2 * (rng.random(len(low)) < 0.7)
        row[rng.integers(size)] = rng.integers(1, 5)
        total, (below, above) = row @ point + 30 * (rng.random() < 0.03), rng.integers(0, 8, 2)
        limits = [(-below, np.inf), (-below, np.inf), (-np.inf, above), (-below, above), (0, 0)]
        rows.append((row, *(total + np.array(limits[rng.integers(5)]))))
    units, row_units = np.ones(len(low)), np.ones(len(rows) + len(big_rows))
    if "mixed scales" in has:
        units[:size] = 10.0 ** rng.integers(-4, 7, size)
        row_units[: len(rows)] = 10.0 ** rng.integers(-4, 5, len(rows))
    plain = [f"x{column}" for column in range(len(low))]
    return Model(
        kind,
        rng.choice(NAMES, len(low), replace=False).tolist() if "names" in has else plain,
        low,
        high,
        whole,
        *map(np.array, zip(*rows, *big_rows, strict=True)),
        cost=cost,
        curvature=rng.integers(1, 9, len(low)) / 8 * ~whole * (rng.random() < 0.3),
        constant=float(rng.choice([0, 0, 25, -70])),
        units=units,
        row_units=row_units,
        maximises=rng.random() < 0.5,
        gap=rng.choice([0, 0, 0.01]),
    )


def in_pulp(model):
    """The PuLP model, its variables, and the cost that it minimises."""
    stated = pulp.LpProblem("random", pulp.LpMaximize if model.maximises else pulp.LpMinimize)
    x = [
        stated.add_variable(
            name,
            *(float(bound) if np.isfinite(bound) else None for bound in bounds),
            "Integer" if whole else "Continuous",
        )
        for name, *bounds, whole in model.stated_variables()
    ]
    for row, floor, ceiling in model.stated_rows():
        total = pulp.lpDot(row.tolist(), x)
        if floor == ceiling:
            stated += total == float(floor)
            continue
        if floor > -np.inf:
            stated += total >= float(floor)
        if ceiling < np.inf:
            stated += total <= float(ceiling)
    cost = pulp.lpDot((model.cost / model.units).tolist(), x) + model.constant
    stated.setObjective(-cost if model.maximises else cost)
    return stated, x, cost


def in_cvxpy(model):
    """The constraints, the variables and the terms. Every other bound is an attribute."""
    import cvxpy as cp

    x, constraints = [], []
    for place, (name, low, high, whole) in enumerate(model.stated_variables()):
        kind = {"boolean" if (low, high) == (0, 1) else "integer": True} if whole else {}
        if place % 2 == model.maximises and np.isfinite([low, high]).any():
            x.append(cp.Variable(name=name, bounds=[low, high], **kind))
        else:
            x.append(cp.Variable(name=name, **kind))
            constraints += [x[-1] >= low] * bool(low > -np.inf) + [x[-1] <= high] * bool(
                high < np.inf
            )
    vector = cp.hstack(x)
    for row, floor, ceiling in model.stated_rows():
        if floor == ceiling:
            constraints.append(row @ vector == floor)
        else:
            constraints += [row @ vector >= floor] * bool(floor > -np.inf)
            constraints += [row @ vector <= ceiling] * bool(ceiling < np.inf)
    terms = [model.cost / model.units @ vector + model.constant]
    if model.curvature.any():
        terms.append(cp.sum_squares(cp.multiply(np.sqrt(model.curvature) / model.units, vector)))
    return constraints, x, terms


def solved(problem, model, names=None):
    """In the model's order. A file leaves out a variable that is in no row and has no cost."""
    values = dict(zip(problem.variables, problem.solve(np.ones(problem.dim)), strict=True))
    resting = np.zeros(len(model.low)).clip(model.low, model.high) * model.units
    return [values.get(*pair) for pair in zip(names or model.names, resting, strict=True)]


def by_pulp_problem(model, folder):
    stated, _, cost = in_pulp(model)
    return solved(PulpProblem(stated, [cost], gap=model.gap), model)


def by_pulps_file(suffix, model, folder):
    stated, path = in_pulp(model)[0], folder / f"pulp.{suffix}"
    (stated.writeLP if suffix == "lp" else stated.writeMPS)(str(path))
    return solved(read_model(path, ["objective"], gap=model.gap), model)


def by_highs_file(suffix, model, folder):
    """Unlike PuLP, HiGHS writes ranges, the objective's constant and its sense."""
    highs, sign, path = highspy.Highs(), -1 if model.maximises else 1, folder / f"highs.{suffix}"
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    names = [f"v_{place}" for place in range(len(model.low))]
    for place, (_, low, high, whole) in enumerate(model.stated_variables()):
        highs.addCol(sign * model.cost[place] / model.units[place], low, high, 0, [], [])
        highs.passColName(place, names[place])
        highs.changeColIntegrality(place, highspy.HighsVarType(int(whole)))
    for row, floor, ceiling in model.stated_rows():
        highs.addRow(floor, ceiling, np.count_nonzero(row), row.nonzero()[0], row[row != 0])
    highs.changeObjectiveSense(highspy.ObjSense(sign))
    highs.changeObjectiveOffset(sign * model.constant)
    highs.writeModel(str(path))
    return solved(read_model(path, ["objective"], gap=model.gap), model, names)


def by_cvxpy_problem(model, folder):
    constraints, x, terms = in_cvxpy(model)
    return solved(CvxpyProblem(constraints, terms, variables=x, gap=model.gap), model)


def by_pulp_alone(model, folder):
    stated, x, _ = in_pulp(model)
    stated.solve(pulp.HiGHS(msg=False, gapRel=model.gap))
    if (status := stated.solverModel.getModelStatus().name) != "kOptimal":
        raise ValueError(status.lower())
    resting = np.zeros(len(x)).clip(model.low, model.high) * model.units
    return [rest if v.varValue is None else v.varValue for v, rest in zip(x, resting, strict=True)]


def by_cvxpy_alone(model, folder):
    import cvxpy as cp

    constraints, x, terms = in_cvxpy(model)
    stated = cp.Problem(cp.Minimize(sum(terms)), constraints)
    solver = {"integer linear": "HIGHS", "integer quadratic": "SCIP"}.get(model.form, "CLARABEL")
    options = {"HIGHS": {"mip_rel_gap": model.gap}, "SCIP": {"scip_params": {"limits/time": 2}}}
    try:
        stated.solve(solver, **options.get(solver, {}))
    except Exception as error:  # SCIP raises the bare class.
        raise ValueError(error) from error
    if x[0].value is None:
        raise ValueError(stated.status)
    return [variable.value for variable in x]


OURS = {
    "PulpProblem": by_pulp_problem,
    "PuLP's .lp": partial(by_pulps_file, "lp"),
    "PuLP's .mps": partial(by_pulps_file, "mps"),
    "HiGHS's .lp": partial(by_highs_file, "lp"),
    "HiGHS's .mps": partial(by_highs_file, "mps"),
    "CvxpyProblem": by_cvxpy_problem,
}
THEIRS = {"PuLP alone": by_pulp_alone, "CVXPY alone": by_cvxpy_alone}


def can_take(route, model):
    if "cvxpy" not in route.lower():
        return not model.curvature.any()
    needed = ["cvxpy", "pyscipopt"] if model.form == "integer quadratic" else ["cvxpy"]
    return all(map(find_spec, needed))


def verdict(route, model, folder):
    """One of right, refused and wrong. An answer that comes with a warning counts as refused."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            answer = (OURS | THEIRS)[route](model, folder)
        except (ValueError, TimeoutError) as error:
            return "right" if model.least == np.inf and "infeasible" in str(error) else "refused"
    if any(warning.category is UserWarning for warning in caught):
        return "refused"
    return "right" if model.is_solved_by(answer) else "wrong"
