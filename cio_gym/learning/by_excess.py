"""The weights under which the planner's decisions cost least above their rivals.

A planner is taken to reach terms `f` with a density proportional to `exp(-u @ f)`, where `u` is the
weights divided by how much the planner errs. Near an optimum the negative log-likelihood of that is

    the sum over days of excess(u)  -  the sum over terms of count * log(u[term])

The first part alone would give no weight to whatever the planner is careless with. The second has
a term's weight fall only as fast as the planner's waste of it rises. A count is the number of days,
or more if that waste is steady, as a sum of many slips is. For an exact planner `u` grows long, and
then only the first part counts.
"""

import numpy as np

from cio_gym._support.types import Array
from cio_gym.learning.days import Pool, typical_stake
from cio_gym.learning.terms import Terms

# The least of the rivals is softened by this much, in units of the planner's error for one term.
SOFTNESS = 0.3

# For a term that is seldom incurred, each day that incurs it stands for at most so many.
PER_INCURRED = 3.0

# The starting weights, or balanced ones, count as so many days.
PRIOR_DAYS = 0.5

# This many days are taken to be wasteful by a term's whole spread. It keeps `u` finite, and
# leaves the weights a margin from every rival. It goes from the first to the second with the share
# of days that are not optimal, since for an exact planner a single day must outweigh it.
FLOOR_DAYS = 0.02, 0.2

# How hard a bound pushes. It only has to keep the weights inside.
BOUND_DAYS = 0.05

# A term that the planner never incurs is given this many times the weight that would explain it.
MARGIN = 2.0

# A day counts for less once its excess is so many times the upper quartile's.
OUTLYING = 4.0

# Days that say nothing leave the length of `u` adrift. It is kept between these, in spreads.
LENGTHS = 1e-2, 1e9

MOST_PASSES, MOST_STEPS, CLOSE = 4, 60, 1e-4


def trust(pool: Pool, cost: Array) -> Array:
    """How much each day counts: fully, if an ordinary change of weights could explain it."""
    excess = pool.excess(cost)
    limit = max(OUTLYING * np.quantile(excess, 0.75, method="lower"), pool.stake(cost) / 2)
    shares: Array = limit / np.maximum(excess, limit)
    return shares


def fit_by_excess(terms: Terms, pool: Pool, previous: Array) -> Array:
    """`u`, from a `previous` one. The prior and the trust in each day follow it as it settles."""
    # The unknowns are the size of the known weights, if any, and then the other weights.
    basis = np.eye(len(previous))[:, terms.unknown]
    basis = np.column_stack([terms.known, basis]) if terms.known.any() else basis
    point = _inside(terms, previous, pool.spreads)
    for _ in range(MOST_PASSES):
        length = np.linalg.norm(point * pool.spreads)
        point = point * (length.clip(*LENGTHS) / length)
        before, point = point, _minimise(_Loss(terms, pool, point), basis, point)
        change = np.linalg.norm((point - before) * pool.spreads)
        if change < 0.05 * np.linalg.norm(point * pool.spreads):
            break
    return point


class _Loss:
    """It is convex, as what depends on the scale of `u` is fixed at the `last` one."""

    def __init__(self, terms: Terms, pool: Pool, last: Array) -> None:
        self._pool, self._trust, spreads = pool, trust(pool, last), pool.spreads
        signed, free = terms.signs != 0, terms.unknown & (terms.signs == 0)
        days = self._trust.sum()
        counts = np.minimum(days, PER_INCURRED * self._trust @ (pool.paid > 0) * signed)
        counts = counts * _shapes(pool, last, terms.signs, self._trust)
        self._gaps = pool.gaps / np.where(signed & (counts == 0), MARGIN, 1.0)

        # A term that is never incurred is left to the prior.
        floor = np.interp((pool.excess(last) > 0).mean(), (0, 1), FLOOR_DAYS)
        self._floors = floor * spreads * ((counts > 0) | free | (not counts.any()))

        # The prior is a few days on which each term costs the planner as much as any other.
        typical = 1 / spreads
        if terms.start is not None:
            floors = typical_stake(terms.start, spreads) / spreads
            typical = np.where(free, floors, np.abs(terms.start).clip(floors / 1000))
        ratios = np.abs(last) / typical
        shown = signed & (counts > 0) if counts.any() else signed
        if terms.start is not None and (shown & ~terms.unknown).any():
            shown = shown & ~terms.unknown
        level = np.exp(np.log(ratios[shown]).mean()) if shown.any() else np.sqrt((ratios**2).mean())
        self._slope = PRIOR_DAYS * terms.signs / (level * typical)
        self._pull = PRIOR_DAYS * free / (level * typical) ** 2
        self._centre = level * (0 if terms.start is None else terms.start)

        walls, counts = [np.diag(terms.signs)[signed]], counts[signed] + PRIOR_DAYS
        if free.any():  # Weights of either sign have one logarithm between them, of their length.
            walls.append(last * spreads**2)
            counts = np.append(counts, days * free.sum() * (not signed.any()) + PRIOR_DAYS)
        unit = terms.known / (terms.known @ terms.known or 1.0)
        for side, limits in ((1, terms.low), (-1, terms.high)):
            set_by_user = terms.unknown & np.isfinite(limits) & (limits != 0)
            walls.append(
                side * (np.eye(len(last))[set_by_user] - np.outer(limits[set_by_user], unit))
            )
        self.walls = np.vstack(walls)
        self._counts = np.append(counts, np.full(len(self.walls) - len(counts), BOUND_DAYS))

    def value(self, point: Array) -> float:
        heights = self.walls @ point
        if heights.min() <= 0:
            return np.inf
        prior = self._slope @ point + self._pull @ (point - self._centre) ** 2 / 2
        floor = np.linalg.norm(point * self._floors)
        excess = self._trust @ self._softened(point)[0]
        return float(excess - self._counts @ np.log(heights) + prior + floor)

    def derivatives(self, point: Array) -> tuple[Array, Array]:
        pool, scaled = self._pool, self.walls / (self.walls @ point)[:, None]
        weighted = self._gaps * self._softened(point)[1][:, None]
        means = np.add.reduceat(weighted, pool.starts)
        curvature = (
            weighted.T * self._trust[pool.owners] @ self._gaps - means.T * self._trust @ means
        )
        length = np.linalg.norm(point * self._floors)
        outward = point * self._floors**2 / length
        gradient = -self._trust @ means - self._counts @ scaled + outward
        gradient += self._slope + self._pull * (point - self._centre)
        hessian = curvature / SOFTNESS + scaled.T * self._counts @ scaled + np.diag(self._pull)
        hessian += (np.diag(self._floors**2) - np.outer(outward, outward)) / length
        return gradient, hessian

    def _softened(self, point: Array) -> tuple[Array, Array]:
        """Each day's soft excess, and each rival's share in it. The planner is a rival too."""
        starts, owners = self._pool.starts, self._pool.owners
        leads = self._gaps @ (point / -SOFTNESS)
        peaks = np.maximum(np.maximum.reduceat(leads, starts), 0)
        odds = np.exp(np.maximum(leads - peaks[owners], -50))
        totals = np.add.reduceat(odds, starts) + np.exp(-peaks)
        return SOFTNESS * (peaks + np.log(totals)), odds / totals[owners]


def _shapes(pool: Pool, cost: Array, signs: Array, trust: Array) -> Array:
    """How many slips a day's waste of each term seems to be the sum of: a gamma's shape.

    That is its mean over the size of one slip. The size is judged by all that the planner pays of
    the term, since judging it by the waste under `cost` would let a low weight confirm itself.
    """
    waste = np.average(pool.waste(cost) * signs, axis=0, weights=trust)
    mean = np.average(pool.paid, axis=0, weights=trust)
    variance = np.average((pool.paid - mean) ** 2, axis=0, weights=trust)
    variance += (mean**2 + variance) / trust.sum()  # A few days may agree by luck.
    shapes: Array = waste * mean / np.where(variance > 0, variance, 1.0)
    return shapes.clip(1)


def _inside(terms: Terms, point: Array, spreads: Array) -> Array:
    """`point`, moved off any bound that it is on."""
    cost = terms.in_units(point)
    room = 1e-6 * np.minimum(np.abs(cost * spreads).max() / spreads, terms.high - terms.low)
    inside: Array = cost.clip(terms.low + room, terms.high - room)
    return inside * float(np.abs(point * spreads).max() / np.abs(cost * spreads).max())


def _minimise(loss: _Loss, basis: Array, point: Array) -> Array:
    """Newton's method along the columns of `basis`, with steps halved until the loss falls."""
    value = loss.value(point)
    for _ in range(MOST_STEPS):
        gradient, hessian = loss.derivatives(point)
        scaled = basis / np.sqrt(np.einsum("ij,ij->j", basis, hessian @ basis))
        system = scaled.T @ hessian @ scaled + 1e-12 * np.eye(basis.shape[1])
        step = -scaled @ np.linalg.solve(system, gradient @ scaled)
        gain, share = -gradient @ step, 1.0
        if not gain > CLOSE:
            break
        while not (trial := loss.value(point + share * step)) <= value - share * gain / 10:
            if (share := share / 2) < 1e-12:
                return point
        point, value = point + share * step, trial
    return point
