"""Choose exactly k of n items, whose costs depend on a context."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arguments import integer
from cio_gym._support.arrays import finite_array, vector
from cio_gym._support.jit import kernel, threaded_kernel
from cio_gym._support.types import Array, Mask
from cio_gym.problems.base import MOST_LISTED, Problem
from cio_gym.problems.batch import Batch, binary_rows, varying
from cio_gym.problems.numerics import TIE, as_decision, is_binary, rescale
from cio_gym.problems.words import Offer, finely, keeps_rules


class Selection(Problem):
    """Choose `x` in {0, 1}^items with `sum(x) == count`, at the cost `x' C context`.

    The features are the outer product of `x` and `context`, and the cost is the matrix `C`, both
    flattened by row. A tie goes to the last item.
    """

    def __init__(self, items: int, count: int, context: ArrayLike) -> None:
        self._items = integer("items", items, 1)
        self._count = integer("count", count, 0, items)
        self._context = finite_array("context", context, 1)
        self.dim = self._items * len(self._context)

    def solve(self, cost: ArrayLike) -> Array:
        decision = np.zeros(self._items)
        _choose(vector("cost", cost, self.dim), self._context, self._count, decision)
        return decision

    def features(self, decision: ArrayLike) -> Array:
        return (vector("decision", decision, self._items)[:, None] * self._context).ravel()

    def contains(self, decision: ArrayLike) -> bool:
        chosen = as_decision(decision, self._items)
        return chosen is not None and is_binary(chosen) and bool(chosen.sum() == self._count)

    def cuts(self, decision: ArrayLike) -> Array | None:
        """One for each swap of a chosen item with another."""
        if (self._count + 1) * self._items * self.dim > MOST_LISTED:
            return None
        return _swaps(vector("decision", decision, self._items), self._context)

    def describe_in_words(self) -> Offer | None:
        rule = f"Choose exactly {self._count} of the {{noun}}s 1 to {self._items}."
        hidden = (
            "Each item's value is its own hidden weighted sum of the round's context, and the "
            "expert seeks the greatest total."
        )
        rule += f" The context is {', '.join(finely(self._context))}."
        offer = Offer("item", rule, np.arange(self._items), hidden=hidden)
        return offer if keeps_rules(self, Selection) else None

    @classmethod
    def batch_form(cls, *arguments: Any) -> type[Batch] | None:
        return Selections if varying(arguments) == (False, False, True) else None


class Selections(Batch):
    def solve(self, costs: Array) -> Array:
        items, count, contexts = self.arguments
        rows = costs.copy(), np.zeros((len(costs), items)), contexts
        self._run(_solve_rows, contexts[0].size / 20, rows, int(count))
        return rows[1]

    def features(self, decisions: Array) -> Array:
        products: Array = np.einsum("ri,rc->ric", decisions, self.arguments[2])
        return products.reshape(len(decisions), -1)

    def contains(self, decisions: Array) -> Mask:
        feasible: Mask = binary_rows(decisions) & (decisions.sum(axis=1) == self.arguments[1])
        return feasible


@threaded_kernel
def _solve_rows(costs: Array, decisions: Array, contexts: Array, count: int) -> None:
    for row in range(len(costs)):
        _choose(costs[row], contexts[row], count, decisions[row])


@kernel(python_first=True)
def _swaps(decision: Array, context: Array) -> Array:
    items, width, chosen = len(decision), len(context), 0
    for item in range(items):
        chosen += decision[item] > 0
    cuts, row = np.zeros((chosen * (items - chosen), items * width)), 0
    for added in range(items):
        for dropped in range(0 if decision[added] > 0 else items):
            if decision[dropped] > 0:
                for entry in range(width):
                    cuts[row, added * width + entry] = context[entry]
                    cuts[row, dropped * width + entry] = -context[entry]
                row += 1
    return cuts


@kernel(python_first=True)
def _choose(cost: Array, context: Array, count: int, decision: Array) -> None:
    """Mark the cheapest items in `decision`, which starts as zeros."""
    rescale(cost)
    items = len(cost) // len(context)
    costs, ties = np.zeros(items), np.zeros(items)
    for item in range(items):
        for column in range(len(context)):
            term = cost[item * len(context) + column] * context[column]
            costs[item] += term
            ties[item] += TIE * abs(term)
    for _ in range(count):
        best, lowest = 0, np.inf
        for item in range(items - 1, -1, -1):
            if not decision[item] and costs[item] + ties[item] < lowest:
                best, lowest = item, costs[item] - ties[item]
        decision[best] = 1.0
