"""Angles, and the smallest spherical cap around a set of rays."""

from dataclasses import dataclass

import numpy as np

from cio_gym._support.types import Array

# Lawson and Hanson's method takes about one pass per row; this leaves room for degenerate input.
NNLS_PASSES = 50


@dataclass(frozen=True, eq=False)
class Cap:
    """The narrowest round cone that contains a set of directions.

    Attributes:
        axis: The cone's unit axis, which is the set's circumcenter.
        aperture: The angle in radians from the axis to the edge: the set's uncertainty angle.
        support: A few of the set's rays, which on their own need a cone just as wide.
    """

    axis: Array
    aperture: float
    support: Array


def unit(vectors: Array) -> Array:
    """Scale a vector, or each row of a matrix, to length one. Zero stays zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    result: Array = vectors / np.where(lengths > 0, lengths, 1.0)
    return result


def both_ways(directions: Array) -> Array:
    return np.vstack([directions, -directions])


def angle(first: Array, second: Array) -> Array:
    """The angle between vectors, or between rows. Unlike arccos, it is accurate near 0 and pi."""
    first, second = unit(first), unit(second)
    apart, along = np.linalg.norm(first - second, axis=-1), np.linalg.norm(first + second, axis=-1)
    result: Array = 2 * np.arctan2(apart, along)
    return result


def conic_fit(rows: Array, target: Array) -> Array:
    """The weights `w >= 0` that bring `w @ rows` closest to `target`."""
    from scipy.optimize import nnls

    weights: Array = nnls(rows.T, target, maxiter=NNLS_PASSES * sum(rows.shape))[0]
    return weights


def least_norm_weights(points: Array) -> Array:
    """The convex combination of the rows of `points` that lies closest to the origin."""
    lifted = np.column_stack([points, np.ones(len(points))])
    weights = conic_fit(lifted, np.eye(1, lifted.shape[1], points.shape[1])[0])
    return weights / float(weights.sum())


def equidistant(points: Array) -> Array:
    """The unit vector in the span of `points` that has the same product with each of them.

    For the support of a least-norm point this is that point's direction, without the cancellation
    of summing rows that nearly oppose each other.
    """
    return unit(np.linalg.lstsq(points, np.ones(len(points)))[0].astype(np.float64))


def enclosing_cap(rays: Array) -> Cap:
    """The smallest cap around unit `rays` that lie in an open half-space.

    Its axis is the direction of the least-norm point of their convex hull.
    """
    weights = least_norm_weights(rays)
    support = rays[weights > 0]
    centre = weights @ rays
    axis = unit(centre) if centre @ centre > 0.5 else equidistant(support)
    return Cap(axis, float(angle(rays, axis).max()), support)


def cone_cap(lines: Array, rays: Array) -> Cap:
    """The smallest cap around the cone of orthonormal `lines` and unit `rays` across them.

    With a line it has a right angle, or pi for the whole space, and many axes. The one given is
    that of the rays, where there are any.
    """
    if not len(lines):
        return enclosing_cap(rays)
    ends = np.vstack([lines, -lines])
    if len(rays):
        inner = enclosing_cap(rays)
        return Cap(inner.axis, np.pi / 2, np.vstack([ends, inner.support]))
    if len(lines) < lines.shape[1]:
        return Cap(np.linalg.svd(lines)[2][-1], np.pi / 2, ends)
    return Cap(ends[0], np.pi, ends)
