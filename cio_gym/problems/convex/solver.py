"""A CVXPY model, compiled once with its weights as parameters, and solved accurately."""

import threading
import warnings
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from cio_gym._support.background import interruptibly
from cio_gym._support.types import Array
from cio_gym.problems.convex.model import Model
from cio_gym.problems.program.highs import OBJECTIVE_SCALE, NoOptimum, Unbounded

# A decision's error can be the square root of the gap, so Clarabel's usual 1e-8 is only a fallback.
PRECISE = {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-13, "tol_feas": 1e-12} | {
    f"reduced_tol_{kind}": 1e-8 for kind in ("gap_abs", "gap_rel", "feas")
}

# Amounts this many times larger or smaller than their unit are solved for again, in a better one.
FAR = 2.0**12

# An interior-point method leaves a zero this far below it, where a root or a logarithm fails.
BELOW_ZERO = 1e-9


@dataclass(frozen=True)
class Settings:
    """The arguments of `CvxpyProblem` that say how to solve."""

    gap: float
    time_limit: float
    solver: str | None
    options: dict[str, Any] = field(default_factory=dict)


class Compiled:
    def __init__(self, model: Model, settings: Settings) -> None:
        import cvxpy as cp

        self._model, self._settings, self._lock = model, settings, threading.Lock()
        self._weights = [cp.Parameter(nonneg=bool(sign)) for sign in model.signs]
        self._turns = np.where(model.signs < 0, -1.0, 1.0)
        terms = [
            -term if sign < 0 else term for term, sign in zip(model.terms, model.signs, strict=True)
        ]
        constraints, self._whole = list(model.constraints), bool(model.entries.integral.any())
        linear = all(term.is_pwl() for term in terms)
        linear = linear and cp.Problem(cp.Minimize(0), constraints).is_qp()
        if self._whole and settings.gap:
            # CVXPY keeps the objective's constant from the solver, whose gap must include it.
            totals = [cp.Variable() for _ in terms]
            for term, total, sign in zip(terms, totals, model.signs, strict=True):
                constraints.append(term <= total if sign else term == total)
            terms = totals
        objective = sum(weight * term for weight, term in zip(self._weights, terms, strict=True))
        self._problem = cp.Problem(cp.Minimize(objective), constraints)
        self._solver = settings.solver or (
            "HIGHS" if linear else None if self._whole else "CLARABEL"
        )

    def minimise(self, cost: Array) -> Array:
        """The optimum for a cost in the domain."""
        import cvxpy as cp

        with self._lock, warnings.catch_warnings(action="ignore"):
            for weight, value in zip(self._weights, cost * self._turns + 0.0, strict=True):
                weight.value = value
            try:
                status, decision = self._answer()
            except cp.SolverError as error:
                hint = "A mixed-integer model that is not linear needs a solver such as SCIP: "
                hint = (hint + "pip install pyscipopt. ") * (self._solver is None)
                raise ValueError(f"CVXPY cannot solve the model. {hint}{error}") from error
        limit = f"the model passed its time limit of {self._settings.time_limit:g} s"
        if status == cp.USER_LIMIT:
            if decision is None or not (self._whole and self._settings.gap):
                raise TimeoutError(f"{limit}, or its solver's limit on iterations")
            warnings.warn(f"{limit}, so its decision may be beyond the gap", stacklevel=1)
        if decision is not None:
            return decision
        if "unbounded" in status and cost.any():
            raise Unbounded("the model is unbounded for this cost: bound all of its variables")
        if "infeasible" in status:
            raise NoOptimum("the model is infeasible: no decision meets all of its constraints")
        raise NoOptimum(f"the solver found no feasible optimum, and ended as {status}")

    def _answer(self) -> tuple[str, Array | None]:
        """Solvers' tolerances are absolute, so Clarabel gets amounts in a unit near their size."""
        data, chain, inverse = self._problem.get_problem_data(self._solver, solver_opts={})
        solved = partial(self._in_units, data, chain, inverse)
        if chain.solver.name() != "CLARABEL" or not data["b"].any():
            return solved(1.0)
        limits = np.abs(data["b"][data["b"] != 0])
        unit = _power_of_two(np.clip(1.0, limits.min(), limits.max()))
        status, decision = solved(unit)
        size = limits.max() if decision is None else np.abs(decision).max()
        better = _power_of_two(np.clip(size, limits.min(), limits.max()))
        if 1 / FAR < better / unit < FAR or status == "user_limit":
            return status, decision
        second = solved(better)
        return (status, decision) if second[1] is None else second

    def _in_units(
        self, data: dict[str, Any], chain: Any, inverse: Any, unit: float
    ) -> tuple[str, Array | None]:
        import cvxpy as cp

        solver = chain.solver.name()
        data = data | {
            key: data[key] * unit**power
            for key, power in (("b", -1), ("P", 1))
            if unit != 1 and key in data
        }
        keys = [key for key in ("c", "q", "P") if data.get(key) is not None and data[key].size]
        if largest := max((abs(data[key]).max() for key in keys), default=0):
            scale = (OBJECTIVE_SCALE if solver == "HIGHS" else 1) / _power_of_two(largest)
            data |= {key: data[key] * scale for key in keys}
        for options in self._attempts(solver):
            options |= self._settings.options
            run = partial(chain.solve_via_data, self._problem, data, False, False, options)
            # On another thread, as for any call to HiGHS. It cannot be stopped, but only left.
            solution = chain.invert(interruptibly(run, lambda: None), inverse)
            decision = self._decision(solution.primal_vars, unit) if solution.primal_vars else None
            if decision is not None or solution.status in (cp.INFEASIBLE, cp.UNBOUNDED):
                break
        return solution.status, decision

    def _attempts(self, solver: str) -> list[dict[str, Any]]:
        gap, limit = self._settings.gap, {"time_limit": self._settings.time_limit}
        attempts: dict[str, list[dict[str, Any]]] = {
            "CLARABEL": [PRECISE | limit, limit],
            "HIGHS": [{"mip_rel_gap": gap, "mip_abs_gap": 0.0} | limit],
            "SCIP": [{"scip_params": {"limits/gap": gap}}],
        }
        return attempts.get(solver, [{}])

    def _decision(self, found: dict[int, Any], unit: float) -> Array | None:
        """The solver's values, if they are feasible. A variable that it never saw is at zero."""
        model, entries = self._model, self._model.entries
        parts = [found.get(v.id, np.zeros(v.shape)) for v in model.variables]
        decision = unit * np.concatenate([np.ravel(part) for part in parts], dtype=float)
        decision = np.where(entries.integral, decision.round(), decision)
        decision[(decision < 0) & (decision > -BELOW_ZERO * np.abs(decision).max())] = 0.0
        decision = decision.clip(entries.low, entries.high) + 0.0
        return decision if np.isfinite(decision).all() and not model.breach(decision) else None


def _power_of_two(size: float) -> float:
    """One near `size`, to scale by without rounding."""
    return float(np.exp2(np.round(np.log2(size))))
