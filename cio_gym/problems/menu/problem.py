"""Choose one option from a list."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arrays import finite_array, read_only, vector
from cio_gym._support.jit import kernel, threaded_kernel
from cio_gym._support.types import Array, Mask
from cio_gym.problems.base import Problem, any_option, tried_options
from cio_gym.problems.batch import Batch, binary_rows, varying
from cio_gym.problems.numerics import TIE, as_decision, is_binary, is_ordinary, rescale

NOT_AVAILABLE = "available must hold only 0 and 1, and at least one 1"


class Menu(Problem):
    """Choose one option from a list, with a row of `features` for each option.

    A decision has a 1 for the chosen option and 0 elsewhere. A tie goes to the first row.
    `available` holds a 0 for each option that cannot be chosen, and a 1 for the others.
    """

    def __init__(self, features: ArrayLike, available: ArrayLike | None = None) -> None:
        self._options = finite_array("features", features, 2)
        count, self.dim = self._options.shape
        if available is None:
            self._available = _everything(count).copy()
        else:
            self._available = vector("available", available, count)
            if not (is_binary(self._available) and self._available.any()):
                raise ValueError(NOT_AVAILABLE)

    @property
    def options(self) -> Array:
        """The features, one row per option."""
        return read_only(self._options)

    @property
    def available(self) -> Array:
        return read_only(self._available)

    def solve(self, cost: ArrayLike) -> Array:
        decision = np.zeros(len(self._options))
        decision[_cheapest(self._options, self._available, vector("cost", cost, self.dim))] = 1.0
        return decision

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
        options, available = self._options, self._available
        if type(self) is not Menu:
            options, available = Menu.list_options(self)
        cuts: Array = options[available > choice] - choice.dot(options)
        return cuts

    def list_options(self) -> tuple[Array, Array]:
        kind = type(self)
        if kind.contains is not Menu.contains or kind.features is not Menu.features:
            return tried_options(self, len(self._options))
        return self.options, self.available

    @classmethod
    def batch_form(cls, *arguments: Any) -> type[Batch] | None:
        return Menus if all(varying(arguments)) else None


class Menus(Batch):
    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self._options, *available = self.arguments
        self._available = available[0] if available else _everything(self._options.shape[:2])
        if available and not (is_binary(self._available) and self._available.any(axis=1).all()):
            raise ValueError(NOT_AVAILABLE)

    def solve(self, costs: Array) -> Array:
        decisions = np.zeros(self._available.shape)
        rows = costs, decisions, self._options, self._available
        self._run(_solve_rows, 0.002 * self._options[0].size, rows)
        return decisions

    def features(self, decisions: Array) -> Array:
        return _chosen_options(decisions, self._options)

    def contains(self, decisions: Array) -> Mask:
        offered = np.vecdot(decisions, self._available) == 1
        feasible: Mask = binary_rows(decisions) & (decisions.sum(axis=1) == 1) & offered
        return feasible

    def list_options(self) -> tuple[Array, Array]:
        return self._options, self._available

    def draw_decision(self, rngs: Any) -> Array:
        return any_option(self._available, rngs)


@lru_cache(maxsize=64)
def _everything(shape: int | tuple[int, int]) -> Array:
    """Making it anew would take a tenth of a step. A Menu copies it, since agents hold Menus."""
    return np.ones(shape)


@kernel(python_first=True)
def _cheapest(options: Array, available: Array, cost: Array) -> int:
    rescale(cost)
    return _cheapest_option(options, available, cost)


@kernel(python_first=True)
def _cheapest_option(options: Array, available: Array, cost: Array) -> int:
    """Compares options by their difference, so that what they share adds no rounding error."""
    best = 0
    while not available[best]:
        best += 1
    for option in range(best + 1, len(options)):
        saving = size = 0.0
        for column in range(len(cost)):
            term = (options[best, column] - options[option, column]) * cost[column]
            saving += term
            size += abs(term)
        # Which is cheaper is too irregular to predict, so the choice is not a branch.
        best += (option - best) * ((available[option] != 0) & (saving > TIE * size))
    return best


@threaded_kernel
def _solve_rows(costs: Array, decisions: Array, options: Array, available: Array) -> None:
    if not is_ordinary(costs.ravel()):
        costs = costs.copy()
        for row in range(len(costs)):
            rescale(costs[row])
    for row in range(len(costs)):
        decisions[row, _cheapest_option(options[row], available[row], costs[row])] = 1.0


@kernel
def _chosen_options(decisions: Array, options: Array) -> Array:
    features = np.empty((len(options), options.shape[2]))
    for row in range(len(options)):
        chosen = 0
        for option in range(options.shape[1]):
            chosen = max(chosen, option * (decisions[row, option] != 0))
        for column in range(options.shape[2]):
            features[row, column] = options[row, chosen, column]
    return features
