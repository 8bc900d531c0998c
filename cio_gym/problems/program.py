"""A user's own linear or integer program, written in PuLP and solved by HiGHS."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cio_gym._support.arguments import number
from cio_gym._support.arrays import vector
from cio_gym._support.types import Array
from cio_gym.problems.base import FEASIBILITY, TIE, Problem, as_decision, row_costs

# HiGHS's tolerances are absolute, so the objective is scaled until its largest entry is this. The
# tolerances then stand at about 1e-13 of it.
OBJECTIVE_SCALE = 2.0**14

# Rounding the objective to this share of its largest entry gives HiGHS the same numbers, and so
# the same ties, for a cost and its multiples.
OBJECTIVE_GRID = 2.0**-38

OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "primal_feasibility_tolerance": FEASIBILITY,
    "dual_feasibility_tolerance": FEASIBILITY,
    "mip_feasibility_tolerance": FEASIBILITY,
}


class PulpProblem(Problem):
    """The feasible set of a PuLP `model`, with one linear expression of it per feature.

    The model's own objective is ignored, and later edits to the model have no effect. A decision
    has one value per variable, in the order of `variables`, which is by name.

    `solve` raises ValueError for an infeasible or unbounded model, and TimeoutError after
    `time_limit` seconds. It never returns a decision that is not proven optimal.
    """

    def __init__(self, model: Any, features: Iterable[Any], time_limit: float = 60.0) -> None:
        import pulp

        if not isinstance(model, pulp.LpProblem):
            raise ValueError(f"model must be a pulp.LpProblem, not {type(model).__name__}")
        if model.has_sos() if hasattr(model, "has_sos") else model.sos1 or model.sos2:
            raise ValueError("special ordered sets are not supported: model them with binaries")
        terms = list(features)
        kinds = (pulp.LpAffineExpression, pulp.LpVariable, Real)
        if not terms or not all(isinstance(term, kinds) for term in terms):
            raise ValueError("features must be a list of linear expressions, one per cost entry")
        expressions, constraints = [pulp.lpSum([term]) for term in terms], model.constraints()
        self._time_limit = number("time_limit", time_limit, above=0)

        used = [variable for row in [*expressions, *constraints] for variable, _ in row.items()]
        named = {variable.name: variable for variable in used}
        declared = [variable for variable in model.variables() if variable.name in named]
        if len({variable.name for variable in declared}) < len(declared):
            raise ValueError("two of the model's variables share a name")
        if not named:
            raise ValueError("the model and its features have no variables")
        self.variables = tuple(sorted(named))
        columns = [named[name] for name in self.variables]
        self._low = np.array(
            [-np.inf if v.lowBound is None else v.lowBound for v in columns], float
        )
        self._high = np.array([np.inf if v.upBound is None else v.upBound for v in columns], float)
        self._integral = np.array([variable.cat != pulp.LpContinuous for variable in columns])

        slopes, self._offsets = _coefficients(expressions, self.variables)
        self._slopes: Array = np.ascontiguousarray(slopes.toarray().T)
        self.dim = len(expressions)
        rows, constants = _coefficients(constraints, self.variables)
        scales = np.array([_balancing_scale(row) for row in np.split(rows.data, rows.indptr[1:-1])])
        scales = scales[: len(constants)]
        self._rows = sparse.csr_array(sparse.diags_array(scales) @ rows)
        senses = np.array([constraint.sense for constraint in constraints])
        self._floors = np.where(senses == pulp.LpConstraintLE, -np.inf, -constants * scales)
        self._ceilings = np.where(senses == pulp.LpConstraintGE, np.inf, -constants * scales)

    def solve(self, cost: ArrayLike) -> Array:
        objective = row_costs(self._slopes, vector("cost", cost, self.dim))
        if objective.any():
            shares = np.round(objective / np.abs(objective).max() / OBJECTIVE_GRID)
            objective = shares * OBJECTIVE_GRID * OBJECTIVE_SCALE
        decision = self._optimise(objective).clip(self._low, self._high)
        decision[self._integral] = decision[self._integral].round()
        if not self.contains(decision):
            raise ValueError(
                "HiGHS's answer breaks a constraint: its coefficients are too far apart in size"
            )
        decision += 0.0  # Rounding can give a negative zero.
        return decision

    def features(self, decision: ArrayLike) -> Array:
        values = vector("decision", decision, len(self.variables))
        features: Array = values @ self._slopes + self._offsets
        return features

    def contains(self, decision: ArrayLike) -> bool:
        values = as_decision(decision, len(self.variables))
        if values is None or (values % 1)[self._integral].any():
            return False
        totals, slack = self._rows @ values, FEASIBILITY * (1 + np.abs(values))
        row_slack = abs(self._rows) @ np.where(self._integral, TIE * np.abs(values), slack)
        return bool(
            np.all((self._low - slack <= values) & (values <= self._high + slack))
            and np.all(
                (self._floors - row_slack <= totals) & (totals <= self._ceilings + row_slack)
            )
        )

    def _optimise(self, objective: Array) -> Array:
        import highspy

        highs = highspy.Highs()
        for option, value in (OPTIONS | {"time_limit": self._time_limit}).items():
            highs.setOptionValue(option, value)
        count, rows = len(objective), self._rows
        columns = np.arange(count, dtype=np.int32)
        highs.addVars(count, self._low, self._high)
        highs.changeColsCost(count, columns, objective)
        if self._integral.any():
            highs.changeColsIntegrality(count, columns, self._integral.astype(np.uint8))
        bounds = (self._floors, self._ceilings)
        highs.addRows(rows.shape[0], *bounds, rows.nnz, rows.indptr, rows.indices, rows.data)
        highs.run()

        status, statuses = highs.getModelStatus(), highspy.HighsModelStatus
        if status == statuses.kOptimal:
            return np.array(highs.getSolution().col_value)
        if status == statuses.kTimeLimit:
            raise TimeoutError(f"the model passed its time limit of {self._time_limit:g} s")
        if status == statuses.kUnboundedOrInfeasible and objective.any():
            self._optimise(np.zeros(count))  # Raises if it is infeasible.
            status = statuses.kUnbounded
        if status == statuses.kUnbounded:
            raise ValueError("the model is unbounded for this cost: bound all of its variables")
        if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):
            raise ValueError("the model is infeasible: no decision meets all of its constraints")
        raise ValueError(f"HiGHS could not solve the model: {highs.modelStatusToString(status)}")


def _balancing_scale(row: Array) -> float:
    """The power of two that centres a row's coefficients on one, where HiGHS's tolerances suit."""
    exponents = np.frexp(row[row != 0])[1]
    return 2.0 ** -int((exponents.min() + exponents.max()) // 2) if len(exponents) else 1.0


def _coefficients(expressions: Sequence[Any], names: Sequence[str]) -> tuple[Any, Array]:
    """A sparse matrix with a row per expression, and each one's constant."""
    column = {name: index for index, name in enumerate(names)}
    entries = np.array(
        [
            (value, row, column[variable.name])
            for row, expression in enumerate(expressions)
            for variable, value in expression.items()
        ],
        dtype=float,
    ).reshape(-1, 3)
    constants = np.array([expression.constant for expression in expressions], dtype=float)
    if not (np.isfinite(entries).all() and np.isfinite(constants).all()):
        raise ValueError("the model's coefficients must be finite")
    places = tuple(entries[:, 1:].T.astype(np.int32))
    return sparse.csr_array((entries[:, 0], places), (len(expressions), len(names))), constants
