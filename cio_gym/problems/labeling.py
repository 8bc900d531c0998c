"""Label every token of a sequence."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arguments import integer
from cio_gym._support.arrays import finite_array, vector
from cio_gym._support.jit import kernel, threaded_kernel
from cio_gym._support.types import Array, Mask
from cio_gym.problems.base import Problem
from cio_gym.problems.batch import Batch, binary_rows, varying
from cio_gym.problems.numerics import TIE, as_decision, is_binary, rescale


class Labeling(Problem):
    """Give each row of `tokens` one of `labels` labels; solved by Viterbi's algorithm.

    A decision is a one-hot row per token, flattened. Its features are the emissions (for each
    label, the sum of the tokens that have it) and then the transitions (for each ordered pair of
    labels, how often the second follows the first). A tie goes to the lower label.
    """

    def __init__(self, tokens: ArrayLike, labels: int) -> None:
        self._tokens = finite_array("tokens", tokens, 2)
        self._labels = integer("labels", labels, 1)
        self._size = len(self._tokens) * self._labels
        self.dim = self._labels * (self._tokens.shape[1] + self._labels)

    def solve(self, cost: ArrayLike) -> Array:
        decision = np.zeros(self._size)
        _viterbi(self._tokens, self._labels, vector("cost", cost, self.dim), decision)
        return decision

    def features(self, decision: ArrayLike) -> Array:
        rows = vector("decision", decision, self._size).reshape(-1, self._labels)
        return np.concatenate([rows.T.dot(self._tokens), rows[:-1].T.dot(rows[1:])], axis=None)

    def contains(self, decision: ArrayLike) -> bool:
        flat = as_decision(decision, self._size)
        if flat is None or not is_binary(flat):
            return False
        return bool((flat.reshape(-1, self._labels).sum(axis=1) == 1).all())

    def allowed_choices(self) -> Array | None:
        return np.ones(self._size) if type(self).contains is Labeling.contains else None

    @classmethod
    def batch_form(cls, *arguments: Any) -> type[Batch] | None:
        return Labelings if varying(arguments) == (True, False) else None


class Labelings(Batch):
    def solve(self, costs: Array) -> Array:
        tokens, labels = self.arguments
        decisions = np.zeros((len(tokens), tokens.shape[1] * labels))
        self._run(_solve_rows, tokens[0].size / 50, (costs.copy(), decisions, tokens), int(labels))
        return decisions

    def features(self, decisions: Array) -> Array:
        tokens, labels = self.arguments
        rows = decisions.reshape(len(decisions), -1, labels)
        parts = rows.mT @ tokens, rows[:, :-1].mT @ rows[:, 1:]
        return np.concatenate([part.reshape(len(rows), -1) for part in parts], axis=1)

    def contains(self, decisions: Array) -> Mask:
        counts = decisions.reshape(len(decisions), -1, self.arguments[1]).sum(axis=2)
        feasible: Mask = binary_rows(decisions) & (counts == 1).all(axis=1)
        return feasible

    def allowed_choices(self) -> Array:
        tokens, labels = self.arguments
        return np.ones((len(tokens), tokens.shape[1] * labels))


@threaded_kernel
def _solve_rows(costs: Array, decisions: Array, tokens: Array, labels: int) -> None:
    for row in range(len(costs)):
        _viterbi(tokens[row], labels, costs[row], decisions[row])


@kernel(python_first=True)
def _viterbi(tokens: Array, labels: int, cost: Array, decision: Array) -> None:
    """Mark the cheapest labels in `decision`, which starts as zeros.

    `to_go[t, k]` is the least cost of the tokens from t on, if token t has label k. `sizes` holds
    the sum of that cost's terms' magnitudes, which sets its tolerance.
    """
    rescale(cost)
    length, width = tokens.shape
    to_go, sizes = np.zeros((length, labels)), np.zeros((length, labels))
    following = np.zeros((length, labels), np.int64)
    for token in range(length - 1, -1, -1):
        for label in range(labels):
            total = size = 0.0
            for after in range(labels if token + 1 < length else 0):
                transition = cost[(width + label) * labels + after]
                offer = transition + to_go[token + 1, after]
                offer_size = abs(transition) + sizes[token + 1, after]
                if after == 0 or offer < total - TIE * (size + offer_size):
                    total, size, following[token, label] = offer, offer_size, after
            for column in range(width):
                emission = cost[label * width + column] * tokens[token, column]
                total, size = total + emission, size + abs(emission)
            to_go[token, label], sizes[token, label] = total, size

    label = 0
    for first in range(labels):
        if to_go[0, first] < to_go[0, label] - TIE * (sizes[0, first] + sizes[0, label]):
            label = first
    for token in range(length):
        decision[token * labels + label] = 1.0
        label = following[token, label]
