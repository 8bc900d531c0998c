"""The compiled greedy packing: the fractional knapsack's answer, and the 0/1 search's start."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cio_gym._support.jit import in_python, kernel
from cio_gym._support.types import Array
from cio_gym.problems.numerics import TIE, rescale

# `lightest` is the least weight among this item and those farther from the greedy split. In row
# `step`, a search notes in `trail` the index of that step's item.
ITEM = np.dtype(
    [
        ("value", "f8"),
        ("weight", "f8"),
        ("ratio", "f8"),
        ("lightest", "f8"),
        ("index", "u4"),
        ("trail", "u4"),
    ]
)
Records = NDArray[np.void]

# Indices in inner loops are unsigned, which spares numba its test for negative ones.
unsigned = np.uint64


@in_python(lambda count, dtype: defaultdict(dict))
@kernel(python_first=True)
def records(count: int, dtype: Any) -> Records:
    """Room for records, which are used a field at a time. Python reads a dict's far quicker."""
    return np.empty(count, dtype)


@kernel(python_first=True)
def _sort(items: Records, count: int) -> None:
    """Shell sort by falling ratio. Ratios that differ by rounding alone keep their index order."""
    gap = 1
    while gap < count // 32:
        gap = 3 * gap + 1
    while gap:
        for start in range(gap, count):
            ratio, index = items[start]["ratio"], items[start]["index"]
            above, below = ratio * (1 + TIE), ratio * (1 - TIE)
            slot = start
            while slot >= gap:
                rival, hole = items[unsigned(slot - gap)], items[unsigned(slot)]
                if rival["ratio"] >= below and (rival["ratio"] > above or rival["index"] < index):
                    break
                hole["ratio"], hole["index"] = rival["ratio"], rival["index"]
                slot -= gap
            items[slot]["ratio"], items[slot]["index"] = ratio, index
        gap //= 3


@kernel(python_first=True)
def open_items(costs: Array, weights: Array, items: Records) -> tuple[int, float]:
    """List the items that need a choice, best ratio first, and overwrite `costs` with a decision.

    An item of negative weight starts packed, and the choice is whether to take it out. So every
    listed item has positive value and weight, and choosing it flips the decision. Returns their
    count, and the weight that is packed to begin with.
    """
    rescale(costs)
    count, packed_weight = 0, 0.0
    for index in range(len(costs)):
        # As Python, its own floats are several times quicker than NumPy's.
        ratio = float(-costs[index] / weights[index]) if weights[index] else 0.0
        if ratio > 0:
            items[count]["ratio"], items[count]["index"] = ratio, index
            count += 1
    _sort(items, count)
    for position in range(count):
        item = items[position]
        item["value"] = abs(float(costs[item["index"]]))
        item["weight"] = abs(float(weights[item["index"]]))
    for index in range(len(costs)):
        costs[index] = weights[index] < 0 or (weights[index] == 0 and costs[index] < 0)
        packed_weight += min(float(weights[index]), 0.0)
    return count, packed_weight


@kernel(python_first=True)
def flip(decision: Array, index: int, share: float) -> None:
    decision[index] = abs(decision[index] - share)


@kernel(python_first=True)
def fill(decision: Array, items: Records, count: int, capacity: float) -> tuple[int, float, float]:
    """Pack in order. Returns the first item that does not fit, the value and the room left."""
    split, value, weight = 0, 0.0, 0.0
    while split < count and weight + items[split]["weight"] <= capacity:
        value += items[split]["value"]
        weight += items[split]["weight"]
        flip(decision, items[split]["index"], 1.0)
        split += 1
    return split, value, capacity - weight


@kernel(python_first=True)
def pack_fractions(costs: Array, weights: Array, capacity: float) -> None:
    """Overwrite `costs` with the cheapest x in [0, 1]^n that has `weights @ x <= capacity`."""
    items = records(len(costs), ITEM)
    count, packed_weight = open_items(costs, weights, items)
    split, _, room = fill(costs, items, count, capacity - packed_weight)
    if split < count and room > 0:
        flip(costs, items[split]["index"], min(room / items[split]["weight"], 1.0))
