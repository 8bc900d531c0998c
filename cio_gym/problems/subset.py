"""Choose a fixed number of goods, each with features of its own."""

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arguments import integer
from cio_gym._support.arrays import finite_array, vector
from cio_gym._support.types import Array
from cio_gym.problems.base import Problem
from cio_gym.problems.numerics import as_decision, is_binary, row_costs
from cio_gym.problems.words import Offer, keeps_rules


class Subset(Problem):
    """Choose `x` in {0, 1}^n with `sum(x) == count`. The features are `x @ goods`."""

    def __init__(self, goods: ArrayLike, count: int) -> None:
        self._goods = finite_array("goods", goods, 2)
        self._count = integer("count", count, 0, len(self._goods))
        self.dim = self._goods.shape[1]

    def solve(self, cost: ArrayLike) -> Array:
        costs = row_costs(self._goods, vector("cost", cost, self.dim))
        decision = np.zeros(len(costs))
        decision[costs.argsort(kind="stable")[: self._count]] = 1.0
        return decision

    def features(self, decision: ArrayLike) -> Array:
        features: Array = vector("decision", decision, len(self._goods)).dot(self._goods)
        return features

    def contains(self, decision: ArrayLike) -> bool:
        chosen = as_decision(decision, len(self._goods))
        return chosen is not None and is_binary(chosen) and bool(chosen.sum() == self._count)

    def cuts(self, decision: ArrayLike) -> Array:
        """One for each swap of a chosen good with another."""
        chosen = vector("decision", decision, len(self._goods)) > 0
        swaps: Array = self._goods[~chosen][:, None] - self._goods[chosen]
        return swaps.reshape(-1, self.dim)

    def describe_in_words(self) -> Offer | None:
        rule = f"Choose exactly {self._count} of these {{noun}}s."
        return (
            Offer("good", rule, np.arange(len(self._goods))) if keeps_rules(self, Subset) else None
        )
