"""How far each weight could be from its estimate."""

import numpy as np
from scipy.stats import t as student

from cio_gym._support.types import Array
from cio_gym.learning.by_distance import Nearest
from cio_gym.learning.by_likelihood import Posterior

# A range holds the weights whose log-likelihood is within this of the estimate's. By Wilks's
# theorem it would be 1.35 for 90%, but the search follows straight lines, and so falls short.
LOG_LIKELIHOOD = 2.0

# Each day with an error adds this, unless its options were listed, since how a planner errs is not
# known. So such a range stops narrowing. Tuned with the constants of `estimation.planner`.
MISFIT = 0.3

# The lines are tried at this many lengths, in standard errors or in factors on one weight.
LENGTHS = np.geomspace(0.05, 1e4, 24)


def by_likelihood(posterior: Posterior, scaled: Array) -> Array:
    """Each weight is moved alone, and along the line on which the others best make up for it."""
    terms, planner, pool = posterior.terms, posterior.planner, posterior.pool
    spreads = pool.spreads
    point, covariance = scaled * spreads, posterior.covariance(scaled)
    errors = (~pool.complete & (pool.excess(scaled) > 0)).sum()
    allowed = (
        planner.mixed(planner.surprises(point[None]))[0].sum() + LOG_LIKELIHOOD + MISFIT * errors
    )
    unit = np.sign(scaled) / spreads * ((terms.known != 0) if terms.known.any() else 1)
    total = np.abs(terms.in_units(scaled)) @ (np.abs(unit) > 0)
    ranges = np.array([terms.low, terms.high])
    for term in np.flatnonzero(terms.unknown):
        axis = np.eye(len(point))[term]
        slope = axis - point[term] * unit / (unit @ point)
        line = covariance @ slope / np.sqrt(slope @ covariance @ slope or 1.0)
        for end, side in enumerate((-1, 1)):
            alone = side * LENGTHS * np.abs(point).max()
            if terms.signs[term]:
                alone = point[term] * ((1 + LENGTHS) ** (side * terms.signs[term]) - 1)
            reached = []
            for path in (point + np.outer(alone, axis), point + np.outer(side * LENGTHS, line)):
                reached.append(_furthest(posterior, np.vstack([point, path]), allowed))
            (last, endless), _ = reached
            if not endless:
                weights = [at[term] / spreads[term] / (unit @ at) * total for at, _ in reached]
                ranges[end, term] = side * max(side * weight for weight in weights)
    return ranges


def _furthest(posterior: Posterior, path: Array, allowed: float) -> tuple[Array, bool]:
    """Where the loss along a `path` passes `allowed`, and whether it never does."""
    signs, planner = posterior.terms.signs, posterior.planner
    path = np.where(signs, signs * np.maximum(signs * path, np.abs(path[0]) / LENGTHS[-1]), path)
    losses = planner.mixed(planner.surprises(path))[0].sum(axis=0)
    if not (past := (losses > allowed).argmax()):
        return path[-1], True
    share = (allowed - losses[past - 1]) / (losses[past] - losses[past - 1])
    return path[past - 1] + share * (path[past] - path[past - 1]), False


def by_distance(nearest: Nearest, days: int) -> Array:
    return nearest.cost + np.outer([-1, 1], student.ppf(0.95, days - 1) * nearest.errors)
