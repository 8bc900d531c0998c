"""Whether the costs that make every decision optimal explain the decisions, or only tie them.

A weight on something that nobody incurs makes any decisions optimal, by tying them with all their
rivals. So wherever an expert errs and such a thing exists, the knowledge set is not empty, but
holds nothing except ties. Only data that passes `examine` may be certified.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cio_gym._support.types import Array, Indices, Mask
from cio_gym.geometry.cap import unit
from cio_gym.geometry.cut_pool import CutPool
from cio_gym.geometry.decision_cuts import SAME_DECISION, ShownDecision, nudged
from cio_gym.geometry.polyhedral import FLAT, ON_BOUNDARY, relative_interior
from cio_gym.offline.diagnosis.consistency import NEGLIGIBLE, Diagnosis, consistent_cost, diagnose

# This share of a balanced cost breaks its ties. Solvers see it, and it overturns little else.
TIE_BREAK = 1e-6

# A cost that ties by accident is moved off that tie. Few need it more than once for each feature.
MOST_MOVES = 100


class Finding(NamedTuple):
    """What a consistency check found.

    Attributes:
        consistent: Whether some cost explains the decisions.
        tied: How many are tied with a rival at every cost that makes them all optimal.
        ignored: The features that vary, and to which those ties leave no weight.
    """

    diagnosis: Diagnosis
    consistent: bool = False
    tied: int = 0
    ignored: Mask = np.zeros(0, bool)


def examine(pool: CutPool, diagnosis: Diagnosis, count: int) -> Finding:
    """Ties pass for indifference only if they leave each feature a say, and are the exception.

    It can take as many of the `count` decisions as there are features just to show a tie.
    """
    for _ in range(MOST_MOVES):
        if not len(diagnosis.span):
            break
        cost = consistent_cost(pool, diagnosis) * pool.scale
        pool.add_rivals(nudged(cost, TIE_BREAK))
        level, accidents = _ties(pool, diagnosis)
        if not len(accidents):
            tied = len(np.unique(pool.owners[level]))
            ignored = ignored_features(pool, diagnosis) & bool(tied)
            explained = not ignored.any() and tied <= max(count / 2, len(cost))
            return Finding(diagnosis, explained, tied, ignored)
        diagnosis = diagnose(pool, np.concatenate([diagnosis.working, accidents]))
    return Finding(diagnosis)


class Tried(NamedTuple):
    """For each decision: how far the solver's balanced features are, and whether it is optimal."""

    distances: Array
    optimal: Mask


def try_on(shown: Sequence[ShownDecision], cost: Array, scale: Array) -> Tried:
    direction, found = unit(cost * scale), np.empty((2, len(shown)))
    for index, entry in enumerate(shown):
        gap = entry.gaps(cost[None])[0] / scale
        found[:, index] = np.linalg.norm(gap), unit(gap) @ direction
    return Tried(found[0], found[1] >= -ON_BOUNDARY)


def chance_returned(entry: ShownDecision, cost: Array, scale: Array) -> float:
    """How often the solver gives the expert's features, when ties are broken one way and the other.

    `scale` holds the rough size of each feature.
    """
    gaps = entry.gaps(nudged(cost * scale, TIE_BREAK) / scale)
    return float((np.linalg.norm(gaps / scale, axis=1) <= SAME_DECISION).mean())


def _ties(pool: CutPool, diagnosis: Diagnosis) -> tuple[Mask, Indices]:
    """The cuts that are level all over the span, and a few that only its point is on."""
    slopes = np.linalg.norm(pool.cuts @ diagnosis.span.T, axis=1)
    level = slopes <= NEGLIGIBLE
    touched = ~level & (pool.cuts @ diagnosis.point <= FLAT * slopes)
    touched[diagnosis.working] = False
    return level, np.flatnonzero(touched)[: 2 * len(diagnosis.point)]


def ignored_features(pool: CutPool, diagnosis: Diagnosis) -> Mask:
    """Those that vary and that the prior lets count, yet which no consistent cost weighs."""
    weighed, allowed = (
        np.linalg.norm(span, axis=0) > NEGLIGIBLE
        for span in (diagnosis.span, relative_interior(pool.walls)[0])
    )
    varies = np.linalg.norm(diagnosis.blind, axis=0) < 1 - ON_BOUNDARY
    ignored: Mask = varies & allowed & ~weighed
    return ignored
