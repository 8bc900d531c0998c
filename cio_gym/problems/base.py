"""The interface of a forward problem, and the conventions that every solver shares."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arrays import as_floats
from cio_gym._support.jit import kernel
from cio_gym._support.types import Array
from cio_gym.problems.polytope import Polytope

# Objective values this close, relative to their size, are tied. It is above the rounding error of
# a long sum, so rescaling a cost cannot change which of two tied decisions a solver returns.
TIE = 1e-13

# How far a continuous decision may miss a constraint, relative to that constraint's scale. It
# admits the output of any linear-algebra routine, and nothing that is infeasible on purpose.
FEASIBILITY = 1e-9

# Cuts that would take more numbers than this are not listed, and are found through `solve`.
MOST_LISTED = 20_000_000


class Problem(ABC):
    """One round's instance: minimise `features(decision) @ cost` over a feasible set.

    A problem is immutable. Its solver is exact and deterministic, and gives the same answer for
    `cost` and any positive multiple of it. A decision is a vector.
    """

    dim: int
    """The length of a cost and of a feature vector."""

    @property
    def domain(self) -> Array | None:
        """A matrix with `domain @ cost >= 0` for the costs that `solve` can answer; None if all.

        Fits, checks, agents and environments call `solve` only with such costs.
        """
        return None

    @abstractmethod
    def solve(self, cost: ArrayLike) -> Array:
        """An optimal decision for `cost`."""

    @abstractmethod
    def features(self, decision: ArrayLike) -> Array:
        """The feature vector of `decision`."""

    @abstractmethod
    def contains(self, decision: ArrayLike) -> bool:
        """Whether `decision` is feasible."""

    def cuts(self, decision: ArrayLike) -> Array | None:
        """A matrix with `cuts @ cost >= 0` exactly when the feasible `decision` is optimal.

        Rows have any length, zero included. The answer is None where the cuts are too many to
        list, and callers then find them through `solve`.
        """
        return None

    def as_polytope(self) -> Polytope | None:
        """The feasible set as linear constraints, for reading a rounded decision."""
        return None


def as_decision(decision: ArrayLike, length: int) -> Array | None:
    """`decision` as a finite vector of `length`, or None where it is not one."""
    try:
        array = as_floats("decision", decision)
    except ValueError:
        return None
    return array if array.shape == (length,) and np.isfinite(array).all() else None


def is_binary(decision: Array) -> bool:
    return bool(((decision == 0) | (decision == 1)).all())


@kernel
def rescale(cost: Array) -> None:
    """Scale `cost` in place, without rounding, so that products neither overflow nor vanish."""
    largest = 0.0
    for index in range(len(cost)):
        if not abs(cost[index]) < np.inf:
            raise ValueError("cost must be finite, but holds NaN or infinity")
        largest = max(largest, abs(cost[index]))
    if not 1e-30 < largest < 1e30:
        shift = -math.frexp(largest)[1]
        for index in range(len(cost)):
            cost[index] = math.ldexp(cost[index], shift)


@kernel
def row_costs(rows: Array, cost: Array) -> Array:
    """`rows @ cost` up to a positive factor. An entry that is all rounding error becomes zero."""
    rescale(cost)
    result = np.empty(len(rows))
    for row in range(len(rows)):
        total = size = 0.0
        for column in range(len(cost)):
            term = rows[row, column] * cost[column]
            total += term
            size += abs(term)
        result[row] = total if abs(total) > TIE * size else 0.0
    return result
