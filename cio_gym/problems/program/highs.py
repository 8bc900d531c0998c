"""One scaled model, kept in HiGHS between solves."""

import threading
import warnings
from functools import partial
from typing import Any

import numpy as np

from cio_gym._support.background import interruptibly
from cio_gym._support.types import Array
from cio_gym.problems.polytope import Polytope
from cio_gym.problems.program.scaling import row_scales

# HiGHS's tolerances are absolute, so the objective is scaled until its largest entry is this. The
# tolerances then stand at about 1e-13 of it.
OBJECTIVE_SCALE = 2.0**14

# Rounding the objective to this share of its largest entry gives HiGHS the same numbers, and so
# the same ties, for a cost and its multiples.
OBJECTIVE_GRID = 2.0**-38

# A linear program with fewer coefficients ends too soon to need presolving or interrupting.
SMALL = 20_000

PERTURBATION = "dual_simplex_cost_perturbation_multiplier"

EXACT = {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "dual_feasibility_tolerance": 1e-9,
    # On small models this heuristic takes most of the time. Older versions lack it.
    "mip_heuristic_run_feasibility_jump": False,
}


class NoOptimum(ValueError):
    """HiGHS ended without an optimal decision."""


class Unbounded(NoOptimum):
    """The objective falls without limit, if there is any decision at all."""


class Highs:
    """Solves over `polytope`, or with `relaxed` over its relaxation, with variables in `units`.

    The model stays loaded, but every solve starts from the same basis. Starting from the last one
    would let earlier costs decide a tie. With a `gap`, an integer solve ends within that share of
    the optimum, or at the time limit if it has a decision by then.
    """

    def __init__(
        self,
        polytope: Polytope,
        units: Array,
        tolerance: float,
        relaxed: bool,
        time_limit: float,
        gap: float = 0.0,
    ) -> None:
        import highspy

        self._units, self._time_limit = units, time_limit
        self._gap = 0.0 if relaxed else gap
        self._columns = np.arange(len(units), dtype=np.int32)
        self._lock, self._stopped = threading.Lock(), threading.Event()
        self._highs = highs = highspy.Highs()
        rows = polytope.rows
        small = relaxed and rows.nnz < SMALL
        settings = {
            "primal_feasibility_tolerance": tolerance,
            "mip_feasibility_tolerance": tolerance,
            "presolve": "off" if small else "on",
        }
        tuning = {"mip_rel_gap": gap, "mip_abs_gap": 0.0} if self._gap else EXACT
        for option, value in ({"output_flag": False} | tuning | settings).items():
            highs.setOptionValue(option, value)
        if not small:
            _stop_when_set(highs, self._stopped)

        constants = np.where(np.isfinite(polytope.floors), polytope.floors, polytope.ceilings)
        scales = row_scales(rows, constants, units)
        terms = rows.data * units[rows.indices] * scales.repeat(np.diff(rows.indptr))
        limits = polytope.floors * scales, polytope.ceilings * scales
        highs.addVars(len(units), polytope.low / units, polytope.high / units)
        if not relaxed:
            kinds = polytope.integral.astype(np.uint8)
            highs.changeColsIntegrality(len(units), self._columns, kinds)
        added = highs.addRows(len(scales), *limits, rows.nnz, rows.indptr, rows.indices, terms)
        if added == highspy.HighsStatus.kError:
            raise NoOptimum("HiGHS refuses the model: its coefficients are too far apart in size")

    @property
    def usable(self) -> bool:
        """False once a solve was interrupted."""
        return not self._stopped.is_set()

    def minimise(self, objective: Array) -> Array:
        """`objective` has an entry for each variable, and last the constant that a gap includes."""
        objective = objective * np.append(self._units, 1.0)
        if largest := np.abs(objective[:-1]).max():
            shares = np.round(objective / largest / OBJECTIVE_GRID)
            objective = shares * OBJECTIVE_GRID * OBJECTIVE_SCALE
        run = partial(self._run, objective[:-1], float(objective[-1]))
        # HiGHS keeps a pool of workers for each thread that calls it. After a fork the main
        # thread's pool is dead, and a solve there would wait on it for ever.
        return interruptibly(run, self._stopped.set) * self._units

    def _run(self, objective: Array, constant: float) -> Array:
        from highspy import HighsModelStatus, kSolutionStatusFeasible

        with self._lock:
            highs = self._highs
            highs.clearSolver()
            highs.changeColsCost(len(objective), self._columns, objective)
            if self._gap:
                highs.changeObjectiveOffset(constant)
            # The simplex method's clock runs on from one solve to the next.
            highs.setOptionValue("time_limit", highs.getRunTime() + self._time_limit)
            highs.run()
            if highs.getModelStatus() == HighsModelStatus.kUnknown:
                # The dual simplex method perturbs the costs, and near a tie may fail to undo that.
                usual = highs.getOptionValue(PERTURBATION)[1]
                highs.setOptionValue(PERTURBATION, 0.0)
                highs.clearSolver()
                highs.run()
                highs.setOptionValue(PERTURBATION, usual)
            status = highs.getModelStatus()
            if status == HighsModelStatus.kOptimal:
                return np.array(highs.getSolution().col_value)
        if status == HighsModelStatus.kTimeLimit:
            info = highs.getInfo()
            if self._gap and info.primal_solution_status == kSolutionStatusFeasible:
                warnings.warn(
                    f"the model passed its time limit of {self._time_limit:g} s, so its decision "
                    f"is within {info.mip_gap:.2%} of the optimum, and not {self._gap:.2%}",
                    stacklevel=1,
                )
                return np.array(highs.getSolution().col_value)
            raise TimeoutError(f"the model passed its time limit of {self._time_limit:g} s")
        if status in (HighsModelStatus.kUnbounded, HighsModelStatus.kUnboundedOrInfeasible):
            if objective.any():
                raise Unbounded("the model is unbounded for this cost: bound all of its variables")
            status = HighsModelStatus.kInfeasible
        if status == HighsModelStatus.kInfeasible:
            raise NoOptimum("the model is infeasible: no decision meets all of its constraints")
        raise NoOptimum(f"HiGHS could not solve the model: {highs.modelStatusToString(status)}")


def _stop_when_set(highs: Any, stopped: threading.Event) -> None:
    def poll(event: Any) -> None:
        if stopped.is_set():
            event.interrupt()

    for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        callback.subscribe(poll)
