"""The same program with smaller numbers: implied bounds, no needless rows, and the least big-Ms.

These are the steps of Savelsbergh (1994), "Preprocessing and probing techniques for mixed integer
programming problems". HiGHS takes them too, but within tolerances that a big-M defeats.
"""

import dataclasses
from typing import Any

import numpy as np
from scipy import sparse

from cio_gym._support.types import Array, Indices
from cio_gym.problems.numerics import FEASIBILITY, TIE
from cio_gym.problems.polytope import Polytope
from cio_gym.problems.program.highs import INFEASIBLE, Infeasible
from cio_gym.problems.program.scaling import modest_units

# A few roundings of a sum, as a share of its terms.
CANCELLED = 4 * np.finfo(float).eps


def without_fixed(polytope: Polytope) -> Polytope:
    """With the terms of fixed variables moved into the limits, where they blur no other term."""
    free = polytope.low != polytope.high
    values = np.where(free, 0.0, polytope.low)
    shifts, sizes = polytope.rows @ values, polytope.magnitudes @ np.abs(values)
    rows = sparse.csr_array(polytope.rows @ sparse.diags_array(1.0 * free))
    rows.eliminate_zeros()
    empty = np.diff(rows.indptr) == 0
    limits = np.array([polytope.floors, polytope.ceilings]) - shifts
    limits[np.abs(limits) <= np.where(empty, TIE, CANCELLED) * sizes] = 0.0
    if (limits[0, empty] > 0).any() or (limits[1, empty] < 0).any():
        raise Infeasible(INFEASIBLE)
    floors, ceilings = limits[:, ~empty]
    return dataclasses.replace(polytope, rows=rows[~empty], floors=floors, ceilings=ceilings)


def tightened(polytope: Polytope, cost: Array, most: float) -> Polytope:
    """It keeps an optimum, if that costs `most` or less. Its rows have only ceilings."""
    rows, limits = _one_sided(polytope)
    low, high = _implied_bounds(
        sparse.vstack([rows, sparse.csr_array(cost[None])], "csr"), np.r_[limits, most], polytope
    )
    high = _useful_high(rows, limits, cost, low, high)
    low = -_useful_high(-rows, limits, -cost, -high, -low)
    low[polytope.integral] = np.floor(low[polytope.integral])
    high[polytope.integral] = np.ceil(high[polytope.integral])
    # A continuous variable keeps room, as bounds that nearly meet or repeat a row mislead HiGHS.
    sizes = np.abs(np.nan_to_num([low, high], posinf=0, neginf=0)).max(axis=0)
    room = np.where(polytope.integral, 0.0, sizes)
    low, high = np.maximum(polytope.low, low - room), np.minimum(polytope.high, high + room)
    # A range within the tolerance is closed, since HiGHS can crash on so small a unit.
    closed = high - low <= FEASIBILITY * np.minimum(modest_units(polytope), 1)
    low[closed] = high[closed] = np.zeros(len(low)).clip(low, high)[closed]
    polytope = without_fixed(dataclasses.replace(polytope, low=low, high=high))

    rows, limits = _one_sided(polytope)
    row, column, count = _row_of_each(rows), rows.indices, len(limits)
    ends = np.where(rows.data > 0, high[column], low[column])
    excess = np.bincount(row, rows.data * ends, count) - limits
    excess += TIE * np.bincount(row, np.abs(rows.data * ends), count)
    # One step of an integer from its end need only make the row redundant, and no more.
    big = polytope.integral[column] & (np.abs(rows.data) > 2 * excess[row])
    smaller = 2 * excess[row[big]] * np.sign(rows.data[big])
    limits = limits - np.bincount(row[big], rows.data[big] * ends[big], count)
    limits += np.bincount(row[big], smaller * ends[big], count)
    rows.data[big] = smaller
    polytope = dataclasses.replace(
        polytope,
        rows=rows[excess > 0],
        floors=np.full((excess > 0).sum(), -np.inf),
        ceilings=limits[excess > 0],
    )
    return dataclasses.replace(polytope, units=modest_units(polytope))


def _one_sided(polytope: Polytope) -> tuple[Any, Array]:
    """The rows as `rows @ x <= limits`."""
    limits = np.r_[polytope.ceilings, -polytope.floors]
    rows = sparse.vstack([polytope.rows, -polytope.rows], "csr")[np.isfinite(limits)]
    rows.eliminate_zeros()
    return rows, limits[np.isfinite(limits)]


def _implied_bounds(rows: Any, limits: Array, polytope: Polytope) -> tuple[Array, Array]:
    low, high, whole = polytope.low.copy(), polytope.high.copy(), polytope.integral
    column, rising = rows.indices, rows.data > 0
    for _ in range(len(low)):
        ends = _left_for_each(rows, limits, low, high) / rows.data
        before = high - low
        np.minimum.at(high, column[rising], ends[rising])
        np.maximum.at(low, column[~rising], ends[~rising])
        low[whole] = np.ceil(low[whole] - FEASIBILITY)
        high[whole] = np.floor(high[whole] + FEASIBILITY)
        if (low - high > FEASIBILITY * np.abs(low)).any():
            raise Infeasible(INFEASIBLE)
        if not (high - low < before / 2).any():  # Only the order of a bound's size matters.
            break
    return low, high


def _useful_high(rows: Any, limits: Array, cost: Array, low: Array, high: Array) -> Array:
    """A variable that gains nothing need not rise once it alone meets every row that it helps."""
    enough, helps = low.copy(), rows.data < 0
    ends = _left_for_each(-rows, -limits, low, high) / -rows.data
    np.maximum.at(enough, rows.indices[helps], ends[helps])
    return np.where((cost >= 0) & np.isfinite(enough), np.minimum(high, enough), high)


def _left_for_each(rows: Any, limits: Array, low: Array, high: Array) -> Array:
    """What a row's limit leaves for each of its terms, when the others are at their least."""
    row, count = _row_of_each(rows), len(limits)
    least = rows.data * np.where(rows.data > 0, low[rows.indices], high[rows.indices])
    endless = np.isinf(least)
    least[endless] = 0.0
    spare = limits - np.bincount(row, least, count)
    spare += TIE * (np.abs(limits) + np.bincount(row, np.abs(least), count))
    return np.where(np.bincount(row, endless, count)[row] > endless, np.inf, spare[row] + least)


def _row_of_each(rows: Any) -> Indices:
    return np.arange(rows.shape[0]).repeat(np.diff(rows.indptr))
