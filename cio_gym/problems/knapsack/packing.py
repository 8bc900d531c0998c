"""The compiled 0/1 knapsack solver.

It searches an expanding core (after Pisinger, "A minimal algorithm for the 0-1 knapsack problem",
1997), and nothing in it needs integers.
"""

import numpy as np

from cio_gym._support.jit import kernel, threaded_kernel
from cio_gym._support.types import Array
from cio_gym.problems.knapsack.core import guess, mark_lightest
from cio_gym.problems.knapsack.greedy import ITEM, fill, open_items, records
from cio_gym.problems.knapsack.merging import search
from cio_gym.problems.knapsack.sifting import sift
from cio_gym.problems.numerics import TIE

EPSILON = float(np.finfo(np.float64).eps)

# Whole numbers add up without rounding below this.
EXACT_SUMS = 2.0**52

# A search's time is in proportion to its memory. Within this much it ends before Ctrl-C is missed.
QUICK_MEMORY = 2**23


@kernel(python_first=True)
def rounding_allowance(weights: Array, capacity: float) -> float:
    """By how much a sum of `weights` may pass `capacity` and still fit, as 0.1 + 0.2 fits 0.3."""
    scale = abs(capacity)
    integral = True
    for index in range(len(weights)):
        weight = float(weights[index])
        integral &= weight == float(np.floor(weight))
        scale -= min(weight, 0.0)
    return 0.0 if integral and scale < EXACT_SUMS else 2 * len(weights) * EPSILON * scale


@kernel(python_first=True)
def pack(costs: Array, weights: Array, capacity: float, memory_limit: int) -> bool:
    """Overwrite `costs` with the cheapest x in {0, 1}^n that has `weights @ x <= capacity`.

    Returns False if the search would need more than `memory_limit` bytes.
    """
    allowance = rounding_allowance(weights, capacity)
    items = records(len(costs), ITEM)
    count, packed_weight = open_items(costs, weights, items)
    split, value, room = fill(costs, items, count, capacity + allowance - packed_weight)
    if split == count:
        return True
    mark_lightest(items, count, split)
    tie = TIE * (value + room * items[split]["ratio"])

    # A gain that is known to exist prunes from the start. Each search must find it again, so it
    # begins from below by more than the ties that it can lose on the way.
    margin = (count + 2) * tie
    known = guess(items, count, split, room - allowance)
    finished, known = sift(costs, items, count, split, room, max(known - margin, 0.0), tie)
    return finished or search(
        costs, items, count, split, room, max(known - margin, 0.0), tie, memory_limit
    )


@threaded_kernel
def pack_in_thread(costs: Array, weights: Array, capacity: float, memory_limit: int) -> bool:
    return pack(costs, weights, capacity, memory_limit)
