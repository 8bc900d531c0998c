"""The standard errors of a maximum-likelihood cost, for the weights that have one."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cio_gym._support.types import Array, Indices
from cio_gym.geometry.cap import unit
from cio_gym.geometry.polyhedral import ON_BOUNDARY, split_space
from cio_gym.offline.diagnosis.consistency import NEGLIGIBLE, involved, listing

# With each weight's curvature scaled to one, a direction this flat is rounding error.
FLAT_CURVATURE = 1e-11

# A variance that grows this many times as a ridge is loosened was the ridge's, and not the data's.
RIDGE_VARIANCE_RATIO = 4

# With fewer groups than this, the sandwich is known to come out too small.
FEW_GROUPS = 30


class Errors(NamedTuple):
    """Covariances. NaN stands for a weight that has no error, and None for all of them."""

    plain: Array | None = None
    robust: Array | None = None
    notes: tuple[str, ...] = ()
    undetermined: tuple[str, ...] = ()


def standard_errors(
    cost: Array,
    hessian: Array,
    scores: Array,
    *,
    walls: Array,
    unbounded: Array,
    looser: Array | None,
    names: Sequence[str],
) -> Errors:
    """From the curvature at the best `cost`, and the `scores` of independent groups, by row.

    Along the orthonormal rows of `unbounded`, the likelihood is known to have no single maximum.
    Where a ridge holds the cost in directions that are not known, `looser` is the Hessian under a
    far weaker one. The `walls` that the cost rests on are taken as equalities.
    """
    resting = walls[walls @ cost <= NEGLIGIBLE * np.linalg.norm(cost)]
    free = split_space(np.vstack([resting, unbounded]), ON_BOUNDARY)[1]
    covariance, flat = _inverse(hessian, free)
    undetermined, rank = involved(unbounded) | involved(flat), len(free) - len(flat)
    if looser is not None:
        undetermined |= np.diag(_inverse(looser, free)[0]) > RIDGE_VARIANCE_RATIO * np.diag(
            covariance
        )
    pinned = involved(resting) & ~undetermined

    notes = []
    if pinned.any():
        notes.append(
            f"There is no standard error for {listing(names, pinned)}: the estimate rests on a "
            "limit of the prior or of the problems' domain. The other errors assume that limit."
        )
    if undetermined.any():
        notes.append(
            f"There is no standard error for {listing(names, undetermined)}: the likelihood has "
            "no single maximum there."
        )
    unknown = tuple(itertools.compress(names, undetermined))
    if (missing := pinned | undetermined).all():
        return Errors(None, None, tuple(notes), unknown)

    def known(matrix: Array) -> Array:
        return np.where(missing | missing[:, None], np.nan, (matrix + matrix.T) / 2)

    # The scores sum to zero, so it takes one group more than there are weights to span them.
    if len(scores) <= rank:
        notes.append(f"Robust errors need more than {rank} independent people or demonstrations.")
        return Errors(known(covariance), None, tuple(notes), unknown)
    if len(scores) < FEW_GROUPS:
        notes.append(
            f"The robust errors rest on only {len(scores)} independent people or demonstrations, "
            "so they are likely to be too small."
        )
    sandwich = covariance @ (scores.T @ scores) @ covariance
    return Errors(known(covariance), known(sandwich), tuple(notes), unknown)


def roots(covariance: Array | None) -> Array | None:
    return None if covariance is None else np.sqrt(np.abs(np.diag(covariance)))


def by_group(scores: Array, groups: Indices | None) -> Array:
    """The sum of each group's scores. A demonstration that had no choice adds no group."""
    if groups is not None and groups.max() + 1 < len(groups):
        scores = np.column_stack([np.bincount(groups, column) for column in scores.T])
    informative = scores.any(axis=1)
    return scores if informative.all() else scores[informative]


def _inverse(hessian: Array, free: Array) -> tuple[Array, Array]:
    """A generalised inverse along the `free` rows, and the unit directions that are not curved."""
    hessian = free @ hessian @ free.T
    curvatures = np.abs(np.diag(hessian))
    curved = curvatures > FLAT_CURVATURE**2 * curvatures.max(initial=0)
    sizes = np.sqrt(np.where(curved, curvatures, 1.0))
    values, vectors = np.linalg.eigh(hessian / sizes / sizes[:, None])
    vectors, kept = free.T @ (vectors / sizes[:, None]), values > FLAT_CURVATURE
    return vectors[:, kept] / values[kept] @ vectors[:, kept].T, unit(vectors[:, ~kept].T)
