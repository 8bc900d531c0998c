"""The compiled 0/1 knapsack solver for a few goods, which meets in the middle."""

import numpy as np

from cio_gym._jit import kernel
from cio_gym._types import Array
from cio_gym.problems.base import TIE, rescale

# Up to this many goods, trying every basket with vector instructions is faster than sorting them.
FEW = 10
HALF = FEW // 2
BASKETS = 1 << HALF

# Where each run of BASKETS numbers starts in one table. The fixed offsets show the compiler that
# the runs do not overlap, which it must know to use vector instructions.
FIRST_COST, SECOND_COST, FIRST_WEIGHT, SECOND_WEIGHT, CHEAPEST = range(0, 5 * BASKETS, BASKETS)


@kernel
def _subset_sums(terms: Array, first_term: int, table: Array, offset: int) -> None:
    """The sums of HALF terms, by bit mask. Terms past the end count as zero."""
    table[offset] = 0.0
    for bit in range(HALF):
        term = terms[first_term + bit] if first_term + bit < len(terms) else 0.0
        for basket in range(1 << bit):
            table[offset + (1 << bit) + basket] = table[offset + basket] + term


@kernel
def try_every_basket(costs: Array, weights: Array, capacity: float) -> None:
    """Overwrite `costs` with the cheapest x in {0, 1}^n that has `weights @ x <= capacity`."""
    rescale(costs)
    table = np.empty(5 * BASKETS)
    _subset_sums(costs, 0, table, FIRST_COST)
    _subset_sums(costs, HALF, table, SECOND_COST)
    _subset_sums(weights, 0, table, FIRST_WEIGHT)
    _subset_sums(weights, HALF, table, SECOND_WEIGHT)

    # For each basket of the first half, the cheapest of the second half that fits beside it.
    for first in range(BASKETS):
        table[CHEAPEST + first] = np.inf
    firsts = 1 << min(len(costs), HALF)
    for second in range(BASKETS):
        cost, weight = table[SECOND_COST + second], table[SECOND_WEIGHT + second]
        for first in range(firsts):
            offer = cost if table[FIRST_WEIGHT + first] + weight <= capacity else np.inf
            table[CHEAPEST + first] = min(table[CHEAPEST + first], offer)

    best = np.inf
    for first in range(BASKETS):
        table[CHEAPEST + first] += table[FIRST_COST + first]
        best = min(best, table[CHEAPEST + first])
    best += TIE * abs(best)
    first = second = 0
    while table[CHEAPEST + first] > best:
        first += 1
    while (table[FIRST_COST + first] + table[SECOND_COST + second] > best) | (
        table[FIRST_WEIGHT + first] + table[SECOND_WEIGHT + second] > capacity
    ):
        second += 1
    for good in range(len(costs)):
        costs[good] = (first | second << HALF) >> good & 1
