"""Find values so far from the rest of their column that they may be codes or slips."""

import re

import numpy as np

from cio_gym._support.types import Array

# Fewer cells than this do not show what is usual.
ENOUGH_CELLS = 12

# A value is far if the gap to it is this many times the range of the others. Incomes and other
# long-tailed amounts seldom leave such a gap.
FAR = 5

# More distinct values than this beyond the gap are a group of their own, unless they are rare.
FEW_VALUES, RARE = 5, 0.02

# The usual codes for no answer: 99, 998, -9, -1.
_CODE = re.compile(r"9+[789]|-9*[789]|-1")

# New menus whose values are this many times larger or smaller may be in another unit.
ANOTHER_UNIT = 20

# This many values are enough to tell a typical one.
TYPICAL_SAMPLE = 10_000


def far_value(values: Array) -> float | None:
    """The value that is furthest outside the others, if one is far."""
    if len(values) < ENOUGH_CELLS:
        return None
    distinct, counts = np.unique(values, return_counts=True)
    if _beyond_a_gap(distinct, counts):
        return float(distinct[-1])
    if _beyond_a_gap(-distinct[::-1], counts[::-1]):
        return float(distinct[0])
    if len(distinct) <= FEW_VALUES:
        return None
    # A code needs less of a gap: twice the next value, or the only one below zero.
    if _is_code(distinct[-1]) and distinct[-1] > 2 * distinct[-2] > 0:
        return float(distinct[-1])
    return float(distinct[0]) if _is_code(distinct[0]) and distinct[0] < 0 <= distinct[1] else None


def _beyond_a_gap(distinct: Array, counts: np.typing.NDArray[np.intp]) -> bool:
    shares = np.cumsum(counts) / counts.sum()
    # The range starts a little way in, so that an outlier at the other end does not widen it.
    ranges = distinct[:-1] - distinct[np.searchsorted(shares, RARE)]
    few = (np.arange(len(ranges), 0, -1) <= FEW_VALUES) | (shares[:-1] >= 1 - RARE)
    return bool(
        (few & (shares[:-1] > 0.5) & (ranges > 0) & (np.diff(distinct) > FAR * ranges)).any()
    )


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value:.15g}"))


def sizes_of(values: Array) -> tuple[float, float] | None:
    """The typical and the largest size of those that are not zero, if there are any."""
    if not len(sizes := np.abs(values[values != 0])):
        return None
    return float(np.median(sizes[:: len(sizes) // TYPICAL_SAMPLE + 1])), float(sizes.max())


def unlike_fitted(name: str, new: tuple[float, float], fitted: tuple[float, float]) -> str | None:
    """A note, if a feature's `new` sizes suggest another unit, decimal mark or a missing code."""
    (_, reach), (typical, largest) = new, fitted
    if typical / ANOTHER_UNIT <= reach <= largest * ANOTHER_UNIT:
        return None
    return (
        f"{name!r} reaches {reach:.6g} here, but in the fitted table it was typically "
        f"{typical:.6g} and at most {largest:.6g}. Check its unit and its decimal mark."
    )
