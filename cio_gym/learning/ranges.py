"""How far each weight could be from its estimate."""

import itertools

import numpy as np
from scipy.stats import t as student

from cio_gym._support.types import Array
from cio_gym.learning.by_distance import Nearest
from cio_gym.learning.by_likelihood import Posterior

# A range holds the weights whose log-likelihood is within this of the estimate's. By Wilks's
# theorem it would be 1.35 for 90%, but the search follows straight lines, and so falls short.
LOG_LIKELIHOOD = 3.0

# Each day with an error adds this, unless its options were listed, since how a planner errs is not
# known. So such a range stops narrowing. Tuned with the constants of `estimation.planner`.
MISFIT = 0.15

# The lines are tried at this many lengths, in standard errors or in factors on one weight.
LENGTHS = np.geomspace(0.05, 1e4, 24)
ENDLESS = LENGTHS[-1] / 10


def by_likelihood(posterior: Posterior, scaled: Array) -> Array:
    """Each weight is moved alone, and along the line on which the others best make up for it."""
    terms, pool = posterior.terms, posterior.pool
    point, covariance = scaled * pool.spreads, posterior.covariance(scaled)
    errors = (~pool.complete & (pool.excess(scaled) > 0)).sum()
    # Many weights overfit, which makes the planner seem more exact, by about a half for each.
    allowed = max(LOG_LIKELIHOOD, terms.unknown.sum() / 2) + MISFIT * errors
    unit = np.sign(scaled) / pool.spreads * ((terms.known != 0) if terms.known.any() else 1)
    reached = [point]
    for term, side in itertools.product(np.flatnonzero(terms.unknown), (-1, 1)):
        axis = np.eye(len(point))[term]
        slope = axis - point[term] * unit / (unit @ point)
        line = covariance @ slope / np.sqrt(abs(slope @ covariance @ slope) or 1.0)
        alone = side * LENGTHS * np.abs(point).max()
        if terms.signs[term]:
            alone = point[term] * ((1 + LENGTHS) ** side - 1)
        for steps in (np.outer(alone, axis), np.outer(side * LENGTHS, line)):
            reached.append(_furthest(posterior, point, steps, allowed))
    costs = np.array([terms.in_units(each / pool.spreads) for each in reached])
    # A weight that goes most of the way along a line has no limit there.
    factors = costs / np.where(
        terms.signs, costs[0], np.abs(costs[0] * pool.spreads).max() / pool.spreads
    )
    costs[np.abs(factors) > ENDLESS] *= np.inf
    costs[(terms.signs != 0) & (factors < 1 / ENDLESS)] = 0
    return np.array([costs.min(axis=0), costs.max(axis=0)])


def _furthest(posterior: Posterior, point: Array, steps: Array, allowed: float) -> Array:
    """Where, along these `steps` from `point`, the loss has risen by as much as is `allowed`."""
    signs, planner = posterior.terms.signs, posterior.planner
    path = np.vstack([point, point + steps])
    path = np.where(signs, signs * np.maximum(signs * path, np.abs(point) / LENGTHS[-1]), path)
    losses = planner.mixed(planner.surprises(path))[0].sum(axis=0)
    past = (losses > losses[0] + allowed).argmax()
    share = (
        (losses[0] + allowed - losses[past - 1]) / (losses[past] - losses[past - 1]) if past else 0
    )
    furthest: Array = path[past - 1] + share * (path[past] - path[past - 1])
    return furthest


def by_distance(nearest: Nearest, days: int) -> Array:
    return nearest.cost + np.outer([-1, 1], student.ppf(0.95, days - 1) * nearest.errors)
