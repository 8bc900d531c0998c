"""The inverse of `I - M`, where `M[i, j]` is the weight of the links from node i to node j."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cio_gym._support.jit import kernel
from cio_gym._support.types import Array, Indices
from cio_gym.problems.route.elimination import LEAST_PIVOT


class Inverse:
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
    def of(cls, nodes: int, tails: Indices, heads: Indices, odds: Array) -> "Inverse | None":
        """The sums are finite exactly when elimination down the diagonal meets positive pivots.

        It then subtracts only on the diagonal, so even the smallest sums keep all their digits.
        """
        steps = sparse.csc_array((odds, (tails, heads)), (nodes, nodes))
        matrix = sparse.eye_array(nodes, format="csc") - steps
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
