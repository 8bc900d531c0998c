"""How far each weight could be from its estimate."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.stats import t as student

from cio_gym._support.types import Array
from cio_gym.learning.by_distance import Nearest
from cio_gym.learning.days import Pool
from cio_gym.learning.terms import Terms

# A range holds the weights under which the planner's excess is at most this share more than under
# the estimate, plus the second over the root of the number of days with errors. The first does not
# fall with more days, since how a planner errs is not known.
SLACK, LUCK = 0.2, 1.0

# Smaller weights make any planner look better. So a range goes below the estimate by more than
# this factor only as far as no day's best decision changes, or every day is optimal.
SHRINKING = 2.5

# Solvers' own errors leave a weight this uncertain, as a share of it.
PRECISION = 1e-4

INFEASIBLE = 2


def by_excess(terms: Terms, pool: Pool, cost: Array, trust: Array) -> tuple[Array, Array]:
    """A day with no `trust` has no say."""
    excess = trust * pool.excess(cost)
    errors = excess.sum() ** 2 / (excess @ excess) if excess.any() else 1.0
    allowed = excess.sum() * (1 + SLACK + LUCK / np.sqrt(errors))
    low, high = _extremes(terms, pool, cost, pool.gaps, trust, allowed)
    if allowed > 0:
        from_best = pool.gaps + pool.waste(cost)[pool.owners]
        cells = [_extremes(terms, pool, cost, gaps, trust, 0.0) for gaps in (from_best, pool.gaps)]
        least, most = np.min(cells, axis=(0, 1)), np.max(cells, axis=(0, 1))
        low = np.where(terms.signs > 0, np.maximum(low, np.minimum(least, cost / SHRINKING)), low)
        high = np.where(terms.signs < 0, np.minimum(high, np.maximum(most, cost / SHRINKING)), high)
    return _around(terms, cost, low, high)


def _extremes(
    terms: Terms, pool: Pool, cost: Array, gaps: Array, trust: Array, allowed: float
) -> tuple[Array, Array]:
    """Each weight's least and most, while the total excess that `gaps` give is `allowed`."""
    stake, (rivals, dim), days = pool.stake(cost), gaps.shape, len(trust)
    # The linear program's variables are the weights in these units, and then each day's excess.
    units = stake / pool.spreads
    owners = sparse.csr_array((np.ones(rivals), (np.arange(rivals), pool.owners)), (rivals, days))
    beaten = sparse.hstack([sparse.csr_array(-gaps / pool.spreads), -owners])
    program = {
        "A_ub": sparse.vstack([beaten, sparse.csr_array(np.r_[np.zeros(dim), trust][None])]),
        "b_ub": np.r_[np.zeros(rivals), allowed / stake],
        "bounds": [*zip(terms.low / units, terms.high / units, strict=True), *[(0, None)] * days],
    }
    if not terms.known.any():
        sizes = np.sign(cost) * units / np.abs(cost).sum()
        program |= {"A_eq": [np.r_[sizes, np.zeros(days)]], "b_eq": [1]}
    low, high = terms.low.copy(), terms.high.copy()
    for term in np.flatnonzero(terms.unknown).tolist():
        for side, limits in ((1, low), (-1, high)):
            answer = linprog(side * np.eye(1, dim + days, term)[0], **program)
            if answer.status == INFEASIBLE and not allowed:
                return cost, cost
            if answer.success:  # Otherwise nothing but its bound limits the weight.
                limits[term] = answer.x[term] * units[term]
    return low, high


def by_distance(terms: Terms, nearest: Nearest, days: int) -> tuple[Array, Array]:
    reach = student.ppf(0.95, days - 1) * nearest.errors
    return _around(terms, nearest.cost, nearest.cost - reach, nearest.cost + reach)


def _around(terms: Terms, cost: Array, low: Array, high: Array) -> tuple[Array, Array]:
    low, high = np.minimum(low, cost), np.maximum(high, cost)
    low, high = low - PRECISION * np.abs(low), high + PRECISION * np.abs(high)
    return np.maximum(low, terms.low) + 0.0, np.minimum(high, terms.high) + 0.0
