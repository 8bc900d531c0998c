"""Choose one option from a list."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arrays import finite_array, read_only, vector
from cio_gym._support.jit import kernel
from cio_gym._support.types import Array
from cio_gym.problems.base import TIE, Problem, as_decision, is_binary, rescale


class Menu(Problem):
    """One row of `features` per option. A decision is one-hot, and a tie goes to the first row.

    `available` holds a 0 for each option that cannot be chosen, and a 1 for the others.
    """

    def __init__(self, features: ArrayLike, available: ArrayLike | None = None) -> None:
        self._options = finite_array("features", features, 2)
        count, self.dim = self._options.shape
        if available is None:
            self._available = _everything(count)
        else:
            self._available = vector("available", available, count)
            if not (is_binary(self._available) and self._available.any()):
                raise ValueError("available must hold only 0 and 1, and at least one 1")

    @property
    def options(self) -> Array:
        """The features, one row per option."""
        return read_only(self._options)

    @property
    def available(self) -> Array:
        return read_only(self._available)

    def solve(self, cost: ArrayLike) -> Array:
        return _cheapest(self._options, self._available, vector("cost", cost, self.dim))

    def features(self, decision: ArrayLike) -> Array:
        features: Array = vector("decision", decision, len(self._options)).dot(self._options)
        return features

    def contains(self, decision: ArrayLike) -> bool:
        choice = as_decision(decision, len(self._options))
        if choice is None or not is_binary(choice):
            return False
        return bool(choice.sum() == 1 == choice.dot(self._available))

    def cuts(self, decision: ArrayLike) -> Array:
        choice = vector("decision", decision, len(self._options))
        cuts: Array = self._options[self._available > choice] - choice.dot(self._options)
        return cuts


@lru_cache(maxsize=64)
def _everything(count: int) -> Array:
    """Menus share it, and never change it. Making it anew would take a tenth of a step."""
    return np.ones(count)


@kernel
def _cheapest(options: Array, available: Array, cost: Array) -> Array:
    decision = np.zeros(len(options))
    decision[_cheapest_option(options, available, cost)] = 1.0
    return decision


@kernel
def _cheapest_option(options: Array, available: Array, cost: Array) -> int:
    """Compares options by their difference, so that what they share adds no rounding error."""
    rescale(cost)
    best = 0
    while not available[best]:
        best += 1
    for option in range(best + 1, len(options)):
        saving = size = 0.0
        for column in range(len(cost)):
            term = (options[best, column] - options[option, column]) * cost[column]
            saving += term
            size += abs(term)
        if available[option] and saving > TIE * size:
            best = option
    return best
