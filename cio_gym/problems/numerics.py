"""The tolerances that every solver shares, and the arithmetic on costs and decisions."""

import math

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arrays import as_floats
from cio_gym._support.jit import kernel
from cio_gym._support.types import Array

# Objective values this close, relative to their size, are tied. It is above the rounding error of
# a long sum, so rescaling a cost cannot change which of two tied decisions a solver returns.
TIE = 1e-13

# A difference this small, relative to the terms that it came from, is rounding error.
ROUNDING = 1e-12

# How far a continuous decision may miss a constraint, relative to that constraint's scale. It
# admits the output of any linear-algebra routine, and nothing that is infeasible on purpose.
FEASIBILITY = 1e-9

# A cost whose largest entry is within this factor of one needs no rescaling.
ORDINARY = 1e30


def as_decision(decision: ArrayLike, length: int) -> Array | None:
    """`decision` as a finite vector of `length`, or None where it is not one."""
    try:
        array = as_floats("decision", decision)
    except ValueError:
        return None
    return array if array.shape == (length,) and np.isfinite(array).all() else None


def is_binary(decision: Array) -> bool:
    return bool(((decision == 0) | (decision == 1)).all())


@kernel(python_first=True)
def is_ordinary(values: Array) -> bool:
    """Whether every entry is zero or of ORDINARY size. It is far quicker than `rescale`."""
    ordinary = True
    for index in range(len(values)):
        size = abs(values[index])
        ordinary &= (size < ORDINARY) & ((size > 1 / ORDINARY) | (size == 0))
    return ordinary


@kernel(python_first=True)
def rescale(cost: Array) -> None:
    """Scale `cost` in place, without rounding, so that products neither overflow nor vanish."""
    largest = 0.0
    for index in range(len(cost)):
        if not abs(cost[index]) < np.inf:
            raise ValueError("cost must be finite, but holds NaN or infinity")
        largest = max(largest, abs(cost[index]))
    if not 1 / ORDINARY < largest < ORDINARY:
        shift = -math.frexp(largest)[1]
        for index in range(len(cost)):
            cost[index] = math.ldexp(cost[index], shift)


def row_costs(rows: Array, cost: Array) -> Array:
    """`rows @ cost` up to a positive factor. An entry that is all rounding error becomes zero."""
    result = np.empty(len(rows))  # Numba takes longer to return an array than to fill a small one.
    write_row_costs(rows, cost, result)
    return result


@kernel(python_first=True)
def write_row_costs(rows: Array, cost: Array, result: Array) -> None:
    rescale(cost)
    for row in range(len(rows)):
        total = size = 0.0
        for column in range(len(cost)):
            term = rows[row, column] * cost[column]
            total += term
            size += abs(term)
        result[row] = total if abs(total) > TIE * size else 0.0
