"""A conic program, solved by Clarabel until its dual values prove an answer optimal.

It minimises `x @ P @ x / 2 + c @ x`, with `b - A @ x` in a product of cones. Clarabel's own scaling
comes first. Its tolerances follow the largest numbers, so a loose limit or a mix of units can
defeat it, and it then gets the program again in units that suit each variable.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cio_gym._support.types import Array
from cio_gym.problems.numerics import FEASIBILITY
from cio_gym.problems.program.checks import DOUBT
from cio_gym.problems.program.highs import INFEASIBLE, UNBOUNDED, Infeasible, NoOptimum, Unbounded
from cio_gym.problems.program.linear import INFINITE
from cio_gym.problems.program.scaling import variable_units

# A decision's error can be the square root of the gap, so Clarabel's usual 1e-8 is only a fallback.
PRECISE = {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-13, "tol_feas": 1e-12} | {
    f"reduced_tol_{kind}": 1e-8 for kind in ("gap_abs", "gap_rel", "feas")
}

# The scalings that are tried: Clarabel's, one from the constraints, and those from the answers.
SCALINGS = 5

# An objective below this share of a small term is near zero, and is judged by that size.
NEAR = 1e-3

# Cones of large amounts leave dual values too rough for a close proof. One to this share of the
# objective will then do, if another scaling finds the same cost to within AGREED.
ROUGH, AGREED = 1e-3, 1e-6

# Calls Clarabel with CVXPY's data and with options.
Run = Callable[[dict[str, Any], dict[str, Any]], Any]


class Attempt(NamedTuple):
    """Ordered from best to worst. `doubt` is the share by which the cost may exceed the least."""

    infeasible: bool
    doubt: float
    values: Array
    cost: float


class Conic:
    """`stated` gives an answer's cost in the user's own model, less the objective's constant."""

    def __init__(
        self, data: dict[str, Any], run: Run, stated: Callable[[Array], float] | None = None
    ) -> None:
        self._stated = stated
        self._data, self._run, dims = data, run, data["dims"]
        self._rows, self._cost = sparse.csr_array(data["A"]), data["c"]
        self._magnitudes, self._limits = abs(self._rows), data["b"].clip(None, INFINITE)
        self._curvature = sparse.csr_array(data.get("P", (len(self._cost),) * 2))
        self._diagonal = np.abs(self._curvature.diagonal())
        self._linear = slice(dims.zero, dims.zero + dims.nonneg)
        # The rows of one cone must share a scale.
        cones = [*[1] * self._linear.stop, *dims.soc, *(n * (n + 1) // 2 for n in dims.psd)]
        cones += [3] * (dims.exp + len(dims.p3d))
        cones.append(len(self._limits) - sum(cones))
        self._cone = np.arange(len(cones)).repeat(cones)

    def minimise(self) -> tuple[Array, bool]:
        """The best answer, and whether it is proven feasible and optimal."""
        attempts: list[Attempt] = []
        statuses, units = [], None
        for _ in range(SCALINGS):
            for options in (PRECISE, {}):
                status, attempt = self._attempt(units, options)
                statuses.append(status)
                if attempt is not None:
                    if not attempt.infeasible and attempt.doubt <= DOUBT:
                        return attempt.values, True
                    attempts.append(attempt)
                    break
            if units is None:
                units = self._units
            elif attempts:
                units = self._units_of(attempts[-1].values)
            elif units.min() < units.max() and not any("Infeas" in x for x in statuses[-2:]):
                units = np.full(len(units), units.max())
            else:
                break
        attempts.sort(key=lambda attempt: attempt[:2])
        best = attempts[0] if attempts else None
        if any("DualInfeasible" in status for status in statuses[-2:]):
            raise Unbounded(UNBOUNDED)
        if (best is None or best.infeasible) and any("PrimalInf" in each for each in statuses[2:]):
            raise Infeasible(INFEASIBLE)
        if best is not None:
            near = AGREED * self._size(best.values)
            agreed = any(abs(other.cost - best.cost) <= near for other in attempts[1:])
            return best.values, agreed and not best.infeasible and best.doubt <= ROUGH
        if statuses[0] == "MaxIterations":
            raise TimeoutError("the model passed its solver's limit on iterations")
        raise NoOptimum(f"Clarabel found no optimum, and ended as {statuses[0]}")

    def _attempt(self, units: Array | None, options: dict[str, Any]) -> tuple[str, Attempt | None]:
        data, sizes = dict(self._data), np.ones(len(self._limits))
        if units is None:
            units = np.ones(len(self._cost))
        else:
            largest = np.zeros(self._cone.max(initial=0) + 1)
            np.maximum.at(largest, self._cone, self._magnitudes @ units + np.abs(self._limits))
            sizes = np.where(largest > 0, largest, 1.0)[self._cone]
            data["A"] = sparse.csc_array(self._rows * units / sizes[:, None])
            data["b"] = self._limits / sizes
            data["P"] = sparse.csc_array(self._curvature * units * units[:, None])
        scale = self._terms(units).max() or 1.0
        data["c"] = self._cost * units / scale
        if "P" in data:
            data["P"] = data["P"] / scale
        found = self._run(data, options)
        if (status := str(found.status)) not in ("Solved", "AlmostSolved"):
            return status, None
        values, slacks, prices = found.x * units, found.s * sizes, found.z / sizes * scale
        return status, self._judged(values, slacks, prices)

    def _judged(self, values: Array, slacks: Array, prices: Array) -> Attempt:
        """By the Karush-Kuhn-Tucker conditions, given `slacks` and `prices` within their cones."""
        room = self._limits - self._rows @ values
        slacks[self._linear] = room[self._linear].clip(0)
        misses = np.abs(room - slacks)
        errors = DOUBT * np.abs(values) + FEASIBILITY * self._small
        allowed = self._magnitudes @ errors + DOUBT * np.abs(self._limits)
        allowed = np.bincount(self._cone, allowed)[self._cone]
        slope = self._curvature @ values + self._cost + self._rows.T @ prices
        excess = abs(prices @ slacks) + np.abs(prices) @ misses
        excess += np.abs(slope) @ self._units_of(values)
        infeasible = bool((misses > allowed)[allowed > 0].any())
        # A row of large terms can hide a miss that is large beside the objective.
        own = float(values @ (self._cost + self._curvature @ values / 2))
        cost = float(np.fmax(own, self._stated(values))) if self._stated else own
        return Attempt(infeasible, (excess + cost - own) / self._size(values), values, cost)

    def _terms(self, sizes: Array) -> Array:
        """Each variable's part of the objective, were it of this size."""
        terms: Array = np.abs(self._cost) * sizes + self._diagonal * sizes**2
        return terms

    def _size(self, values: Array) -> float:
        """That of the objective's terms. They may all vanish, so the least small one counts too."""
        small = self._terms(self._small)
        return float(
            self._terms(np.abs(values)).sum() + small[small > 0].min(initial=np.inf) * NEAR
        )

    def _units_of(self, values: Array) -> Array:
        """Each value's size. One near zero keeps its unit, if that costs no more than the rest."""
        size = self._size(values)
        with np.errstate(divide="ignore"):
            affordable = np.minimum(size / np.abs(self._cost), np.sqrt(size / self._diagonal))
        units: Array = np.maximum(np.abs(values), np.minimum(self._units, affordable))
        return units

    @cached_property
    def _small(self) -> Array:
        """An amount that is surely not large. A unit may be, if it stems from a loose limit."""
        both = (self._cost != 0) & (self._diagonal > 0)
        turning = np.abs(self._cost) / np.where(both, self._diagonal, np.nan)
        small: Array = np.fmin(np.minimum(self._units, 1), turning)
        return small

    @cached_property
    def _units(self) -> Array:
        """A size for each variable, from the constraints alone."""
        endless, whole = np.full(len(self._cost), np.inf), np.zeros(len(self._cost), bool)
        limits = self._limits * (self._limits < INFINITE)
        return variable_units(self._rows, limits, -endless, endless, whole, modest=True)
