"""The weights whose optima lie nearest the planner's decisions, where those move smoothly.

That is so in a strictly convex problem. Noise in a decision then adds to every term, which misleads
a fit to the terms, but not least squares on the decisions. Each call is a step of Gauss and Newton.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from cio_gym._support.types import Array
from cio_gym.learning.days import Tangent
from cio_gym.learning.terms import Terms, floors

# A step may change a weight by this factor at most, since a tangent holds only nearby.
TRUSTED = 4.0

# A day counts half when its squared distance is this many times the median.
TYPICAL = 4.0

# What holds a weight that no decision moves with, relative to the best known.
RIDGE = 1e-10


class Nearest(NamedTuple):
    """The weights, and their standard errors. One that the decisions do not show has a huge one."""

    cost: Array
    errors: Array


def fit_by_distance(terms: Terms, tangents: Sequence[Tangent], spreads: Array) -> Nearest:
    """It starts from the weights of the last tangent."""
    centre, moving = tangents[-1].weights, terms.unknown.copy()
    weights, forms = (np.array(part) for part in zip(*tangents, strict=True))
    if not terms.known.any():
        # The largest weight stands in for a known one, so each tangent is brought to its scale.
        pivot = np.abs(centre * spreads).argmax()
        moving[pivot], kept = False, weights[:, pivot] * centre[pivot] > 0
        ratios = np.where(
            np.arange(len(centre) + 1) < len(centre), weights[kept, pivot, None] / centre[pivot], 1
        )
        weights = weights[kept] / ratios[:, :1]
        forms = forms[kept] * ratios[:, None] * ratios[..., None]
    usual = floors(centre, spreads)
    sizes = np.maximum(np.abs(centre), np.where(terms.signs, usual * 1e-6, usual))

    ways = centre - weights
    moved = np.einsum("ti,tij,tj->t", ways, forms[:, :-1, :-1], ways)
    # A tangent's error grows with the square of the way from where it was taken.
    stale = moved * np.abs(ways / np.maximum(sizes, usual / 100)).max(axis=1) ** 2
    basis = np.eye(len(centre) + 1, len(centre))[:, moving] * sizes[moving]
    low = np.where(terms.signs > 0, 1 / TRUSTED - 1, 1 - TRUSTED)
    high = np.where(terms.signs < 0, 1 - 1 / TRUSTED, TRUSTED - 1)
    low, high = (
        np.maximum(low, (terms.low - centre) / sizes),
        np.minimum(high, (terms.high - centre) / sizes),
    )

    offsets, step = np.column_stack([ways, np.ones(len(ways))]), np.zeros(moving.sum())
    for _ in range(3):
        at = offsets + basis @ step
        distances = np.abs(np.einsum("ti,tij,tj->t", at, forms, at))
        variances = (
            TYPICAL * np.quantile(distances + stale, 0.5, method="lower") + distances + stale
        )
        variances += 1e-20 * np.trace(basis.T @ forms.mean(axis=0) @ basis)
        counted = basis.T @ forms / variances[:, None, None]
        hessian = counted.sum(axis=0) @ basis
        hessian += RIDGE * np.trace(hessian) * np.eye(len(step))
        root = np.linalg.cholesky(hessian)
        target = -np.linalg.solve(root, np.einsum("tij,tj->i", counted, offsets))
        step = lsq_linear(root.T, target, (low[moving], high[moving]), "bvls").x

    # Each day's pull on the answer gives the errors, whatever the noise in a decision is like.
    inverse = np.linalg.inv(hessian)
    pulls = np.einsum("tij,tj->ti", counted, offsets + basis @ step) @ inverse
    pulls /= np.maximum(1 - np.einsum("tij,jk,ki->t", counted, basis, inverse) / len(step), 0.05)[
        :, None
    ]
    unseen = RIDGE * np.trace(hessian) * inverse * 1e3
    cost, pulls = centre + basis[:-1] @ step, np.vstack([pulls, unseen]) @ basis[:-1].T
    if not terms.known.any():
        pulls -= np.outer(pulls @ np.sign(cost), cost / np.abs(cost).sum())
    scaled = terms.in_units(cost)
    return Nearest(
        scaled, np.linalg.norm(pulls, axis=0) * np.abs(scaled).sum() / np.abs(cost).sum()
    )
