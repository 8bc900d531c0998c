"""The `"logit"` method: the likelihood that suits the problems, its maximum, and its errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cio_gym._support.arguments import not_too_large
from cio_gym._support.types import Array
from cio_gym.estimation.newton import RIDGE, Loss, Minimum, minimise, newton
from cio_gym.geometry.cap import unit
from cio_gym.geometry.polyhedral import ON_BOUNDARY, relative_interior
from cio_gym.offline.diagnosis.check import ConsistencyCheck
from cio_gym.offline.inputs.demonstrations import Observed
from cio_gym.offline.methods.standard_errors import Errors, by_group, roots, standard_errors
from cio_gym.problems.base import TIE
from cio_gym.problems.likelihood import Local, Rescaled

# A likelihood that does not exist at this many doublings of a cost exists at no multiple of it.
MOST_DOUBLINGS = 40

# From the maximum under a slight ridge, Newton's method reaches the true one in a few steps. If
# there is none, each step gains a fixed share of what is left, and it takes three times as many.
FINISHING_STEPS = 8

# Or else it leaps far out, by more than this share of the cost's length.
FINISHING_MOVE = 0.5

# A weight that only the ridge keeps finite shows itself when the ridge is this many times weaker.
RIDGE_DIVISOR = 100

# Separable coefficients are doubled until the loss is this slight, or a doubling gains this little.
SLIGHT_LOSS = 0.5
SLIGHT_GAIN = 0.01

SEPARABLE = (
    "The choices are separable: some weights explain them all, and fit better the larger they are. "
    f"A ridge penalty of {RIDGE:g} keeps them finite, so read their ratios and not their size. "
    "They have no standard errors."
)
PARTLY_SEPARABLE = (
    "The choices are separable in some direction, as when nobody takes an option. A ridge penalty "
    f"of {RIDGE:g} keeps the coefficients finite along it, where their size means little."
)
RIDGED = "A ridge penalty biases the coefficients, so they have no standard errors."


class Estimate(NamedTuple):
    """The fields of a `Fit` that only a likelihood gives."""

    coefficients: Array | None = None
    log_likelihood: float | None = None
    null_log_likelihood: float | None = None
    standard_errors: Array | None = None
    robust_standard_errors: Array | None = None
    covariance: Array | None = None
    robust_covariance: Array | None = None
    undetermined: tuple[str, ...] = ()


def logit(
    check: ConsistencyCheck, ridge: float | None, names: Sequence[str]
) -> tuple[Minimum, Estimate, list[str]]:
    """The coefficients, all that goes with them, and notes."""
    search, scale = _Search(check), check.scale
    peak, separable = search.unpenalised() if ridge is None else (search.maximise(ridge), False)
    (cost, converged), model, errors = peak, search.model, Errors()
    if wholly := separable and _wholly_separable(check):
        cost = search.lengthened(cost)
    loss, _, hessian = model.loss(cost)
    if not converged:
        notes = []
    elif ridge is not None:
        notes = [RIDGED]
    elif wholly or (separable and check.consistent):
        notes = [SEPARABLE]
    else:
        errors = search.errors(cost, hessian, names, separable)
        notes = [PARTLY_SEPARABLE] * separable
    # The search took the weights to have a mean of one. The sandwich is the same at any mean.
    mean, scales = check.observed.mean_weight, np.outer(scale, scale)
    plain = None if errors.plain is None else errors.plain / scales / mean
    robust = None if errors.robust is None else errors.robust / scales
    # A weight that its known sign holds at zero comes out as rounding error, of either sign.
    coefficients = np.where(abs(cost) > TIE * abs(cost).max(), cost / scale, 0.0)
    fits = 0.0 - loss * mean, model.null and model.null * mean
    estimate = Estimate(
        coefficients, *fits, roots(plain), roots(robust), plain, robust, errors.undetermined
    )
    return Minimum(coefficients, converged), estimate, [*notes, *model.notes, *errors.notes]


def find_start(observed: Observed) -> Array:
    """A cost at which the likelihood exists. ValueError says why it cannot be fitted."""
    assert observed.likelihood is not None
    if not observed.menus:
        count, dim = observed.count, observed.dim
        not_too_large(dim * max(count, dim), demonstrations=count, features=dim)
    start = observed.likelihood.find_start(lambda rows: _inside(unit(rows)))
    return np.zeros(observed.dim) if start is None else start


def _inside(normals: Array) -> Array:
    span, _, centre = relative_interior(normals)
    return centre @ span


def _wholly_separable(check: ConsistencyCheck) -> bool:
    """Whether no weight can be trusted to have a finite best value."""
    if check.diagnosis is None:
        return not check.conflicting
    return len(check.diagnosis.span) == check.observed.dim


class _Search:
    """The likelihood, and the walls around its costs, in balanced coordinates."""

    def __init__(self, check: ConsistencyCheck) -> None:
        assert check.observed.likelihood is not None
        self._check, self._start = check, find_start(check.observed) * check.scale
        self.model = Rescaled(check.observed.likelihood, 1 / check.scale)
        self._walls = unit(check.cone.normals / check.scale)

    def maximise(self, ridge: float, start: Array | None = None) -> Minimum:
        start = self._allowed_start() if start is None else start
        return minimise(self.model.loss, ridge, self._walls, start)

    def unpenalised(self) -> tuple[Minimum, bool]:
        """The maximum, and whether it took a ridge because the data is separable."""
        if (diagnosis := self._check.diagnosis) is not None:
            loss = self._held_along(diagnosis.span) if diagnosis.prefers else self.model.loss
            return minimise(loss, 0.0, self._walls, self._allowed_start()), diagnosis.prefers
        ridged = self.maximise(RIDGE)
        peak = newton(self.model.loss, 0.0, self._walls, ridged.cost, FINISHING_STEPS)
        moved = np.linalg.norm(peak.cost - ridged.cost) / (1 + np.linalg.norm(ridged.cost))
        return (peak, False) if peak.converged and moved <= FINISHING_MOVE else (ridged, True)

    def errors(self, peak: Array, hessian: Array, names: Sequence[str], separable: bool) -> Errors:
        if isinstance(scores := self.model.scores(peak), str):
            return Errors(notes=(scores,))
        found, walls, looser = self._check.diagnosis, self._walls, None
        scores = by_group(scores, self._check.observed.groups)
        unbounded = walls[:0] if found is None else np.vstack([found.blind, found.span])
        if separable and found is None:
            looser = self.model.loss(self.maximise(RIDGE / RIDGE_DIVISOR, peak).cost).hessian
        return standard_errors(
            peak, hessian, scores, walls=walls, unbounded=unbounded, looser=looser, names=names
        )

    def lengthened(self, cost: Array) -> Array:
        """A ridge can hold `cost` so short that it fits worse than a model with fewer features."""
        loss = self.model.loss(cost).value
        for _ in range(MOST_DOUBLINGS):
            if (
                loss <= SLIGHT_LOSS
                or not (longer := self.model.loss(2 * cost).value) < loss - SLIGHT_GAIN
            ):
                break
            cost, loss = 2 * cost, longer
        return cost

    def _held_along(self, span: Array) -> Loss:
        """The loss, with a ridge in just the directions that need one. Elsewhere it would bias."""
        ridge = RIDGE * span.T @ span

        def loss(cost: Array) -> Local:
            value, gradient, hessian = self.model.loss(cost)
            pull = ridge @ cost
            return Local(value + float(pull @ cost) / 2, gradient + pull, hessian + ridge)

        return loss

    def _allowed_start(self) -> Array:
        """The model's own start, or one well inside the walls if that is outside."""
        if (self._walls @ self._start >= -ON_BOUNDARY * np.linalg.norm(self._start)).all():
            return self._start
        centre = _inside(self._walls)
        for doubling in range(MOST_DOUBLINGS):
            if self.model.loss(start := centre * 2.0**doubling).value < np.inf:
                return start
        raise ValueError(
            "found no cost in the prior at which the likelihood exists: use method='perturbed'"
        )
