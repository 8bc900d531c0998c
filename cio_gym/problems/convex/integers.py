"""Branch and bound on proven conic solves, for integer models whose numbers mislead a solver."""

import copy
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from cio_gym._support.types import Array
from cio_gym.problems.convex.conic import Conic, Run
from cio_gym.problems.numerics import TIE
from cio_gym.problems.program.checks import DOUBT
from cio_gym.problems.program.highs import INFEASIBLE, Infeasible, NoOptimum
from cio_gym.problems.program.scaling import variable_units
from cio_gym.problems.program.search import split

# It has none of a real solver's cuts, so it gives up after a few seconds' worth of nodes.
MOST_NODES = 500

# Solvers' tolerances are near 1e-6, and absolute. Amounts that span more than the first number are
# worth a search. Above the second, a solver's own claim of optimality is worth little.
WIDE, WIDEST = 1e4, 1e6

# Up to this, a big-M alone has not misled SCIP's bound in `benchmarks/random_models.py`.
BIG_M = 1e7


@cache
def relaxing_solver() -> Any:
    """Clarabel, for which CVXPY is to compile a model even though it has integers."""
    from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL

    members = {
        "MIP_CAPABLE": True,
        "MI_SUPPORTED_CONSTRAINTS": CLARABEL.SUPPORTED_CONSTRAINTS,
        "name": lambda _: "RELAXED",
    }
    return type("Relaxing", (CLARABEL,), members)()


class IntegerConic:
    """`data` is what CVXPY makes for the `relaxing_solver`."""

    def __init__(self, data: dict[str, Any], run: Run) -> None:
        self._data, self._run, size = data, run, len(data["c"])
        self._rows = sparse.csr_array(data["A"])
        self._curvature = sparse.csr_array(data.get("P", (size, size)))
        vector = data["param_prob"].x
        binary = np.isin(np.arange(size), np.ravel(vector.boolean_idx))
        self._whole = binary | np.isin(np.arange(size), np.ravel(vector.integer_idx))
        self._root = np.where(binary, 0.0, -np.inf), np.where(binary, 1.0, np.inf)
        self._linear = data["dims"].zero + data["dims"].nonneg

    def span(self, *, big_ms: bool = True) -> float:
        """The ratio of its largest amount to its least, or if more, the root of that for costs."""
        rows, limits = self._rows, np.nan_to_num(self._data["b"], posinf=0)
        if not big_ms:
            kept = abs(rows) @ self._whole < WIDE
            rows, limits = sparse.csr_array(rows * kept[:, None]), limits * kept
        units = variable_units(rows, limits, *self._root, self._whole)
        sizes = (abs(rows) @ units + np.abs(limits))[: self._linear]
        amounts = np.r_[1.0, units, sizes[sizes > 0]]
        costs = np.abs(self._data["c"]) * units + self._curvature.diagonal() * units**2
        cost_span = costs.max() / costs[costs > 0].min(initial=np.inf)
        return float(max(amounts.max() / amounts.min(), np.sqrt(cost_span)))

    def minimise(self) -> tuple[Array | None, bool]:
        """The best answer that it found, and whether that is proven optimal."""
        best, to_beat, nodes = None, np.inf, [self._root]
        for _ in range(MOST_NODES):
            if not nodes:
                if best is None:
                    raise Infeasible(INFEASIBLE)
                return best, True
            low, high = nodes.pop()
            free = self._whole & (low < high)
            values, proven = np.zeros(len(low)), False
            try:
                values, proven = self._relaxed(low, high)
            except Infeasible:  # Clarabel may say so in error, until each big-M is fixed.
                if np.abs(self._rows[:, free].data).max(initial=0) <= WIDE:
                    continue
            except NoOptimum:
                pass
            if not (proven or free.any()):
                return best, False
            cost, size = self._cost(values)
            if proven and cost >= to_beat:
                continue
            if not free.any():
                best, to_beat = values, cost - DOUBT * size
                continue
            guess = values.round().clip(low, high)
            column = int(np.where(free, np.abs(values - guess), -1).argmax())
            nodes += reversed(split(low, high, column, guess))
        return best, False

    def _cost(self, values: Array) -> tuple[float, float]:
        """And the size of its terms."""
        curved = values @ (self._curvature @ values) / 2
        return self._data["c"] @ values + curved, np.abs(self._data["c"]) @ np.abs(values) + curved

    def _relaxed(self, low: Array, high: Array) -> tuple[Array, bool]:
        """Fixed variables move into the limits, and take their big-Ms with them."""
        fixed, dims, end = (
            np.where(low == high, low, 0.0),
            copy.copy(self._data["dims"]),
            self._linear,
        )
        free = sparse.diags_array(1.0 * (low < high), format="csr")
        rows, limits = self._rows @ free, self._data["b"] - self._rows @ fixed
        empty = abs(rows).sum(axis=1) == 0
        limits[empty & (np.abs(limits) <= TIE * (abs(self._rows) @ np.abs(fixed)))] = 0.0
        if limits[: dims.zero][empty[: dims.zero]].any() or (limits[:end][empty[:end]] < 0).any():
            raise Infeasible(INFEASIBLE)
        bounds = np.r_[high, -low]
        finite = np.isfinite(bounds) & np.tile(low < high, 2)
        kept = np.flatnonzero(~empty[:end])
        walls = sparse.vstack([free, -free], "csr")[finite]
        dims.zero = int((kept < dims.zero).sum())
        dims.nonneg = len(kept) - dims.zero + walls.shape[0]
        data = {
            "dims": dims,
            "A": sparse.vstack([rows[kept], walls, rows[end:]], "csc"),
            "b": np.r_[limits[kept], bounds[finite], limits[end:]],
            "c": free @ (self._data["c"] + self._curvature @ fixed),
            "P": sparse.csc_array(free @ self._curvature @ free),
        }
        values, proven = Conic(data, self._run).minimise()
        return np.where(low == high, low, values), proven
