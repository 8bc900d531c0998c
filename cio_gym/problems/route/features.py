"""The features of a network's links: what each costs, and the costs that make none negative."""

import hashlib
from functools import cached_property
from typing import Any

import numpy as np

from cio_gym._support.arrays import all_finite, finite_array, read_only, vector
from cio_gym._support.jit import kernel
from cio_gym._support.types import Array, Indices
from cio_gym.problems.numerics import TIE, rescale, row_costs
from cio_gym.problems.route.graph import Graph

# A cost within this angle of making a link free is taken to do so. It is ten times what a cone
# allows its members, so that a cost which has been projected onto the domain is always answered.
NEARLY_FREE = 1e-8

# A convex hull is quick to find in this many dimensions, and worth finding for this many rows.
HULL_DIMENSIONS, HULL_ROWS = 6, 32


class LinkFeatures:
    """A `matrix` with a row per link. A SciPy sparse one stays sparse."""

    def __init__(self, features: Any) -> None:
        self.sparse = hasattr(features, "tocsr")
        self.matrix: Any = _csr(features) if self.sparse else finite_array("features", features, 2)
        self.count: int = self.matrix.shape[0]
        self.dim: int = self.matrix.shape[1]
        self._domains: dict[bytes, Array] = {}

    def costs(self, cost: Any) -> Array:
        """Each link's cost, up to a positive factor. One that is all rounding error is zero."""
        return self._costs(vector("cost", cost, self.dim))

    def nonnegative_costs(self, cost: Any, allowed: Array) -> Array:
        """Like `costs`, for a cost that must make no `allowed` link negative."""
        weights = vector("cost", cost, self.dim)
        costs = self._costs(weights)
        if costs.min() < 0:
            slack = NEARLY_FREE * float(np.linalg.norm(weights)) * self._lengths
            if len(negative := np.flatnonzero(costs * allowed < -slack)):
                raise ValueError(
                    f"the cost makes link {negative[0]} negative, but the network has cycles, so "
                    "it must have `problem.domain @ cost >= 0`"
                )
            np.maximum(costs, 0.0, out=costs)
        return costs

    def total(self, uses: Array) -> Array:
        """The features of a route that takes each link so many times."""
        total: Array = self._by_feature @ uses if self.sparse else uses.dot(self.matrix)
        return total

    def domain(self, graph: Graph) -> Array:
        """Rows with `rows @ cost >= 0` exactly when no allowed link of `graph` is negative."""
        key, usable = graph.digest, graph.usable
        if key not in self._domains:
            rows = self.matrix[usable]
            self._domains[key] = rows if self.sparse else read_only(_extreme_rows(rows))
        return self._domains[key]

    @cached_property
    def digest(self) -> bytes:
        """Equal for equal features."""
        matrix = self.matrix
        arrays = (matrix.data, matrix.indices, matrix.indptr) if self.sparse else (matrix,)
        return hashlib.sha256(
            b"".join([b"%d " % self.dim, *(a.tobytes() for a in arrays)])
        ).digest()

    @cached_property
    def _lengths(self) -> Array:
        lengths: Array = np.sqrt((self.matrix**2).sum(axis=1))
        return lengths

    @cached_property
    def _by_feature(self) -> Any:
        return self.matrix.T.tocsr()

    def _costs(self, cost: Array) -> Array:
        """This rescales `cost` in place."""
        if self.sparse:
            return _sparse_costs(self.matrix.indptr, self.matrix.indices, self.matrix.data, cost)
        return row_costs(self.matrix, cost)


def _csr(features: Any) -> Any:
    from scipy.sparse import csr_array

    if features.ndim != 2 or not min(features.shape) or features.dtype.kind not in "biuf":
        raise ValueError(f"features must be a non-empty matrix of numbers, not {features!r:.80}")
    matrix = csr_array(features, dtype=float, copy=True)
    matrix.sum_duplicates()
    if not all_finite(matrix.data):
        raise ValueError("features must be finite, but holds NaN or infinity")
    return matrix


def _extreme_rows(rows: Array) -> Array:
    """The distinct directions of `rows`, less those that are quickly shown to be sums of others."""
    rows = rows[rows.any(axis=1)]
    rows = rows / np.abs(rows).max(axis=1, keepdims=True)
    if len(rows) > HULL_ROWS and rows.shape[1] <= HULL_DIMENSIONS:
        rows = rows[_corners(rows)]
    distinct: Array = rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])]
    return distinct


def _corners(rows: Array) -> Indices:
    """The rows at the corners of a slice through their cone, or all if it has no plain slice."""
    from scipy.spatial import ConvexHull, QhullError

    sizes = np.abs(rows).mean(axis=0)
    balanced = rows / np.where(sizes > 0, sizes, 1.0)
    heights = balanced @ np.sign(balanced.sum(axis=0))
    everything = np.arange(len(rows))
    # A row nearly along the slice would meet it far away, and swamp the others in rounding error.
    if (heights < np.abs(balanced).sum(axis=1) / 100).any():
        return everything
    points = balanced / heights[:, None]
    spread, strengths, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    flat = spread[:, strengths > TIE * np.linalg.norm(points)]
    if flat.shape[1] < 2:
        return np.array([spread[:, 0].argmin(), spread[:, 0].argmax()])
    try:
        return np.sort(ConvexHull(flat).vertices).astype(np.int64)
    except QhullError:
        return everything


@kernel
def _sparse_costs(starts: Indices, columns: Indices, values: Array, cost: Array) -> Array:
    """`row_costs`, for a matrix in compressed rows."""
    rescale(cost)
    costs = np.zeros(len(starts) - 1)
    for link in range(len(costs)):
        size = 0.0
        for entry in range(starts[link], starts[link + 1]):
            costs[link] += values[entry] * cost[columns[entry]]
            size += abs(values[entry] * cost[columns[entry]])
        if abs(costs[link]) <= TIE * size:
            costs[link] = 0.0
    return costs
