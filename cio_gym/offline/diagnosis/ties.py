"""Whether the costs that make every decision optimal explain the decisions, or only tie them.

A weight on something that nobody incurs makes any decisions optimal, by tying them with all their
rivals. So wherever an expert errs and such a thing exists, the knowledge set is not empty, but
holds nothing except ties. Only data that passes `examine` may be certified.
"""

from typing import NamedTuple

import numpy as np

from cio_gym._support.types import Array, Indices, Mask
from cio_gym.estimation.verdict import is_decisive
from cio_gym.geometry.cap import unit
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
from cio_gym.offline.inputs.precision import SOLVER_ERROR

# This share of a balanced cost breaks its ties. Solvers see it, and it overturns little else.
TIE_BREAK = 1e-6

# A cost that ties by accident is moved off that tie. Few need it more than once for each feature.
MOST_MOVES = 100

# A round ratio has a smallest term of at most this.
LARGEST_ROUND_TERM = 20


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


def examine(pool: CutPool, diagnosis: Diagnosis, most_tied: float, shown: Array) -> Finding:
    """Ties are believed only if they look like indifference, and not like mistakes.

    They must be few, be at round rates of exchange, and go either way. If they leave some features
    no weight, those must not settle them, and the rest must be more than something to avoid.
    `shown` has the features of some of the decisions, by row.
    """
    for _ in range(MOST_MOVES):
        if not len(diagnosis.span):
            break
        cost = consistent_cost(pool, diagnosis) * pool.scale
        pool.add_rivals(nudged(cost, TIE_BREAK))
        level, accidents = _ties(pool, diagnosis)
        if not len(accidents):
            cuts, owners = pool.cuts[level], pool.owners[level]
            tied = len(np.unique(owners))
            ignored = _ignored_features(pool, diagnosis) & bool(tied)
            trades = unit(np.where(ignored | (np.abs(cuts) <= ON_BOUNDARY), 0.0, cuts))
            trades = trades[trades.any(axis=1)]
            believed = (
                tied <= most_tied
                and _are_round(trades * pool.scale)
                and _are_even(trades)
                and not any(_settles(amounts, owners) for amounts in cuts[:, ignored].T)
                and not (ignored.any() and _only_avoids(pool, unit(cost), shown))
            )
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


def _are_round(trades: Array) -> bool:
    """Whether each is in a ratio of whole numbers, such as 3 to 2. No other is exact by chance."""
    ratios = trades / np.abs(trades).min(axis=1, keepdims=True, where=trades != 0, initial=np.inf)
    whole = np.zeros(len(trades), bool)
    for least in range(1, LARGEST_ROUND_TERM + 1):
        whole |= (np.abs(least * ratios - np.round(least * ratios)) <= SOLVER_ERROR).all(axis=1)
    return bool(whole.all())


def _are_even(trades: Array) -> bool:
    """Whether no trade is made one way far more often than the other way."""
    sides = np.sign(trades[np.arange(len(trades)), (trades != 0).argmax(axis=1)])
    kinds = np.unique((trades * sides[:, None]).round(6) + 0.0, axis=0, return_inverse=True)[1]
    leads, counts = np.bincount(kinds.ravel(), sides), np.bincount(kinds.ravel())
    return not any(map(is_decisive, np.abs(leads), counts))


def _settles(amounts: Array, owners: Indices) -> bool:
    """Whether tied decisions have less of a feature than their rivals far more often than more.

    Or the reverse. Then the expert does weigh it, and sometimes errs.
    """
    totals = np.bincount(owners, amounts)
    sides = np.sign(totals[np.abs(totals) > ON_BOUNDARY])
    return is_decisive(abs(sides.sum()), len(sides))


def _only_avoids(pool: CutPool, cost: Array, shown: Array) -> bool:
    """Whether no decision trades what a unit `cost` weighs, and each pays all of it or nothing."""
    parts = pool.cuts * cost
    traded = (parts.min(axis=1) < -NEGLIGIBLE) & (parts.max(axis=1) > NEGLIGIBLE)
    steps = np.diff(np.sort(shown / pool.scale @ cost)) > NEGLIGIBLE
    return bool(not traded.any() and steps.sum() <= 1)


def _ignored_features(pool: CutPool, diagnosis: Diagnosis) -> Mask:
    """Those that vary and that the prior lets count, yet which no consistent cost weighs."""
    weighed, allowed = involved(diagnosis.span), involved(relative_interior(pool.walls)[0])
    varies = np.linalg.norm(diagnosis.blind, axis=0) < 1 - ON_BOUNDARY
    ignored: Mask = varies & allowed & ~weighed
    return ignored
