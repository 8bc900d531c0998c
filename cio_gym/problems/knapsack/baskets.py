"""Buy goods within a budget: whole goods, or any share of each."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from cio_gym._support.arguments import integer
from cio_gym._support.arrays import FLOAT, as_floats, finite_array, read_only, vector
from cio_gym._support.background import interruptibly
from cio_gym._support.jit import specialised
from cio_gym._support.types import Array
from cio_gym.problems.base import MOST_LISTED, Problem
from cio_gym.problems.batch import Batch, varying
from cio_gym.problems.knapsack.batch import FractionalKnapsacks, Knapsacks
from cio_gym.problems.knapsack.greedy import pack_fractions
from cio_gym.problems.knapsack.packing import QUICK_MEMORY, pack, pack_in_thread, rounding_allowance
from cio_gym.problems.numerics import FEASIBILITY, TIE, as_decision, is_binary, row_costs
from cio_gym.problems.polytope import Polytope
from cio_gym.problems.words import Offer, exactly, keeps_rules

MEMORY_LIMIT = 2**30


# `pack` without numba's look at the argument types, which is a tenth of a small solve.
_pack = specialised(pack, np.empty(1), np.empty(1), 0.0, 0)


class _Basket(Problem):
    """The data that both kinds of knapsack share."""

    _whole = False

    def __init__(
        self, prices: ArrayLike, budget: ArrayLike, context: ArrayLike | None = None
    ) -> None:
        self._prices = finite_array("prices", prices, 1)
        plain = type(budget) is ndarray and budget.dtype is FLOAT  # It needs no copy.
        amount: Any = budget if plain else as_floats("budget", budget)
        self._budget = amount.item() if amount.size == 1 else math.nan
        if not math.isfinite(self._budget):
            raise ValueError(f"budget must be one finite number, not {budget!r:.80}")
        if self._budget < 0 and np.minimum(self._prices, 0).sum() > (
            self._budget + rounding_allowance(self._prices, self._budget) / 2
        ):
            raise ValueError(f"no basket is feasible: every one costs more than budget {amount}")
        self._context = None if context is None else finite_array("context", context, 2)
        if self._context is not None and len(self._context) != len(self._prices):
            raise ValueError(
                f"context must have one row per price: {len(self._prices)} rows, "
                f"not {len(self._context)}"
            )
        self.dim = len(self._prices) if self._context is None else self._context.shape[1]

    @property
    def prices(self) -> Array:
        return read_only(self._prices)

    @property
    def budget(self) -> float:
        return self._budget

    @property
    def context(self) -> Array | None:
        return None if self._context is None else read_only(self._context)

    def features(self, decision: ArrayLike) -> Array:
        basket = vector("decision", decision, len(self._prices))
        return basket if self._context is None else basket.dot(self._context)

    def as_polytope(self) -> Polytope:
        count = len(self._prices)
        return Polytope(
            rows=self._prices[None],
            floors=np.array([-np.inf]),
            ceilings=np.array([self._budget]),
            low=np.zeros(count),
            high=np.ones(count),
            integral=np.full(count, self._whole),
            units=np.ones(count),
            slopes=self._context,
            row_name=lambda _: f"the budget of {self._budget:g}",
            entry_name="good {}".format,
        )

    def describe_in_words(self) -> Offer | None:
        if not keeps_rules(self, Knapsack if self._whole else FractionalKnapsack):
            return None
        what = "whole {noun}s, at most one of each" if self._whole else "any share of each {noun}"
        hidden = "Each good has a hidden value, and the expert seeks the greatest total."
        return Offer(
            "good",
            f"Buy {what}, for a total price of at most {exactly(self._budget)}.",
            np.arange(len(self._prices)),
            "some" if self._whole else "shares",
            [f"price {exactly(price)}" for price in self._prices],
            hidden * (self._context is None),
        )


class Knapsack(_Basket):
    """The 0/1 knapsack: choose `x` in {0, 1}^n with `prices @ x <= budget`.

    The features are `x`, or `x @ context` with one row of `context` per good. Prices and costs
    are real numbers of either sign.

    The problem is NP-hard, and some instances (subset sums of many real numbers) need memory
    exponential in n. A solve that would pass `memory_limit` bytes, 1 GiB by default, raises
    `MemoryError`.
    """

    _whole = True

    def __init__(
        self,
        prices: ArrayLike,
        budget: ArrayLike,
        context: ArrayLike | None = None,
        *,
        memory_limit: int = MEMORY_LIMIT,
    ) -> None:
        super().__init__(prices, budget, context)
        if memory_limit is not MEMORY_LIMIT:
            memory_limit = integer("memory_limit", memory_limit, 1, 2**62)
        self._memory_limit, self._shape = memory_limit, (self.dim,)
        self._quick_limit = memory_limit if memory_limit < QUICK_MEMORY else QUICK_MEMORY

    def solve(self, cost: ArrayLike) -> Array:
        # The test repeats that in `vector`, since the call is a tenth of a small solve.
        if type(cost) is ndarray and cost.dtype is FLOAT and cost.shape == self._shape:
            costs = cost.copy()
        else:
            costs = vector("cost", cost, self.dim)
        if self._context is not None:
            costs = row_costs(self._context, costs)
        # In place, because numba takes longer to return an array than to solve a small knapsack.
        if _pack(costs, self._prices, self._budget, self._quick_limit):
            return costs
        return self._solve_slowly(vector("cost", cost, self.dim))

    def _solve_slowly(self, cost: Array) -> Array:
        """The whole search, on a thread that Ctrl-C can stop."""
        costs = cost if self._context is None else row_costs(self._context, cost)
        search = partial(pack_in_thread, costs, self._prices, self._budget, self._memory_limit)
        if self._memory_limit <= QUICK_MEMORY or not interruptibly(
            search, partial(costs.fill, np.nan)
        ):
            raise MemoryError(
                f"solving this knapsack of {len(costs)} goods exactly would pass the memory limit "
                f"of {self._memory_limit:,} bytes; round its prices or raise memory_limit"
            )
        return costs

    def contains(self, decision: ArrayLike) -> bool:
        basket = as_decision(decision, len(self._prices))
        if basket is None or not is_binary(basket):
            return False
        # Twice the solver's allowance, because the solver's own sums are rounded.
        allowance = 2 * rounding_allowance(self._prices, self._budget)
        return math.fsum(self._prices * basket) <= self._budget + allowance

    @classmethod
    def batch_form(cls, *arguments: Any) -> type[Batch] | None:
        return Knapsacks if all(varying(arguments)) else None


class FractionalKnapsack(_Basket):
    """Like `Knapsack`, but any share of a good may be bought: `x` lies in [0, 1]^n."""

    def solve(self, cost: ArrayLike) -> Array:
        costs = vector("cost", cost, self.dim)
        if self._context is not None:
            costs = row_costs(self._context, costs)
        pack_fractions(costs, self._prices, self._budget)
        return costs

    def contains(self, decision: ArrayLike) -> bool:
        basket = as_decision(decision, len(self._prices))
        if basket is None or basket.min() < -FEASIBILITY or basket.max() > 1 + FEASIBILITY:
            return False
        return self._unspent(basket) >= -FEASIBILITY

    def cuts(self, decision: ArrayLike) -> Array | None:
        basket = vector("decision", decision, len(self._prices))
        if self._prices.min() <= 0 or len(basket) * self.dim > MOST_LISTED:
            return None
        goods = np.eye(self.dim) if self._context is None else self._context
        per_coin = goods / self._prices[:, None]
        can_sell, can_buy = basket > FEASIBILITY, basket < 1 - FEASIBILITY
        if self._unspent(basket) > FEASIBILITY:
            return np.concatenate([-per_coin[can_sell], per_coin[can_buy]])
        partial = (can_sell & can_buy).nonzero()[0]
        if len(partial) == 1:
            # Every exchange of two goods is the sum of two exchanges with the partial one.
            exchanges = _difference(per_coin, per_coin[partial[0]])
            exchanges[can_sell] *= -1
            exchanges[partial[0]] = -per_coin[partial[0]]
            return exchanges
        if can_buy.sum() * can_sell.sum() * self.dim > MOST_LISTED:
            return None
        exchanges = _difference(per_coin[can_buy][:, None], per_coin[can_sell])
        return np.concatenate([-per_coin[can_sell], exchanges.reshape(-1, self.dim)])

    @classmethod
    def batch_form(cls, *arguments: Any) -> type[Batch] | None:
        return FractionalKnapsacks if all(varying(arguments)) else None

    def _unspent(self, basket: Array) -> float:
        """The budget left over, relative to the sums that it is the difference of."""
        scale = abs(self._budget) + np.abs(self._prices).dot(np.abs(basket))
        return float((self._budget - self._prices.dot(basket)) / scale) if scale else 0.0


def _difference(first: Array, second: Array) -> Array:
    """Two packs of one good must give a zero cut, not one of rounding error."""
    difference = first - second
    difference[np.abs(difference) <= TIE * np.abs(second)] = 0
    return difference
