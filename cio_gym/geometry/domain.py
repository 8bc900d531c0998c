"""Keeping costs inside a problem's domain: the cone of costs that its solver can answer."""

from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from cio_gym._support.arrays import is_sparse
from cio_gym._support.types import Array
from cio_gym.geometry.cap import conic_fit, unit
from cio_gym.geometry.polyhedral import ON_BOUNDARY, relative_interior
from cio_gym.problems import Problem

# Up to this many features a projection is exact. Beyond, it takes a few sweeps over sparse rows.
DENSE_DIM, SWEEPS = 64, 10

# A cost is put this far inside a wall, relative to its length, so that rounding leaves it there.
CLEARANCE = 1e-14

# Walls are thinned out once there are this many for each feature.
CROWDED = 8


class Walls:
    """The costs with `rows @ cost >= 0`, for dense or sparse `rows`."""

    def __init__(self, rows: Any, *, balance: bool = True) -> None:
        from scipy import sparse

        matrix = sparse.csr_array(rows, dtype=float, copy=True)
        matrix.eliminate_zeros()
        matrix = matrix[np.diff(matrix.indptr) > 0]
        self.dim: int = matrix.shape[1]
        self.signs_only = matrix.nnz == matrix.shape[0]
        # Rows are kept balanced, with each feature divided by its size, so units cannot sway them.
        sizes = np.ones(self.dim)
        if balance and not self.signs_only:
            sizes = abs(matrix).max(axis=0).toarray().ravel()
        self._sizes: Array = np.where(sizes > 0, sizes, 1.0)
        matrix = matrix @ sparse.diags_array(1 / self._sizes)
        matrix = sparse.diags_array((matrix**2).sum(axis=1) ** -0.5) @ matrix
        self._dense = self.dim <= DENSE_DIM
        self._rows: Any = _binding(matrix.toarray()) if self._dense else matrix.tocsr()

    @property
    def normals(self) -> Array:
        """The rows that matter, as a dense matrix."""
        normals: Array = (self._rows if self._dense else self._rows.toarray()) * self._sizes
        return normals

    @property
    def centre(self) -> Array:
        """A cost well inside, or zero if there is none."""
        return self._centre / self._sizes

    def any(self) -> bool:
        """Whether it holds more than the zero vector."""
        if self.signs_only:
            return bool(np.less(*self._limits).any())
        return bool(self._centre.any() or len(relative_interior(self.normals / self._sizes)[0]))

    def rescaled(self, scale: Array) -> "Walls":
        """The same cone for costs that are multiplied by `scale`, and nearness among those."""
        return Walls(self._rows * (self._sizes / scale), balance=False)

    def holds(self, cost: Array) -> bool:
        return bool((self._rows @ (cost * self._sizes) >= 0).all())

    def nearest(self, cost: Array) -> Array:
        """`cost` if it is inside, and otherwise a cost near it that is."""
        if self.signs_only:
            return cost.clip(*self._limits)
        if self.holds(cost):
            return cost
        point, rows = cost * self._sizes, self._rows
        if self._dense:
            point = point + conic_fit(rows, -point) @ rows
        else:
            for _ in range(SWEEPS):
                misses = np.minimum(rows @ point, 0)
                point = point - misses @ rows / np.maximum((misses < 0) @ self._pattern, 1)
        inside = self._cleared(point)
        # Between narrow walls that move is long, and has rounding error of its own.
        if (rows @ inside).min() < CLEARANCE / 2 * np.linalg.norm(inside):
            inside = self._cleared(inside)
        return inside / self._sizes

    def nearest_nonzero(self, cost: Array) -> Array:
        """Like `nearest`, but zero only if the cone holds nothing else.

        A cost that points away gives the side that faces it, or the centre if no side does.
        """
        point = self.nearest(cost)
        if self._faces(point, cost):
            return point
        away = cost / (np.linalg.norm(cost * self._sizes) or 1.0)
        # The shorter step cannot undo the centre, whose length is one.
        for start in (self.centre + 2 * away, self.centre + away / 2):
            if self._faces(point := self.nearest(start), start):
                return point
        # Only a subspace has no centre, and all its directions are equally far.
        span = relative_interior(self.normals / self._sizes)[0]
        return self.nearest(span[:1].sum(axis=0) / self._sizes)

    def _cleared(self, point: Array) -> Array:
        """What is still missed, if only by rounding, is made up by moving towards the centre."""
        misses = CLEARANCE * np.linalg.norm(point) - self._rows @ point
        gains = self._rows @ self._centre
        mendable = gains > ON_BOUNDARY
        inside: Array = point + (misses[mendable] / gains[mendable]).max(initial=0) * self._centre
        return inside

    def _faces(self, point: Array, cost: Array) -> bool:
        """Whether the `point` nearest to `cost` is more than rounding error.

        Narrow walls magnify that error, but cannot bring it within a right angle of the cost.
        """
        point, cost = point * self._sizes, cost * self._sizes
        large = np.linalg.norm(point) > ON_BOUNDARY * np.linalg.norm(cost)
        return bool(large and unit(point) @ unit(cost) > ON_BOUNDARY)

    @cached_property
    def _centre(self) -> Array:
        guess = unit(np.sign(self._rows.sum(axis=0)))
        if (self._rows @ guess > ON_BOUNDARY).all():
            return guess
        span, _, centre = relative_interior(self.normals / self._sizes)
        return centre @ span

    @cached_property
    def _limits(self) -> tuple[Array, Array]:
        above, below = ((sign * self._rows > 0).sum(axis=0) for sign in (1, -1))
        return np.where(above, 0.0, -np.inf), np.where(below, 0.0, np.inf)

    @cached_property
    def _pattern(self) -> Any:
        return (self._rows != 0).astype(float)


def within(domain: Any, cost: Array) -> Array:
    """`cost` if `domain @ cost >= 0`, and otherwise the nearest cost that meets that condition."""
    if domain is None or (domain @ cost >= 0).all():
        return cost
    return _nearest(prepared(domain), np.asarray(cost, float).tobytes()).copy()


@lru_cache(maxsize=4 * DENSE_DIM)
def _nearest(walls: Walls, cost: bytes) -> Array:
    """Every trip of a network is probed with the same few costs."""
    return walls.nearest_nonzero(np.frombuffer(cost))


def distinct_domains(problems: Iterable[Problem]) -> list[Any]:
    """The problems' domains, with one that many share given once."""
    kept: dict[int, Any] = {}
    last = None
    for problem in problems:
        domain = problem.domain
        if not (domain is None or id(domain) in kept or _equal(domain, last)):
            kept[id(domain)] = last = domain
    return list(kept.values())


def intersection(cones: Iterable[Any]) -> Walls:
    """The costs that meet the rows of all these matrices."""
    from scipy import sparse

    blocks = list(cones)
    if any(map(sparse.issparse, blocks)):
        return Walls(sparse.vstack([sparse.csr_array(block) for block in blocks]))
    return Walls(np.vstack(blocks))


# One problem is probed many times in a row, and a network's trips share a domain.
_last: list[tuple[Any, Walls]] = []


def prepared(domain: Any) -> Walls:
    """The walls of a problem's domain."""
    for known, walls in _last:
        if _equal(domain, known):
            return walls
    walls = Walls(domain)
    _last[:] = [(domain, walls)]
    return walls


def _equal(first: Any, second: Any) -> bool:
    """A problem may build its domain anew each time that it is asked."""
    if first is second:
        return True
    if type(first) is not type(second) or np.shape(first) != np.shape(second):
        return False
    return not (first != second).nnz if is_sparse(first) else np.array_equal(first, second)


def _binding(rows: Array) -> Array:
    """Distinct unit `rows`. If they are many, only enough for the rest to be sums of them."""
    rows = np.unique(rows, axis=0)
    if len(rows) <= CROWDED * rows.shape[1]:
        return rows
    kept = rows[:1]
    for row in rows:
        # What is left of a row is a cost that it rules out and the kept ones allow.
        while np.linalg.norm(left := row - conic_fit(kept, row) @ kept) > ON_BOUNDARY:
            outermost = rows[(rows @ left).argmax()]
            if (kept == outermost).all(axis=1).any():
                kept = np.vstack([kept, row])
                break
            kept = np.vstack([kept, outermost])
    return kept
