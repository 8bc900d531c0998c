"""Whether the costs that make every decision optimal explain the decisions, or only tie them.

A weight on something that nobody incurs makes any decisions optimal, by tying them with all their
rivals. So wherever an expert errs and such a thing exists, the knowledge set is not empty, but
holds nothing except ties. Only data that passes `examine` may be certified.
"""

from typing import NamedTuple

import numpy as np

from cio_gym._support.types import Array, Indices, Mask
from cio_gym.geometry.cut_pool import CutPool
from cio_gym.geometry.decision_cuts import nudged
from cio_gym.geometry.polyhedral import FLAT, ON_BOUNDARY, relative_interior
from cio_gym.offline.diagnosis.consistency import (
    NEGLIGIBLE,
    Diagnosis,
    consistent_cost,
    diagnose,
    involved,
)

# This share of a balanced cost breaks its ties. Solvers see it, and it overturns little else.
TIE_BREAK = 1e-6

# A cost that ties by accident is moved off that tie. Few need it more than once for each feature.
MOST_MOVES = 100

# A round ratio has a smallest term of at most this, and its other terms are this near whole ones.
ROUNDEST, WHOLE = 20, 1e-5

# Ties are no indifference if they fall to one side by this many standard deviations.
LOPSIDED = 3.0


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
    """Ties are believed only if they look like indifference, and not like mistakes.

    They must leave each feature a say, be at round rates of exchange, go either way, and be the
    exception among the `count` decisions. It can take as many as there are features to show one.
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
            few = tied <= max(count / 2, len(cost))
            believed = few and not ignored.any() and _are_round(pool.cuts[level], pool.scale)
            believed = believed and _are_even(pool.cuts[level])
            return Finding(diagnosis, believed, tied, ignored)
        diagnosis = diagnose(pool, np.concatenate([diagnosis.working, accidents]))
    return Finding(diagnosis)


def _ties(pool: CutPool, diagnosis: Diagnosis) -> tuple[Mask, Indices]:
    """The cuts that are level all over the span, and a few that only its point is on."""
    slopes = np.linalg.norm(pool.cuts @ diagnosis.span.T, axis=1)
    level = slopes <= NEGLIGIBLE
    touched = ~level & (pool.cuts @ diagnosis.point <= FLAT * slopes)
    touched[diagnosis.working] = False
    return level, np.flatnonzero(touched)[: 2 * len(diagnosis.point)]


def _are_round(cuts: Array, scale: Array) -> bool:
    """Whether each is in a ratio of whole numbers, such as 3 to 2. No other is exact by chance."""
    sizes = np.where(np.abs(cuts) > ON_BOUNDARY, np.abs(cuts) * scale, np.nan)
    ratios = np.nan_to_num(sizes / np.nanmin(sizes, axis=1, keepdims=True))
    whole = np.zeros(len(cuts), bool)
    for least in range(1, ROUNDEST + 1):
        whole |= (np.abs(least * ratios - np.round(least * ratios)) <= WHOLE).all(axis=1)
    return bool(whole.all())


def _are_even(cuts: Array) -> bool:
    """Whether no trade is made one way far more often than the other way."""
    sides = np.sign(cuts[np.arange(len(cuts)), (np.abs(cuts) > ON_BOUNDARY).argmax(axis=1)])
    trades = np.unique((cuts * sides[:, None]).round(6) + 0.0, axis=0, return_inverse=True)[1]
    leads, counts = np.bincount(trades.ravel(), sides), np.bincount(trades.ravel())
    return bool((np.abs(leads) <= LOPSIDED * np.sqrt(counts)).all())


def ignored_features(pool: CutPool, diagnosis: Diagnosis) -> Mask:
    """Those that vary and that the prior lets count, yet which no consistent cost weighs."""
    weighed, allowed = involved(diagnosis.span), involved(relative_interior(pool.walls)[0])
    varies = np.linalg.norm(diagnosis.blind, axis=0) < 1 - ON_BOUNDARY
    ignored: Mask = varies & allowed & ~weighed
    return ignored
