"""Many knapsacks at once, through the very kernels that solve one."""

from typing import Any

import numpy as np

from cio_gym._support.jit import threaded_kernel
from cio_gym._support.types import Array, Mask
from cio_gym.problems.batch import Batch, binary_rows, summed
from cio_gym.problems.knapsack.greedy import pack_fractions
from cio_gym.problems.knapsack.packing import QUICK_MEMORY, pack
from cio_gym.problems.numerics import FEASIBILITY

# Spending this near the budget, relative to the sums, is left for the Problem to judge.
CLOSE = 1e-6


class _Baskets(Batch):
    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self._prices, budgets, *self._contexts = self.arguments
        self._budgets = budgets.reshape(len(budgets))
        for row in (self._budgets < 0).nonzero()[0].tolist():
            self.problem(row)  # It raises if no basket is feasible.

    def features(self, decisions: Array) -> Array:
        return summed(decisions, *self._contexts) if self._contexts else decisions.copy()

    def contains(self, decisions: Array) -> Mask:
        spare = self._budgets - np.vecdot(self._prices, decisions)
        feasible: Mask = spare >= 0
        close = np.abs(spare) <= CLOSE * (np.abs(self._budgets) + np.abs(self._prices).sum(axis=1))
        for row in close.nonzero()[0].tolist():
            feasible[row] = self.problem(row).contains(decisions[row])
        return feasible

    def _per_good(self, costs: Array) -> Array:
        return self._priced(costs, *self._contexts) if self._contexts else costs.copy()


class Knapsacks(_Baskets):
    def solve(self, costs: Array) -> Array:
        baskets = self._per_good(costs)
        rows = baskets, self._prices, self._budgets
        self._run(_pack_rows, baskets.shape[1] / 20, rows, QUICK_MEMORY)
        # A long search is left to the Problem, which has more memory and hears Ctrl-C.
        for row in np.isnan(baskets[:, 0]).nonzero()[0].tolist():
            baskets[row] = self.problem(row).solve(costs[row])
        return baskets

    def contains(self, decisions: Array) -> Mask:
        return binary_rows(decisions) & super().contains(decisions)


class FractionalKnapsacks(_Baskets):
    def solve(self, costs: Array) -> Array:
        shares = self._per_good(costs)
        self._run(_pack_shares, shares.shape[1] / 50, (shares, self._prices, self._budgets))
        return shares

    def contains(self, decisions: Array) -> Mask:
        shares = (decisions >= -FEASIBILITY) & (decisions <= 1 + FEASIBILITY)
        feasible: Mask = shares.all(axis=1) & super().contains(decisions)
        return feasible


@threaded_kernel
def _pack_rows(costs: Array, prices: Array, budgets: Array, memory: int) -> None:
    """Overwrite each row of `costs` with its basket, or with NaN if that needs more `memory`."""
    for row in range(len(costs)):
        if not pack(costs[row], prices[row], budgets[row], memory):
            costs[row, 0] = np.nan


@threaded_kernel
def _pack_shares(costs: Array, prices: Array, budgets: Array) -> None:
    for row in range(len(costs)):
        pack_fractions(costs[row], prices[row], budgets[row])
