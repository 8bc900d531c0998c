"""A feasible set as linear constraints, which a solver and a reader of rounded decisions share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cio_gym._support.types import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Polytope:
    """The `x` with `floors <= rows @ x <= ceilings` and `low <= x <= high`, perhaps partly integer.

    Attributes:
        rows: A dense or a sparse matrix.
        integral: Which entries must be integers.
        units: The typical size of each entry.
        slopes: How the features change with each entry, by row. None if they are the entries.
        row_name, entry_name: What a user calls the constraint or the entry at a position.
    """

    rows: Any
    floors: Array
    ceilings: Array
    low: Array
    high: Array
    integral: NDArray[np.bool_]
    units: Array
    slopes: Any
    row_name: Callable[[int], str] = "constraint {}".format
    entry_name: Callable[[int], str] = "entry {}".format

    @cached_property
    def magnitudes(self) -> Any:
        """The absolute values of `rows`, which turn errors in entries into errors in rows."""
        return abs(self.rows)

    @cached_property
    def _transposed(self) -> tuple[Any, Any]:
        """The transposes of `rows` and `magnitudes`, which are slow to make if they are sparse."""
        return self.rows.T, self.magnitudes.T

    def sizes(self, decision: Array) -> Array:
        """What each entry's errors are relative to: its own size, or near zero its unit."""
        sizes: Array = np.maximum(np.abs(decision), self.units)
        return sizes

    def breach(self, decision: Array, errors: Array) -> str | None:
        """The worst constraint that `decision` misses by more than its `errors` explain, if any."""
        for values, low, high, allowed, name in (
            (decision, self.low, self.high, errors, self._bound_name),
            (
                self.rows @ decision,
                self.floors,
                self.ceilings,
                self.magnitudes @ errors,
                self.row_name,
            ),
        ):
            misses = np.maximum(low - values, values - high)
            if (misses > allowed).any():
                worst = int(np.argmax(np.where(misses > allowed, misses, 0)))
                return f"it misses {name(worst)} by {misses[worst]:.3g}"
        return None

    def _bound_name(self, entry: int) -> str:
        return (
            f"the bounds of {self.entry_name(entry)}, {self.low[entry]:g} to {self.high[entry]:g},"
        )
