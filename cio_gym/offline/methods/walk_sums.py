"""Sums of `exp(-cost)` over all the walks between two nodes, and the moments of their features.

With `M[i, j]` the sum of `exp(-cost)` over the links from i to j, the sums to a destination d are
`z = (I - M)^-1 e_d`. One factorisation serves every destination.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cio_gym._support.jit import kernel
from cio_gym._support.progress import advance
from cio_gym._support.types import Array, Indices

# Destinations that are solved for together: enough to fill vector registers, few enough for cache.
BLOCK = 32

# A sum within this factor of one, either way, has lost no term that matters to underflow, and
# leaves room for the products that follow.
SAFE_RANGE = 1e150

# A pivot is one less the weight of the cycles through a node. Below this it is rounding error.
LEAST_PIVOT = 1e-10


@dataclass(frozen=True, eq=False)
class Walks:
    """Trips on a graph, which may be several networks side by side.

    Trips with the same entry in `columns` share a right-hand side, so they have the same
    destination or lie in different networks.
    """

    nodes: int
    tails: Indices
    heads: Indices
    features: Array
    origins: Indices
    destinations: Indices
    columns: Indices


class Moments(NamedTuple):
    """Each trip's log of the sum and its mean features, and the sum of the trips' covariances."""

    log_sums: Array
    means: Array
    covariance: Array


@np.errstate(over="ignore", invalid="ignore")
def moments(walks: Walks, costs: Array, stop_on_arrival: bool) -> Moments | None:
    """None if some sum in the graph is infinite, or one that is needed is out of the safe range.

    A walk to d is one that stops on arrival and then a walk from d to d, so the sum over those
    that stop is `z[origin] / z[d]`.
    """
    if costs.min(initial=0) < -np.log(SAFE_RANGE):
        return None
    odds = np.exp(-costs)
    if (inverse := _Inverse.of(walks, odds)) is None:
        return None
    trips, dim = len(walks.origins), walks.features.shape[1]
    signs = np.array([1.0, -1.0 if stop_on_arrival else 0.0])
    weighted = walks.features.T * odds
    log_sums, means, squares = np.empty(trips), np.empty((trips, dim)), np.zeros((dim, dim))
    flows, onward = np.zeros(len(odds)), np.zeros((dim, len(odds)))
    for first in range(0, walks.columns.max() + 1, BLOCK):
        here = np.flatnonzero((first <= walks.columns) & (walks.columns < first + BLOCK))
        ends = (
            np.array([walks.origins[here], walks.destinations[here]]),
            walks.columns[here] - first,
        )
        sums = np.zeros((walks.nodes, ends[1].max() + 1))
        sums[walks.destinations[here], ends[1]] = 1.0
        at_ends = inverse.times(sums)[ends]
        if not (at_ends.min() > 1 / SAFE_RANGE and sums.max() < SAFE_RANGE):
            return None
        log_sums[here] = signs @ np.log(at_ends)

        # The expected uses of a link are `arrivals[tail] * odds * sums[head]`.
        arrivals = np.zeros_like(sums)
        np.add.at(arrivals, ends, signs[:, None] / at_ends)
        _add_products(walks.tails, walks.heads, inverse.transposed_times(arrivals), sums, flows)
        end_means = np.empty((2, len(here), dim))
        for feature in range(dim):
            totals = inverse.times(_one_step(walks.tails, walks.heads, weighted[feature], sums))
            end_means[:, :, feature] = totals[ends] / at_ends
            _add_products(walks.tails, walks.heads, arrivals, totals, onward[feature])
        means[here] = np.tensordot(signs, end_means, 1)
        squares += sum(sign * part.T @ part for sign, part in zip(signs, end_means, strict=True))
        advance("passes over the network")
    # A product of two features comes from one link, or from one link and a later one.
    later = weighted @ onward.T
    covariance = (weighted * flows) @ walks.features + later + later.T - squares
    return Moments(log_sums, means, covariance) if np.isfinite(covariance).all() else None


class _Inverse:
    """`(I - M)^-1`, which multiplies blocks of columns in place."""

    def __init__(self, factors: Any) -> None:
        # Factors are permuted. With their rows and columns named by node, no block need be.
        self._order = np.argsort(factors.perm_c).astype(np.int64)
        self._pivots = factors.U.diagonal()
        lower, upper = sparse.tril(factors.L, -1), sparse.triu(factors.U, 1)
        self._lower, self._upper, self._lower_t, self._upper_t = (
            self._rows(part.tocsr()) for part in (lower, upper, lower.T, upper.T)
        )

    @classmethod
    def of(cls, walks: Walks, odds: Array) -> "_Inverse | None":
        """The sums are finite exactly when elimination down the diagonal meets positive pivots.

        It then subtracts only on the diagonal, so even the smallest sums keep all their digits.
        """
        steps = sparse.csc_array((odds, (walks.tails, walks.heads)), (walks.nodes, walks.nodes))
        matrix = sparse.eye_array(walks.nodes, format="csc") - steps
        try:
            factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        except RuntimeError:  # Exactly singular.
            return None
        diagonal = (factors.perm_r == factors.perm_c).all()
        return cls(factors) if diagonal and (factors.U.diagonal() > LEAST_PIVOT).all() else None

    def times(self, block: Array) -> Array:
        _substitute(*self._lower, np.ones_like(self._pivots), self._order, False, block)
        _substitute(*self._upper, self._pivots, self._order, True, block)
        return block

    def transposed_times(self, block: Array) -> Array:
        _substitute(*self._upper_t, self._pivots, self._order, False, block)
        _substitute(*self._lower_t, np.ones_like(self._pivots), self._order, True, block)
        return block

    def _rows(self, triangle: Any) -> tuple[Indices, Indices, Array]:
        return triangle.indptr.astype(np.int64), self._order[triangle.indices], triangle.data


@kernel
def _substitute(
    starts: Indices,
    others: Indices,
    values: Array,
    pivots: Array,
    order: Indices,
    backwards: bool,
    block: Array,
) -> None:
    """Solve a triangular system in place. SuperLU would take the columns one at a time."""
    total = np.empty(block.shape[1])
    for step in range(len(order)):
        row = len(order) - 1 - step if backwards else step
        node = order[row]
        for column in range(len(total)):
            total[column] = block[node, column]
        for entry in range(starts[row], starts[row + 1]):
            value, other = values[entry], others[entry]
            for column in range(len(total)):
                total[column] -= value * block[other, column]
        share = 1 / pivots[row]
        for column in range(len(total)):
            block[node, column] = total[column] * share


@kernel
def _one_step(tails: Indices, heads: Indices, weights: Array, block: Array) -> Array:
    """For each node, the weighted sum of the rows that its links lead to."""
    result = np.zeros(block.shape)
    for link in range(len(tails)):
        weight, tail, head = weights[link], tails[link], heads[link]
        for column in range(block.shape[1] if weight else 0):
            result[tail, column] += weight * block[head, column]
    return result


@kernel
def _add_products(tails: Indices, heads: Indices, left: Array, right: Array, totals: Array) -> None:
    """For each link, add the product of its tail's row in `left` and its head's in `right`."""
    for link in range(len(tails)):
        total, tail, head = 0.0, tails[link], heads[link]
        for column in range(left.shape[1]):
            total += left[tail, column] * right[head, column]
        totals[link] += total
