"""How likely a planner's decisions are, if a few of them may be far worse than the rest.

The coefficients `v` are the weights, times their terms' spreads, over the planner's noise. On a
usual day, the chance of a decision is a logit over that day's rivals. A solver returns only the
best plans, so unless the rivals are all the options, the others are taken to lie behind them, at
steps of `STEP` in each term. That multiplies the logit's denominator by about

    the product over terms of (1 + 1 / (STEP * v[term]))

Without it, a term that the planner is careless with would get no weight. On a sloppy day, a choice
among listed options is a logit in `v / SLOPPINESS`. On a wild day the decision has nothing to do
with the weights, as when its record is wrong. The shares of the three kinds are learned (Dempster,
Laird and Rubin, 1977).
"""

import numpy as np

from cio_gym._support.types import Array, Mask
from cio_gym.estimation.evidence import Pool
from cio_gym.estimation.logit import MenuLogit
from cio_gym.problems.base import ROUNDING
from cio_gym.problems.likelihood import Local

# Tuned by `benchmarks/learner_sweep.py --seeds tune`. Half or twice as much does about as well.
STEP = 2.5
SLOPPINESS = 8.0

# A wild decision is any of the rivals. If those are not all, it costs this many nats for each term.
WILD_SURPRISE = 4.0

# Before any is seen, there are taken to have been this many usual, sloppy and wild days.
PRIOR_DAYS = np.array([1.0, 0.05, 0.05])
USUAL, SLOPPY, WILD = range(3)
SHARE_PASSES = 20

# Rounding a record can leave this share of a term's spread to slacks that were meant to be zero.
ROUNDED_SLACK = 0.005


class Planner:
    """The likelihood of a `pool`, in the terms that are `used`.

    A weight with a sign in `signs` cannot cross zero.

    Attributes:
        shares: How common each kind of day is.
        sizes: How far each day's decision is from its rivals, in spreads.
        credible: The days that need not be wild.
        spared: The terms of which the planner never takes more than some rival does.
    """

    def __init__(self, pool: Pool, signs: Array, used: Mask) -> None:
        gaps = (pool.gaps * used / pool.spreads).clip(-1 / ROUNDING, 1 / ROUNDING)
        days, rejected = len(pool.starts), gaps.any(axis=1)
        least, most = (end.reduceat(gaps, pool.starts) for end in (np.minimum, np.maximum))
        # No weights excuse a decision that is far beyond all its rivals, even in a cheap direction.
        beyond = (np.maximum(least, -most) / (most - least + 1)).max(axis=1)
        self.credible = beyond <= SLOPPINESS**2 * np.maximum(lower_median(beyond), 1)

        paid = np.maximum(-np.minimum(least * signs, most * signs), 0) * self.credible[:, None]
        self.spared = (paid.max(axis=0) < ROUNDED_SLACK) & (gaps * signs).any(axis=0)
        gaps += (paid * signs * self.spared)[pool.owners]
        distances = pool.means(np.abs(gaps))
        gaps, owners = gaps[rejected], pool.owners[rejected]
        listed = pool.complete[owners]
        self._gaps = np.vstack([gaps, gaps[listed] / SLOPPINESS])
        self._owners = np.r_[owners, owners[listed] + days]
        self._logit = MenuLogit(self._gaps, self._owners, 2 * days)
        self._signs, self._moved = signs, gaps.any(axis=0) & ~self.spared
        self._partial = ~pool.complete * distances.any(axis=1)
        self._wild = np.log1p(np.bincount(owners, minlength=days))
        self._wild += WILD_SURPRISE * self._partial * self._moved.sum()
        self.shares, self.sizes = PRIOR_DAYS / PRIOR_DAYS.sum(), distances.max(axis=1)

    def surprises(self, points: Array) -> Array:
        """The negative log-likelihood by kind of day, by day, and by row of `points`."""
        behind = np.log1p(self._slacks(points)).sum(axis=1) if self._partial.any() else 0.0
        return self._by_kind(self._logit.surprises(points.T), behind)

    def _by_kind(self, logits: Array, behind: Array | float) -> Array:
        """`behind` is the surprise that the plans behind the rivals add, where there are any."""
        surprises = np.empty((3, len(self._wild), logits.shape[1]))
        surprises[:WILD] = logits.reshape(2, -1, logits.shape[1])
        surprises[USUAL, self._partial] += behind
        surprises[SLOPPY, self._partial] = np.inf
        surprises[:WILD, ~self.credible] = np.inf
        surprises[WILD] = self._wild[:, None]
        return surprises

    def mixed(self, surprises: Array) -> tuple[Array, Array]:
        """Each day's surprise whatever its kind, and the chance of each kind given the day."""
        least = surprises.min(axis=0)
        odds = self.shares[:, None, None] * np.exp(least - surprises)
        totals = odds.sum(axis=0)
        return least - np.log(totals), odds / totals

    def learn_shares(self, point: Array) -> Array:
        """Set `shares` to the likeliest at `point`. Returns each day's chance of each kind."""
        surprises = self.surprises(point[None])[..., 0]
        odds, counts = np.exp(surprises.min(axis=0) - surprises), PRIOR_DAYS
        for _ in range(SHARE_PASSES):
            kinds: Array = counts[:, None] * odds / (counts @ odds)
            counts = PRIOR_DAYS + kinds.sum(axis=1)
        self.shares = counts / counts.sum()
        return kinds

    def loss(self, point: Array) -> Local:
        """Its Hessian takes each day's chance of each kind as fixed, so it is never too flat."""
        surprises, kinds = self.mixed(self.surprises(point[None]))
        _, gradient, hessian = self.loss_given(kinds[:WILD, :, 0], point)
        return Local(surprises.sum() - PRIOR_DAYS @ np.log(self.shares), gradient, hessian)

    def loss_given(self, kinds: Array, point: Array) -> Local:
        """The convex loss in which each day counts so much as a usual one, and as a sloppy one."""
        value, gradient, hessian = self._logit.weighted(kinds.ravel()).loss(point)
        if not (days := kinds[USUAL] @ self._partial):
            return Local(value, gradient, hessian)
        slacks = self._slacks(point[None])[0]
        # The rows of `slopes` are the gradients of the logarithms of the coefficients' sizes.
        slopes = np.tile(point / (point @ point), (len(point), 1))
        signed = self._signs != 0
        slopes[signed] = np.eye(len(point))[signed] / point[signed, None]
        curvatures = days * (1 - (1 + slacks) ** -2.0)
        return Local(
            value + days * np.log1p(slacks).sum(),
            gradient - days * (slacks / (1 + slacks)) @ slopes,
            hessian + (slopes.T * curvatures) @ slopes,
        )

    def loss_by_day(self, points: Array, design: Array, trusting: bool) -> Local:
        """The loss if each day has its own row of `points`. If `trusting`, all days are usual.

        The derivatives are by a matrix `B` that multiplies the points by `exp(design @ B)`, and the
        Hessian is Gauss and Newton's. The first column of `design` must be ones.
        """
        days, terms = points.shape
        owners = self._owners % days
        logit = MenuLogit(
            _outer(design[owners], self._gaps * points[owners]), self._owners, 2 * days
        )
        here = 1.0 * (np.arange(design.shape[1] * terms) < terms)
        slacks = self._slacks(points)
        behind = np.log1p(slacks[self._partial]).sum(axis=1, keepdims=True)
        by_kind = self._by_kind(logit.surprises(here[:, None]), behind)
        if trusting:
            by_kind[SLOPPY:, self.credible] = np.inf
        surprises, kinds = self.mixed(by_kind)
        _, gradient, hessian = logit.weighted(kinds[:WILD].ravel()).loss(here)

        pulls = slacks / (1 + slacks) * kinds[USUAL] * self._partial[:, None]
        unsigned = pulls[:, self._signs == 0].sum(axis=1, keepdims=True)
        pulls = pulls * self._signs**2 + unsigned * points**2 / (points**2).sum(axis=1)[:, None]
        curvatures = np.einsum("tk,tl,ti,ij->kilj", design, design, pulls, np.eye(terms))
        return Local(
            surprises.sum(),
            gradient - (design.T @ pulls).ravel(),
            hessian + curvatures.reshape(hessian.shape),
        )

    def _slacks(self, points: Array) -> Array:
        """`1 / (STEP * v)`, by row of `points`. A weight of either sign has the mean size."""
        typical = np.sqrt((points**2).mean(axis=1, keepdims=True))
        sizes = np.where(self._signs, np.abs(points), typical)
        slacks: Array = self._moved / (STEP * sizes)
        return slacks


def _outer(left: Array, right: Array) -> Array:
    """Row by row, and flattened."""
    products: Array = left[:, :, None] * right[:, None, :]
    return products.reshape(len(left), left.shape[1] * right.shape[1])


def lower_median(rows: Array) -> Array:
    median: Array = np.sort(rows, axis=0)[(len(rows) - 1) // 2]
    return median
