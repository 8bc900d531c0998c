"""The likeliest weights, given a pool of days and a prior."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from cio_gym._support.types import Array, Mask
from cio_gym.estimation.evidence import Pool
from cio_gym.estimation.newton import newton
from cio_gym.estimation.planner import SLOPPINESS, WILD, Planner, lower_median
from cio_gym.learning.terms import WIDTH, Terms
from cio_gym.problems.likelihood import Local

# A search ends when a step promises to raise the log-likelihood by less than this.
ENOUGH = 1e-3

# A solver's rivals typically differ by this many times the planner's noise, and listed options by
# one. The second is the width of that prior, in logarithms. Both were tuned on the cases of the
# suite `applied`, with other seeds than its own.
LEVEL = 20.0
NOISE_WIDTH = 0.5

# So many plausible weights stand for the posterior. They are drawn in so many steps, or in fewer if
# that would price more than so many rivals in all, which takes about a fifth of a second.
DRAWS = 400
STEPS = 30
MOST_PRICES = 1e7


class Likeliest(NamedTuple):
    """The weights over the planner's noise, their negative log-posterior, and if it is least."""

    scaled: Array
    value: float
    converged: bool
    posterior: "Posterior"


class Posterior:
    """The planner's likelihood times the prior, over the coefficients `v` and a level `s`.

    The weights are `v / s`, up to each term's spread and the unit. The logarithm of each has a
    long-tailed prior about its typical size, and so has that of `s`. For a weight of
    either sign, the inverse hyperbolic sine stands in for the logarithm.
    """

    def __init__(self, terms: Terms, pool: Pool) -> None:
        self.terms, self.pool, self.spreads = terms, pool, pool.spreads
        self.planner = Planner(pool, terms.signs, ~terms.watched)
        self._typical, self._centres, self._widths = terms.prior(pool.spreads)
        self._level = LEVEL ** (1 - pool.complete.mean())
        self._used = terms.unknown | (terms.known != 0)
        self._signed, self._units = terms.signs != 0, terms.known != 0
        # The unknowns are the weights to learn, the size of the known ones together, and `s`.
        axes, unit = np.eye(len(self.spreads) + 1), np.append(terms.known * self.spreads, 0.0)
        rest = [unit, axes[-1]] if unit.any() else [axes[-1]]
        if unit.any() and terms.start is not None:  # Then `start` is in the known unit.
            rest = [np.append(self._typical * self._units, 1.0)]
        self._basis = np.vstack([axes[:-1][terms.unknown], *rest]).T
        walls, unit = [], unit / (unit @ unit or 1.0)
        for side, limits in ((1, terms.low), (-1, terms.high)):
            for term in np.flatnonzero(terms.unknown & np.isfinite(limits) & (limits != 0)):
                walls.append(side * (axes[term] / self.spreads[term] - limits[term] * unit))
        self._walls = np.reshape(walls, (-1, len(axes)))

    def fit(self, scaled: Array) -> Likeliest:
        """The nearest peak from `scaled`. The shares of sloppy and wild days follow it."""
        point, converged = self._inside(scaled), False
        for _ in range(2):
            self.planner.learn_shares(point[:-1])
            point, converged = self._minimise(self.planner.loss, point)
        value = self._loss(self.planner.loss, point).value
        return Likeliest(point[:-1] / self.spreads, value, converged, self)

    def other_starts(self, scaled: Array) -> Iterator[Array]:
        """A mixture has several peaks. One start doubts more days than `scaled`, and one none.

        If some days' terms differ far more than the rest, in a third those hardly count.
        """
        yield scaled * SLOPPINESS
        # Where one term drowns the others the loss is flat, so these begin with all terms equal.
        sizes, point = self.planner.sizes, self._inside(np.sign(scaled) / self.spreads)
        trust = np.divide(lower_median(sizes), sizes, np.ones(len(sizes)), where=sizes > 0).clip(
            0, 1
        )
        for counts in [np.ones(len(sizes))] + [trust**2] * bool(trust.min() < 1 / SLOPPINESS):
            trusting = partial(
                self.planner.loss_given, np.outer([1, 0], counts * self.planner.credible)
            )
            yield self._minimise(trusting, point)[0][:-1] / self.spreads

    def kept(self, scaled: Array) -> Mask:
        """The days that are not set aside as wild."""
        kept: Mask = self.planner.learn_shares(scaled * self.spreads)[WILD] < 1 / 2
        return kept

    def weights(self, scaled: Array) -> Array:
        """Those of a peak, in their unit. A spared term takes the mean of its logarithm instead.

        The days limit such a weight on one side only, so its peak is the least that explains them.
        """
        point, shifts = self._inside(scaled), np.zeros(len(scaled))
        movable = self.terms.unknown | (self._units & (self._units.sum() == 1))
        for term in np.flatnonzero(self.planner.spared & movable):
            logs = WIDTH * np.arange(-2, 5, 0.5)
            points = point * np.exp(np.outer(logs, np.arange(len(point)) == term))
            values = np.array([self._loss(self.planner.loss, each).value for each in points])
            shifts[term] = np.average(logs, weights=np.exp(values.min() - values))
        return self.terms.in_units(scaled * np.exp(shifts))

    def covariance(self, scaled: Array) -> Array:
        """Laplace's approximation to that of the coefficients `v`."""
        point = self._inside(scaled)
        basis = self._basis_at(point)
        hessian = basis.T @ self._loss(self.planner.loss, point).hessian @ basis
        covariance: Array = basis[:-1] @ np.linalg.pinv(hessian, hermitian=True) @ basis[:-1].T
        return covariance

    def draws(self, scaled: Array, rng: np.random.Generator) -> Array:
        """Rows like `scaled`, from Laplace's approximation and then some Metropolis steps.

        The steps are those of Cotter, Roberts, Stuart and White (2013), about that approximation.
        They move the logarithm of a weight that has a sign.
        """
        point = self._inside(scaled)
        basis = self._basis_at(point)
        centre = point @ basis / (basis**2).sum(axis=0)
        either = np.append(self.terms.unknown & ~self._signed, False) @ (basis != 0)
        hessian = basis.T @ self._loss(self.planner.loss, point).hessian @ basis
        values, vectors = np.linalg.eigh(hessian)
        root = vectors / np.sqrt(np.maximum(values, 1 / (2 * WIDTH) ** 2))

        def weighed(normals: Array) -> tuple[Array, Array]:
            """The points, and how much less likely each is than the approximation has it."""
            shifts = normals @ root.T
            points = np.where(either, centre + shifts, centre * np.exp(shifts)) @ basis.T
            losses = self.planner.mixed(self.planner.surprises(points[:, :-1]))[0].sum(axis=0)
            losses += np.hypot(1, self._scores(points)).sum(axis=1) - (normals**2).sum(axis=1) / 2
            return points, np.where((points @ self._walls.T < 0).any(axis=1), np.inf, losses)

        normals, stride = np.zeros((DRAWS, len(centre))), 0.7
        points, losses = weighed(normals)
        for _ in range(int(np.clip(MOST_PRICES / DRAWS / len(self.pool.gaps), 2, STEPS))):
            tried = np.sqrt(1 - stride**2) * normals + stride * rng.normal(size=normals.shape)
            there, theirs = weighed(tried)
            taken = theirs < losses + rng.exponential(size=DRAWS)
            normals[taken], points[taken], losses[taken] = tried[taken], there[taken], theirs[taken]
            stride = min(stride * np.exp(taken.mean() - 1 / 3), 1.0)  # A third should be taken.
        draws: Array = points[:, :-1] / self.spreads
        return draws

    def _minimise(self, likelihood: Callable[[Array], Local], point: Array) -> tuple[Array, bool]:
        basis = self._basis_at(point)

        def loss(unknowns: Array) -> Local:
            value, gradient, hessian = self._loss(likelihood, basis @ unknowns)
            return Local(value, gradient @ basis, basis.T @ hessian @ basis)

        # The columns have no entry in common.
        start = point @ basis / (basis**2).sum(axis=0)
        found = newton(loss, 0.0, self._walls @ basis, start, enough=ENOUGH)
        return basis @ found.cost, found.converged

    def _loss(self, likelihood: Callable[[Array], Local], point: Array) -> Local:
        size, signed, level = len(point), self._signed, point[-1]
        if not (level > 0 and ((ratios := point[:-1] / (level * self._typical))[signed] > 0).all()):
            return Local(np.inf, np.zeros(size), np.zeros((size, size)))
        rates = self._used / np.where(signed, ratios, np.hypot(1, ratios)) / self._widths
        scores = self._scores(point)
        slopes = np.diag(np.append(rates / self._typical, 1 / NOISE_WIDTH))
        slopes[:-1, -1] = -rates * ratios
        slopes /= level
        # The prior is the sum of these, which is a hyperbolic distribution of the `scores`.
        lengths = np.hypot(1, scores)
        gradient, hessian = scores / lengths @ slopes, (slopes.T / lengths) @ slopes
        value, pull, curvature = likelihood(point[:-1])
        gradient[:-1] += pull
        hessian[:-1, :-1] += curvature
        return Local(value + lengths.sum(), gradient, hessian)

    def _scores(self, points: Array) -> Array:
        """How many of the prior's widths each entry is from its centre. It takes rows of points."""
        levels = points[..., -1:]
        ratios = points[..., :-1] / (levels * self._typical)
        logs = np.log(ratios, np.arcsinh(ratios), where=self._signed)
        weights = self._used * (logs - self._centres) / self._widths
        return np.concatenate([weights, np.log(levels / self._level) / NOISE_WIDTH], axis=-1)

    def _basis_at(self, point: Array) -> Array:
        """With columns of the size that `point` has along them, so that no unit matters."""
        sizes = np.abs(point)
        sizes[:-1] = np.where(self._signed, sizes[:-1], np.abs(point[:-1]).max() or point[-1])
        shares = np.abs(self._basis) / np.where(sizes, sizes, 1)[:, None]
        basis: Array = self._basis / shares.max(axis=0)
        return basis

    def _inside(self, scaled: Array) -> Array:
        """The coefficients nearest `scaled` within the bounds, and a level to suit them."""
        cost = self.terms.in_units(scaled) * self.spreads
        point = cost * (np.abs(scaled * self.spreads).max() / np.abs(cost).max())
        ratios = np.abs(point / self._typical)
        tied = self.terms.start is not None and self._units.any()
        pinning = self._units if tied else self._signed
        level = np.median(ratios[pinning & (ratios > 0)]) if ratios[pinning].any() else ratios.max()
        return np.append(np.where(self._signed & (point == 0), level * self._typical, point), level)
