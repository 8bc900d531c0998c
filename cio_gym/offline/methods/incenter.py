"""The axis of the largest revolution cone inside the knowledge set."""

import math

import numpy as np

from cio_gym._support.types import Array
from cio_gym.geometry.cap import both_ways, unit
from cio_gym.geometry.cut_pool import BLOCK, CutPool
from cio_gym.geometry.polyhedral import ON_BOUNDARY, relative_interior
from cio_gym.offline.diagnosis.consistency import NEGLIGIBLE


def incenter(pool: CutPool) -> Array | None:
    """The consistent unit cost that is furthest from every cut, within the span left by ties.

    None if the set is a subspace, or in the data's units too thin for floating point. Solvers
    are probed around the axis until the cuts that they give no longer narrow the cone.
    """
    probed = math.inf
    while True:
        span, normals, centre = _interior(pool)
        if not len(normals):
            return None
        axis, radius = centre @ span, float((normals @ centre).min())
        balanced = unit(axis * pool.scale)
        if min((rows @ balanced).min(initial=0) for rows in (pool.walls, pool.cuts)) < -ON_BOUNDARY:
            return None
        if pool.generate(balanced[None]):
            continue
        # These corners enclose the inscribed cone, so a cut that enters it removes one of them.
        corners = axis + radius * math.sqrt(len(span)) * both_ways(span)
        if radius > probed - ON_BOUNDARY or not pool.generate(corners * pool.scale):
            return axis
        probed = radius


def _interior(pool: CutPool) -> tuple[Array, Array, Array]:
    """`relative_interior` in the data's units. Of very many cuts, it takes in only the nearest."""
    rows = np.arange(min(len(pool.cuts), BLOCK))
    while True:
        span, normals, centre = relative_interior(unit(pool.normals(rows) * pool.scale))
        if len(rows) == len(pool.cuts):
            return span, normals, centre
        margins = np.empty(len(pool.cuts))
        for first in range(0, len(margins), BLOCK):
            cuts = unit(pool.cuts[first:][:BLOCK] * pool.scale) @ span.T
            binding = np.linalg.norm(cuts, axis=1) > NEGLIGIBLE
            margins[first:][:BLOCK] = np.where(binding, unit(cuts) @ centre, np.inf)
        margins[rows] = np.inf
        nearest = np.argpartition(margins, BLOCK)[:BLOCK]
        nearest = nearest[margins[nearest] < (normals @ centre).min(initial=1) - ON_BOUNDARY]
        if not len(nearest):
            return span, normals, centre
        rows = np.concatenate([rows, nearest])
