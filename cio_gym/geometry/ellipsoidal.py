"""Ellipsoidal cones and the paper's ConeUpdate."""

import math
from dataclasses import dataclass

import numpy as np

from cio_gym._support.types import Array
from cio_gym.geometry.polyhedral import ON_BOUNDARY

# Closer to a right angle than this, an aperture's cosine is lost to rounding.
WIDEST = math.pi / 2 - 1e-8


@dataclass(frozen=True, eq=False)
class EllipsoidalCone:
    """A cone whose cross-section is an ellipsoid, as in Besbes, Fonseca and Lobel's paper.

    It contains the vectors `basis @ (s, y)` with `s >= 0` and `sum(y**2 / widths) <= s**2`.
    `basis` has p orthonormal columns, the first of which is the axis: the paper's `B' U`. With
    p < d the cone lies in a subspace. `widths` is the diagonal of the paper's `W`.
    """

    basis: Array
    widths: Array

    @classmethod
    def revolution(
        cls, axis: Array, aperture: float, span: Array | None = None
    ) -> "EllipsoidalCone":
        """The round cone about the unit `axis`, within the orthonormal columns of `span`."""
        span = np.eye(len(axis)) if span is None else span
        rotation = np.linalg.qr((axis @ span)[:, None], mode="complete")[0]
        basis = span @ rotation
        basis[:, 0] = axis
        return cls(basis, np.full(len(rotation) - 1, math.tan(min(aperture, WIDEST)) ** 2))

    @property
    def axis(self) -> Array:
        """The central direction, or circumcenter."""
        return self.basis[:, 0].copy()

    @property
    def aperture(self) -> float:
        """The largest angle between the axis and a cost in the cone, in radians."""
        return math.atan(math.sqrt(self.widths.max(initial=0.0)))

    def contains(self, cost: Array) -> bool:
        """Whether the projection of `cost` onto the cone's subspace lies in the cone."""
        local = cost @ self.basis
        slack = ON_BOUNDARY * np.linalg.norm(cost)
        excess = np.maximum(np.abs(local[1:]) - slack, 0)
        radii = np.sqrt(np.maximum(self.widths, np.finfo(np.float64).tiny))
        return bool(np.linalg.norm(excess / radii) <= local[0] + slack)

    def reach(self, normal: Array) -> tuple[float, float]:
        """The middle and the half-width of `normal @ c` over the cone's slice `axis @ c = 1`."""
        local = normal.dot(self.basis)
        across = local[1:]
        return float(local[0]), math.sqrt(across.dot(self.widths * across))

    def cut(self, normal: Array, depth: float = 0.0, exact: bool = False) -> "EllipsoidalCone":
        """ConeUpdate: a cone around the part of this one on the positive side of a cut.

        On the slice `c = basis @ (1, y)` the cut keeps `z @ y >= depth * sqrt(z @ W @ z)`, where
        `z` is the part of `normal` across the axis. The paper's `beta` is `depth`: zero for a cut
        through the axis, negative for a shallow one, and below one. The new slice is the smallest
        ellipsoid around what is kept. With `exact`, the result is the cone over that ellipsoid;
        the paper's has the same axes and is a little wider.
        """
        size = len(self.widths)
        if depth * size <= -1:
            return self
        across = (normal @ self.basis)[1:]
        tip = self.widths * across / math.sqrt(across @ (self.widths * across))
        advance = (1 + size * depth) / (size + 1)
        centre = advance * tip
        shrink = (size * (1 - depth) / (size + 1)) ** 2
        if size == 1:
            shape = np.diag(shrink * self.widths)
            widths = shape[0]
        else:
            grow = size**2 / (size**2 - 1) * (1 - depth**2)
            shape = grow * (np.diag(self.widths) - 2 * advance / (1 + depth) * np.outer(tip, tip))
            # Interlacing bounds each eigenvalue, which saves the smallest from rounding error.
            before = np.sort(self.widths)
            widths = np.linalg.eigvalsh(shape).clip(shrink * before, grow * before)

        # The dual cone's quadratic form: one positive eigenvalue, last, for the axis.
        form = np.empty((size + 1, size + 1))
        form[0, 0], form[0, 1:], form[1:, 0] = 1.0, centre, centre
        form[1:, 1:] = np.outer(centre, centre) - shape
        values, vectors = np.linalg.eigh(form)
        rotation = vectors[:, ::-1] * math.copysign(1.0, vectors[0, -1])
        if exact:
            widths = np.clip(-values[-2::-1], widths / values[-1], widths) / values[-1]
        return EllipsoidalCone(self.basis @ rotation, widths)
