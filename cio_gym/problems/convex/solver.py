"""A CVXPY model, compiled once with its weights as parameters, whose answers are checked."""

import contextlib
import threading
import warnings
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from cio_gym._support.background import interruptibly
from cio_gym._support.types import Array
from cio_gym.problems.convex.conic import Conic
from cio_gym.problems.convex.integers import BIG_M, WIDE, WIDEST, IntegerConic, relaxing_solver
from cio_gym.problems.convex.model import Model
from cio_gym.problems.numerics import TIE
from cio_gym.problems.program.highs import (
    INFEASIBLE,
    OBJECTIVE_SCALE,
    OUT_OF_TIME,
    UNBOUNDED,
    Infeasible,
    NoOptimum,
    Unbounded,
)
from cio_gym.problems.program.linear import LinearProgram, stated_polytope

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
        linear = linear and not any(v.is_psd() or v.is_nsd() for v in model.variables if v.ndim > 1)
        self._solver = settings.solver or (
            "HIGHS" if linear else None if self._whole else "CLARABEL"
        )
        self._as_program = linear and self._solver == "HIGHS" and not settings.options
        # CVXPY keeps what it compiled for one solver only, so a second one needs its own problem.
        self._problem, self._relaxed = (self._weighted(terms, constraints) for _ in range(2))
        if self._whole and settings.gap and not self._as_program:
            # CVXPY keeps the objective's constant from the solver, whose gap must include it.
            totals = [cp.Variable() for _ in terms]
            for term, total, sign in zip(terms, totals, model.signs, strict=True):
                constraints.append(term <= total if sign else term == total)
            self._problem = self._weighted(totals, constraints)

    def _weighted(self, terms: list[Any], constraints: list[Any]) -> Any:
        import cvxpy as cp

        objective = sum(weight * term for weight, term in zip(self._weights, terms, strict=True))
        return cp.Problem(cp.Minimize(objective), list(constraints))

    def minimise(self, cost: Array) -> Array:
        """The optimum for a cost in the domain."""
        import cvxpy as cp

        with self._lock:
            try:
                return self._solved(cost * self._turns + 0.0)
            except cp.SolverError as error:
                hint = "A mixed-integer model that is not linear needs a solver such as SCIP: "
                hint = (hint + "pip install pyscipopt. ") * (self._solver is None)
                raise ValueError(f"CVXPY cannot solve the model. {hint}{error}") from error

    def _solved(self, weights: Array) -> Array:
        import cvxpy as cp

        if self._as_program:
            program, chain, inverse = self._program
            return self._decision(_unpacked(program.solve(weights), chain, inverse))
        if not self._whole:
            return self._by_solver(weights)
        data, chain, inverse = self._data(self._relaxed, weights, relaxing_solver())
        search = IntegerConic(data, partial(self._clarabel, chain))
        if (span := search.span()) <= WIDE:
            return self._by_solver(weights)
        if span <= BIG_M and search.span(big_ms=False) <= WIDE:
            # A big-M only lets the solver cheat, and rounding its answer shows whether it did.
            with contextlib.suppress(NoOptimum, cp.SolverError):
                return self._by_solver(weights)
        values, proven = search.minimise()
        found = [] if values is None else [self._decision(_unpacked(values, chain, inverse))]
        if proven:
            return found[0]
        found.append(self._by_solver(weights))
        if span > WIDEST:
            _warn_of_inaccuracy("The solver")
        model, cost = self._model, weights * self._turns
        return min(found, key=lambda decision: float(cost @ model.values(model.terms, decision)))

    def _by_solver(self, weights: Array) -> Array:
        data, chain, inverse = self._data(self._problem, weights, self._solver)
        if chain.solver.name() != "CLARABEL":
            return self._decision(self._by_other_solver(data, chain, inverse))
        model, offset = self._model, float(inverse[-1]["offset"])

        def stated(values: Array) -> float:
            decision = self._vector(_unpacked(values, chain, inverse))
            parts = weights * self._turns * model.values(model.terms, decision)
            total = float(parts.sum() - offset - TIE * (np.abs(parts).sum() + abs(offset)))
            return total if np.isfinite(total) else np.nan

        values, proven = Conic(data, partial(self._clarabel, chain), stated).minimise()
        decision = self._decision(_unpacked(values, chain, inverse))
        if not proven:
            _warn_of_inaccuracy("Clarabel")
        return decision

    def _data(self, problem: Any, weights: Array, solver: Any) -> Any:
        for weight, value in zip(self._weights, weights, strict=True):
            weight.value = value
        with np.errstate(invalid="ignore"):  # CVXPY multiplies infinite bounds by zero.
            return problem.get_problem_data(solver, solver_opts={})

    @cached_property
    def _program(self) -> tuple[LinearProgram, Any, Any]:
        """From the matrices that CVXPY makes for SciPy, whose form is the same in every version."""
        slopes, offsets = [], []
        for weights in np.eye(len(self._weights)):
            data, chain, inverse = self._data(self._problem, weights, "SCIPY")
            slopes.append(data["c"])
            offsets.append(float(inverse[-1]["offset"]))
        size = len(data["c"])
        equal, most = (np.zeros(0) if data[key] is None else data[key] for key in "bh")
        rows = [sparse.csr_array((0, size) if data[key] is None else data[key]) for key in "AG"]
        limits = np.array([np.r_[equal, np.full(len(most), -np.inf)], np.r_[equal, most]])
        bounds = np.array([[-np.inf], [np.inf]]).repeat(size, axis=1)
        for side, key in enumerate(("lower_bounds", "upper_bounds")):
            if data.get(key) is not None:
                bounds[side] = np.where(np.isnan(data[key]), bounds[side], data[key])
        binary = data["bool_vars_idx"]
        bounds[:, binary] = bounds[0, binary].clip(0), bounds[1, binary].clip(None, 1)
        integral = np.isin(np.arange(size), [*binary, *data["int_vars_idx"]])
        matrix = sparse.vstack(rows, "csr")
        polytope = stated_polytope(matrix, limits, bounds, integral, np.transpose(slopes))
        limit, gap = self._settings.time_limit, self._settings.gap
        return LinearProgram(polytope, np.array(offsets), limit, gap), chain, inverse

    def _run(self, chain: Any, data: dict[str, Any], options: dict[str, Any]) -> Any:
        options = options | self._settings.options
        run = partial(chain.solve_via_data, self._problem, data, False, False, options)
        # On another thread, as for any call to HiGHS. It cannot be stopped, but only left.
        return interruptibly(run, lambda: None)

    def _clarabel(self, chain: Any, data: dict[str, Any], options: dict[str, Any]) -> Any:
        found = self._run(chain, data, options | {"time_limit": self._settings.time_limit})
        if str(found.status) == "MaxTime":
            raise TimeoutError(OUT_OF_TIME.format(self._settings.time_limit))
        return found

    def _by_other_solver(self, data: dict[str, Any], chain: Any, inverse: Any) -> dict[int, Any]:
        import cvxpy as cp

        solver, gap, limit = chain.solver.name(), self._settings.gap, self._settings.time_limit
        # Tolerances are absolute, so the objective must not be tiny.
        keys = [key for key in ("c", "q", "P") if data.get(key) is not None and data[key].size]
        if largest := max((abs(data[key]).max() for key in keys), default=0):
            scale = (OBJECTIVE_SCALE if solver == "HIGHS" else 1) / largest
            data = data | {key: data[key] * scale for key in keys}
        options: dict[str, dict[str, Any]] = {
            "HIGHS": {"mip_rel_gap": gap, "mip_abs_gap": 0.0, "time_limit": limit},
            "GUROBI": {"MIPGap": gap},
            "SCIP": {"scip_params": {"limits/gap": gap}},
        }
        raw = self._run(chain, data, options.get(solver, {}))
        solution = chain.invert(raw, inverse)
        status, found = solution.status, solution.primal_vars
        if status == cp.USER_LIMIT:
            passed = OUT_OF_TIME.format(limit)
            if not (found and self._whole and gap):
                raise TimeoutError(f"{passed}, or its solver's limit on iterations")
            warnings.warn(f"{passed}, so its decision may be beyond the gap", stacklevel=1)
        # CVXPY calls an answer inaccurate if SCIP stopped at the gap that it was given.
        at_gap = solver == "SCIP" and gap and raw["model"].getStatus() == "gaplimit"
        if status == cp.OPTIMAL_INACCURATE and not at_gap:
            _warn_of_inaccuracy(solver)
        if found:
            return dict(found)
        if "unbounded" in status and largest:
            raise Unbounded(UNBOUNDED)
        if "infeasible" in status:
            raise Infeasible(INFEASIBLE)
        raise NoOptimum(f"{solver} found no optimum, and ended as {status}")

    def _vector(self, found: dict[int, Any]) -> Array:
        """From values by id. A variable that no solver saw is at zero."""
        parts = [found.get(v.id, np.zeros(v.shape)) for v in self._model.variables]
        return np.concatenate([np.ravel(part) for part in parts], dtype=float)

    def _decision(self, found: dict[int, Any]) -> Array:
        """Rounded and checked."""
        model, entries, decision = self._model, self._model.entries, self._vector(found)
        if not np.isfinite(decision).all():
            raise NoOptimum("the solver's answer is not finite")
        decision = decision.clip(entries.low, entries.high)
        decision = np.where(entries.integral, decision.round(), decision)
        if not np.isfinite(model.values(model.terms, decision)).all() or model.breach(decision):
            decision[(decision < 0) & (decision > -BELOW_ZERO * np.abs(decision).max())] = 0.0
            if breach := model.breach(decision):
                raise NoOptimum(f"the solver's answer is not feasible: {breach}")
        return decision + 0.0


def _unpacked(values: Array, chain: Any, inverse: Any) -> dict[int, Any]:
    """The user's variables, from the one vector that CVXPY made of them for the solver."""
    from cvxpy.reductions.solution import Solution

    solution = Solution("optimal", 0.0, {inverse[-1][chain.solver.VAR_ID]: values}, None, {})
    for reduction, data in reversed([*zip(chain.reductions, inverse, strict=True)][:-1]):
        solution = reduction.invert(solution, data)
    return dict(solution.primal_vars)


def _warn_of_inaccuracy(solver: str) -> None:
    warnings.warn(
        f"{solver}'s decision may be inaccurate, since it is not proven optimal: state the model "
        "in amounts nearer one, or choose another solver or other options",
        stacklevel=1,
    )
