"""One scaled model, kept in HiGHS between solves."""

import threading
import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cio_gym._support.background import interruptibly
from cio_gym._support.types import Array
from cio_gym.problems.polytope import Polytope
from cio_gym.problems.program.scaling import constants_of, row_scales

# HiGHS's tolerances are absolute, so the objective is scaled until its largest entry is this. The
# tolerances then stand at about 1e-13 of it.
OBJECTIVE_SCALE = 2.0**14

# Rounding the objective to this share of its largest entry gives HiGHS the same numbers, and so
# the same ties, for a cost and its multiples.
OBJECTIVE_GRID = 2.0**-38

# A linear program with fewer coefficients ends too soon to need presolving or interrupting.
SMALL = 20_000

# To resolve its least entries, an objective's largest may grow by this factor, and no further.
HEADROOM = 2.0**26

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


class Infeasible(NoOptimum):
    """No decision meets all of the constraints."""


INFEASIBLE = "the model is infeasible: no decision meets all of its constraints"
UNBOUNDED = "the model is unbounded for this cost: bound all of its variables"
OUT_OF_TIME = "the model passed its time limit of {:g} s"


class Answer(NamedTuple):
    """What HiGHS claims, in the model's own units.

    `prices` are the rows' dual values. `bound` is the least cost that an integer program can have.
    """

    values: Array
    prices: Array
    bound: float


class Highs:
    """Solves over `polytope`, or with `relaxed` over its relaxation, with variables in `units`.

    With no `units`, the scaling of variables and rows is left to HiGHS.

    The model stays loaded, but every solve starts from the same basis. Starting from the last one
    would let earlier costs decide a tie. With a `gap`, an integer solve ends within that share of
    the optimum, or at the time limit if it has a decision by then.
    """

    def __init__(
        self,
        polytope: Polytope,
        units: Array | None,
        tolerance: float,
        relaxed: bool,
        time_limit: float,
        gap: float = 0.0,
    ) -> None:
        import highspy

        rows = polytope.rows
        if units is None:
            units, scales = np.ones(rows.shape[1]), np.ones(rows.shape[0])
        else:
            scales = row_scales(rows, constants_of(polytope.floors, polytope.ceilings), units)
        self._units, self._scales, self._time_limit = units, scales, time_limit
        self._relaxed = relaxed
        self._gap = 0.0 if relaxed else gap
        self._columns = np.arange(len(units), dtype=np.int32)
        self._lock, self._stopped = threading.Lock(), threading.Event()
        self._highs = highs = highspy.Highs()
        small = relaxed and rows.nnz < SMALL
        settings = {
            "primal_feasibility_tolerance": tolerance,
            "mip_feasibility_tolerance": tolerance,
            "presolve": "off" if small else "on",
            # HiGHS drops a smaller coefficient. An integer solve needs none below its tolerance.
            "small_matrix_value": 1e-12 if relaxed else 1e-9,
        }
        tuning = {"mip_rel_gap": gap, "mip_abs_gap": 0.0} if self._gap else EXACT
        for option, value in ({"output_flag": False} | tuning | settings).items():
            highs.setOptionValue(option, value)
        if not small:
            _stop_when_set(highs, self._stopped)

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

    def minimise(self, objective: Array, *, fine: bool = False) -> Answer:
        """`objective` has an entry for each variable, and last the constant that a gap includes.

        If `fine`, its small entries count in full, at the price of ties that rounding may decide.
        """
        costs, scale = objective[:-1] * self._units, 1.0
        if largest := np.abs(costs).max():
            scale = OBJECTIVE_SCALE / largest
            if fine:
                scale = np.clip(1 / np.abs(costs[costs != 0]).min(), scale, scale * HEADROOM)
                costs = costs * scale
            else:
                costs = (
                    np.round(costs / largest / OBJECTIVE_GRID) * OBJECTIVE_GRID * OBJECTIVE_SCALE
                )
        constant = float(objective[-1]) if self._gap else 0.0
        run = partial(self._run, costs, constant * scale)
        # HiGHS keeps a pool of workers for each thread that calls it. After a fork the main
        # thread's pool is dead, and a solve there would wait on it for ever.
        values, prices, bound = interruptibly(run, self._stopped.set)
        return Answer(values * self._units, prices * self._scales / scale, bound / scale - constant)

    def _answer(self) -> Answer:
        solution = self._highs.getSolution()
        if self._relaxed:
            return Answer(np.array(solution.col_value), np.array(solution.row_dual), -np.inf)
        bound = self._highs.getInfo().mip_dual_bound
        return Answer(np.array(solution.col_value), np.zeros(len(self._scales)), bound)

    def _run(self, objective: Array, constant: float) -> Answer:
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
                return self._answer()
        if status == HighsModelStatus.kTimeLimit:
            info = highs.getInfo()
            if self._gap and info.primal_solution_status == kSolutionStatusFeasible:
                warnings.warn(
                    f"{OUT_OF_TIME.format(self._time_limit)}, so its decision "
                    f"is within {info.mip_gap:.2%} of the optimum, and not {self._gap:.2%}",
                    stacklevel=1,
                )
                return self._answer()
            raise TimeoutError(OUT_OF_TIME.format(self._time_limit))
        if status in (HighsModelStatus.kUnbounded, HighsModelStatus.kUnboundedOrInfeasible):
            if objective.any():
                raise Unbounded(UNBOUNDED)
            status = HighsModelStatus.kInfeasible
        if status == HighsModelStatus.kInfeasible:
            raise Infeasible(INFEASIBLE)
        raise NoOptimum(f"HiGHS could not solve the model: {highs.modelStatusToString(status)}")


def _stop_when_set(highs: Any, stopped: threading.Event) -> None:
    def poll(event: Any) -> None:
        if stopped.is_set():
            event.interrupt()

    for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        callback.subscribe(poll)
