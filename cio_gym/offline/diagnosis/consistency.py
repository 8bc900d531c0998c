"""Whether any cost explains the demonstrations, and what they leave open."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.linalg import qr

from cio_gym._support.types import Array, Indices, Mask
from cio_gym.geometry.cap import both_ways, least_norm_weights, unit
from cio_gym.geometry.cut_pool import NO_CUTS, CutPool
from cio_gym.geometry.polyhedral import FLAT, ON_BOUNDARY, relative_interior, split_space
from cio_gym.problems import records

# An entry of a unit vector this small is zero. It is how well a flat cone's subspace is known.
NEGLIGIBLE = 100 * FLAT

# More directions than this come from too little data, and listing each would not help.
DIRECTIONS_LISTED = 3
NAMES_LISTED = 12


class InconsistentData(ValueError):
    """No cost makes every demonstrated decision optimal, except through implausible ties.

    `witness` holds the positions of a few demonstrations that conflict, given the prior. They would
    not conflict if any one of them were removed.
    """

    def __init__(self, message: str, witness: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.witness = tuple(witness)


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """A first look at the knowledge set, in balanced coordinates. Bases are orthonormal, by row.

    Attributes:
        blind: The directions along which no decision of any demonstration differs from another.
        span: A subspace that holds the knowledge set.
        point: A consistent cost. It is zero if the knowledge set is a subspace.
        working: The cuts that it took to establish these.
    """

    blind: Array
    span: Array
    point: Array
    working: Indices

    @property
    def prefers(self) -> bool:
        """Whether some consistent cost prefers any decision to any other."""
        return not _within(self.span, self.blind)


def diagnose(pool: CutPool, working: Indices = NO_CUTS) -> Diagnosis:
    """`working` holds cuts that are known to matter."""
    dim = pool.prior.dim
    blind = split_space(pool.cuts[working], ON_BOUNDARY)[1]
    while len(fresh := pool.violated(both_ways(blind), working, 1)):
        working = np.concatenate([working, fresh])
        blind = split_space(pool.cuts[working], ON_BOUNDARY)[1]
    while True:
        span, _, incenter = relative_interior(pool.normals(working))
        point = incenter @ span
        fresh = pool.violated(point[None], working, 2 * dim) if point.any() else NO_CUTS
        if not len(fresh):
            return Diagnosis(blind, span, point, working)
        working = np.concatenate([working, fresh])


def witness(pool: CutPool, diagnosis: Diagnosis) -> list[int]:
    """An irreducible set of demonstrations that leaves no more than all of them do."""

    def conflict(owners: list[int]) -> bool:
        return _within(diagnose(suspects.only(owners)).span, diagnosis.span)

    owners = pool.owners[diagnosis.working]
    kept: list[int] = np.unique(owners).tolist()
    suspects = pool.only(kept)
    # The cuts that cancel each other are at most dim + 1, and are usually conflict enough.
    weights = least_norm_weights(pool.normals(diagnosis.working))[len(pool.walls) :]
    if conflict(cancelling := np.unique(owners[weights > 0]).tolist()):
        kept = cancelling
    for owner in kept.copy():
        if conflict(rest := [other for other in kept if other != owner]):
            kept = rest
    return kept


def consistent_cost(pool: CutPool, diagnosis: Diagnosis) -> Array:
    """Some consistent unit cost, well inside the knowledge set once features are balanced."""
    point: Array = diagnosis.point if diagnosis.point.any() else _weighing_most(diagnosis.span)
    return unit(point / pool.scale)


def _weighing_most(span: Array) -> Array:
    """The direction in `span` that is nearest to weighing all features alike."""
    even: Array = span.sum(axis=1) @ span
    return even if np.linalg.norm(even) > ON_BOUNDARY else span[0]


def unidentified(diagnosis: Diagnosis, scale: Array) -> Array:
    """The blind directions in the data's units, combined so that each involves few features."""
    blind = diagnosis.blind
    if not len(blind):
        return blind
    pivots = np.sort(qr(blind, pivoting=True)[2][: len(blind)])
    sparse = np.linalg.solve(blind[:, pivots], blind)
    return unit(np.where(np.abs(sparse) > NEGLIGIBLE, sparse, 0.0) / scale)


def describe_unidentified(directions: Array, names: Sequence[str]) -> list[str]:
    alone = np.count_nonzero(directions, axis=1) == 1
    notes = [
        f"The weight of {names[index]} cannot be identified: it never differs within a problem."
        for index in directions[alone].nonzero()[1]
    ]
    if len(notes) > DIRECTIONS_LISTED:
        constant = listing(names, directions[alone].any(axis=0))
        notes = [
            f"The weights of {constant} cannot be identified: they never differ within a problem."
        ]
    mixed = directions[~alone]
    if len(mixed) > DIRECTIONS_LISTED:
        involved = listing(names, mixed.any(axis=0))
        return [*notes, f"{len(mixed)} combinations of {involved} cannot be identified."]
    return notes + [
        f"Collinear features: the direction {combination(row, names)} cannot be identified."
        if np.count_nonzero(row) <= NAMES_LISTED
        else f"Collinear features: a mix of {listing(names, row != 0)} cannot be identified."
        for row in mixed
    ]


def involved(directions: Array) -> Mask:
    """The features that have a part in any of these unit rows."""
    return np.array(np.linalg.norm(directions, axis=0) > NEGLIGIBLE, bool)


def listing(names: Sequence[str], chosen: Mask) -> str:
    """The `chosen` names, or the first few and a count of the rest."""
    return records.listing(list(compress(names, chosen)), NAMES_LISTED)


def combination(weights: Array, names: Sequence[str]) -> str:
    return " ".join(
        f"{size:+.3g} {name}" for size, name in zip(weights, names, strict=True) if size
    )


def _within(inner: Array, outer: Array) -> bool:
    return bool(np.abs(inner - inner @ outer.T @ outer).max(initial=0) <= NEGLIGIBLE)
