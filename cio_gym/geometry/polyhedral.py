"""Cones given by half-spaces, such as priors: their projections, interiors and extreme rays."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arrays import as_floats, read_only
from cio_gym._support.types import Array
from cio_gym.geometry.cap import (
    Cap,
    angle,
    cone_cap,
    conic_fit,
    equidistant,
    least_norm_weights,
    unit,
)

# A unit vector this close to a half-space is in it. Rays are accurate to well below this.
ON_BOUNDARY = 1e-9

# A cone thinner than this angle is flat. Least squares sees the angle's square, so it cannot tell
# a thinner cone from one with no interior.
FLAT = 1e-8

# A projection that leaves this share of a vector has left only its rounding error.
LEFTOVER = 1e-13

# Past this many, a cone that only fixes signs is answered in closed form: the general way is cubic.
MANY_DIMENSIONS = 200


class PolyhedralCone:
    """The costs `c` with `normals @ c >= 0`. With no normals it is the whole space."""

    def __init__(self, normals: ArrayLike) -> None:
        rows = as_floats("normals", normals)
        if rows.ndim != 2 or not rows.shape[1] or not np.isfinite(rows).all():
            raise ValueError(f"normals must be a finite matrix, not {normals!r:.80}")
        sizes = np.abs(rows).max(axis=1, keepdims=True)
        self._normals = unit(rows[sizes[:, 0] > 0] / sizes[sizes[:, 0] > 0])

    @classmethod
    def whole_space(cls, dim: int) -> "PolyhedralCone":
        return cls(np.empty((0, dim)))

    @classmethod
    def orthant(cls, dim: int, sign: float = 1.0) -> "PolyhedralCone":
        """The costs whose entries all have this `sign`."""
        return cls(sign * np.eye(dim))

    @property
    def dim(self) -> int:
        return int(self._normals.shape[1])

    @property
    def normals(self) -> Array:
        """The unit normals, one per row."""
        return read_only(self._normals)

    def contains(self, cost: Array) -> bool:
        return bool((self._normals @ unit(cost) >= -ON_BOUNDARY).all())

    def cut(self, normals: Array) -> "PolyhedralCone":
        """The part of this cone that also has `normals @ c >= 0`."""
        return PolyhedralCone(np.vstack([self._normals, normals]))

    def project(self, cost: Array) -> Array:
        """The point of the cone nearest to `cost`."""
        if (self._normals @ cost >= 0).all():
            return cost
        if self._signs is not None:
            return np.where(self._signs * cost < 0, 0.0, cost)
        point: Array = cost + conic_fit(self._normals, -cost) @ self._normals
        # What is left of a cost that points straight away is rounding error, in any direction.
        return point if np.abs(point).max() > LEFTOVER * np.abs(cost).max() else 0 * cost + 0.0

    @property
    def lines(self) -> Array:
        """An orthonormal basis of the directions that no normal constrains, one per row."""
        return read_only(self._spaces[1])

    @property
    def pointed(self) -> bool:
        """Whether the cone never contains both a nonzero cost and its negative."""
        return not len(self.lines)

    @property
    def rays(self) -> Array:
        """The unit extreme rays of the part perpendicular to `lines`.

        Their number can grow exponentially with the dimension. With many normals, use at most 12
        dimensions.
        """
        return read_only(self._rays)

    @cached_property
    def cap(self) -> Cap:
        """The circumcenter and the uncertainty angle.

        If the cone contains a line, that angle is pi / 2, or pi for the whole space, and the
        circumcenter is not unique. The one given is that of its `rays`, if it has any.
        """
        if self.pointed and not len(self._rays):
            raise ValueError("the cone holds only the zero vector, so it has no circumcenter")
        if self._signs is not None and self._signs.any():
            axis = unit(self._signs)
            if self.pointed:
                return Cap(axis, float(angle(axis, self._rays[0])), self._rays)
            return Cap(axis, np.pi / 2, np.vstack([self.lines, -self.lines, self._rays]))
        return cone_cap(self.lines, self._rays)

    @cached_property
    def _signs(self) -> Array | None:
        """For a large cone that only fixes signs: each weight's sign, or 0 if it is free."""
        signs: Array = self._normals.sum(axis=0)
        one_each = np.count_nonzero(self._normals) == len(self._normals) == np.count_nonzero(signs)
        return signs if one_each and self.dim > MANY_DIMENSIONS else None

    @cached_property
    def _spaces(self) -> tuple[Array, Array]:
        if self._signs is not None:
            axes = np.eye(self.dim)
            return axes[self._signs != 0], axes[self._signs == 0]
        return split_space(self._normals, ON_BOUNDARY)

    @cached_property
    def _rays(self) -> Array:
        if self._signs is not None:
            return self._normals
        span = self._spaces[0]
        return _extreme_rays(self._normals @ span.T) @ span


def split_space(rows: Array, tolerance: float) -> tuple[Array, Array]:
    """Orthonormal bases, by row, of the span of `rows` and of what is perpendicular to it."""
    count, dim = rows.shape
    if not count:
        return np.empty((0, dim)), np.eye(dim)
    _, strengths, basis = np.linalg.svd(rows, full_matrices=count < dim)
    rank = int((strengths > tolerance).sum())
    return (basis[:rank], basis[rank:]) if rank < dim else (np.eye(dim), np.empty((0, dim)))


def relative_interior(normals: Array) -> tuple[Array, Array, Array]:
    """Confine the cone of unit `normals` to the subspace in which it has an interior.

    Returns that subspace's basis by row, and in its coordinates the unit normals that still bind
    and the incenter. Normals that sum to zero with positive weights must all hold with equality,
    so each pass removes their span. The basis is empty if only the zero vector is left.
    """
    basis = np.eye(normals.shape[1])
    while len(normals):
        weights = least_norm_weights(normals)
        incenter = equidistant(normals[weights > 0])
        if (normals @ incenter).min() > FLAT:
            return basis, normals, incenter
        opposed = normals[weights > 0] * weights[weights > 0, None]
        rest = split_space(opposed, 100 * FLAT)[1]
        basis, normals = rest @ basis, normals @ rest.T
        normals = unit(normals[np.linalg.norm(normals, axis=1) > 100 * FLAT])
    return basis, normals, np.zeros(len(basis))


def _extreme_rays(normals: Array) -> Array:
    """The rays of a pointed cone, from Qhull's vertices of a bounded slice."""
    count, dim = normals.shape
    if count == dim:
        return unit(np.linalg.inv(normals).T.astype(np.float64))
    basis, normals, incenter = relative_interior(normals)
    if len(basis) < 2:
        return basis * np.sign(incenter)[:, None]

    # In these coordinates the cone is about round, however thin it is in the original ones.
    rounded, stretch = np.linalg.qr(normals / (normals @ incenter)[:, None])
    inside = unit(stretch @ incenter)
    across = split_space(inside[None], 0.5)[1]
    slopes, heights = rounded @ across.T, rounded @ inside
    offsets = _vertices(slopes / heights[:, None])
    return unit(np.linalg.solve(stretch, (inside + offsets @ across).T).T @ basis)


def _vertices(slopes: Array) -> Array:
    """The vertices of the bounded polytope `1 + slopes @ y >= 0`."""
    from scipy.spatial import HalfspaceIntersection, QhullError

    if slopes.shape[1] == 1:
        return np.array([[-1 / slopes.max()], [-1 / slopes.min()]])
    halfspaces = np.column_stack([-slopes, -np.ones(len(slopes))])
    origin = np.zeros(slopes.shape[1])
    try:
        vertices: Array = HalfspaceIntersection(halfspaces, origin).intersections
    except QhullError:
        # Joggling moves the half-spaces by about 1e-11, and so avoids what rounding made ambiguous.
        vertices = HalfspaceIntersection(halfspaces, origin, qhull_options="QJ").intersections
    return vertices
