"""Units for a program's variables and rows, since HiGHS's tolerances are absolute.

Every factor is a power of two, so scaling rounds nothing.
"""

from typing import Any

import numpy as np

from cio_gym._support.types import Array, Indices, Mask
from cio_gym.problems.polytope import Polytope

# Sizes spread from the rows that have a constant to the variables, and on to the other rows.
PASSES = 3

# A scaled row's numbers are below two to this power, so their rounding is within the tolerances.
LARGEST_CONSTANT = 16


def variable_units(
    rows: Any, constants: Array, low: Array, high: Array, integral: Mask, *, modest: bool = False
) -> Array:
    """A typical size for each variable: one at which its terms are as large as its rows.

    Where rows disagree it is their mean, or if `modest` their least, which no loose limit moves.
    """
    pooled = _least if modest else _means
    if integral.all():
        return np.ones(len(low))
    row, column, terms = _logarithms(rows)
    with np.errstate(divide="ignore"):
        stated = np.where(constants != 0, np.log2(np.abs(constants)), np.nan)
        # A bound may stand for infinity, so it caps a size, and sets one only if no row does.
        least = np.log2(np.abs(np.zeros(len(low)).clip(low, high)))
        most = np.log2(np.maximum(np.abs(low), np.abs(high)))
    bounded = np.where(np.isfinite(most), most, np.where(np.isfinite(least), least, np.nan))
    units = np.where(integral, 0.0, np.nan)
    for turn in range(2 * PASSES):
        if turn == PASSES:
            units = np.where(np.isnan(units), bounded, units)
        if not np.isnan(units).any():
            break
        implied = pooled(row, terms + units[column], len(constants))
        row_sizes = np.where(np.isnan(stated), implied, stated)
        found = pooled(column, row_sizes[row] - terms, len(low)).clip(least, most)
        units = np.where(np.isnan(units) & np.isfinite(found), found, units)
    sizes: Array = np.exp2(np.nan_to_num(units).round())
    return sizes


def modest_units(polytope: Polytope) -> Array:
    limits = constants_of(polytope.floors, polytope.ceilings)
    return variable_units(
        polytope.rows, limits, polytope.low, polytope.high, polytope.integral, modest=True
    )


def constants_of(floors: Array, ceilings: Array) -> Array:
    """Each row's limit that is nearer zero, or zero if it has none."""
    return np.nan_to_num(np.minimum(abs(floors), abs(ceilings)), posinf=0)


def term_range(rows: Any, units: Array) -> tuple[Array, Array]:
    """The binary logarithms of each row's least and largest term, with variables in `units`."""
    row, column, terms = _logarithms(rows)
    terms = terms + np.log2(units)[column]
    count = rows.shape[0]
    return np.nan_to_num(_least(row, terms, count)), -np.nan_to_num(_least(row, -terms, count))


def row_scales(rows: Any, constants: Array, units: Array) -> Array:
    """The factor that centres each row's terms on one, once its variables are in `units`."""
    lowest, highest = term_range(rows, units)
    centres = np.maximum((lowest + highest) / 2, highest - LARGEST_CONSTANT)
    # A constant far above its terms is never reached, and must not shrink them to nothing.
    excess = (np.frexp(constants)[1] - LARGEST_CONSTANT - centres).clip(0, LARGEST_CONSTANT)
    scales: Array = np.exp2(-(centres + excess * (constants != 0)).round())
    return scales


def _logarithms(rows: Any) -> tuple[Indices, Indices, Array]:
    """The row, the column and the binary logarithm of each coefficient of a CSR matrix."""
    kept = rows.data != 0
    row = np.arange(rows.shape[0]).repeat(np.diff(rows.indptr))
    return row[kept], rows.indices[kept], np.log2(np.abs(rows.data[kept]))


def _means(groups: Indices, values: Array, count: int) -> Array:
    """The mean of each group's known values, or NaN if it has none."""
    known = ~np.isnan(values)
    counts = np.bincount(groups[known], minlength=count)
    return np.bincount(groups[known], values[known], count) / np.where(counts, counts, np.nan)


def _least(groups: Indices, values: Array, count: int) -> Array:
    """The least of each group's known values, or NaN if it has none."""
    least = np.full(count, np.nan)
    np.fmin.at(least, groups, values)
    return least
