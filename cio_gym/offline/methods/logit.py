"""The `"logit"` method: the likelihood that suits the problems, its maximum, and its errors."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from cio_gym._support.arguments import not_too_large
from cio_gym._support.types import Array
from cio_gym.geometry.cap import unit
from cio_gym.offline.diagnosis.check import ConsistencyCheck
from cio_gym.offline.diagnosis.consistency import Diagnosis
from cio_gym.offline.inputs.demonstrations import Observed
from cio_gym.offline.methods.causal_entropy import CausalEntropy
from cio_gym.offline.methods.likelihood import Likelihood, Peak, Search
from cio_gym.offline.methods.menu_logit import MenuLogit
from cio_gym.offline.methods.newton import RIDGE, NotConverged
from cio_gym.offline.methods.recursive_logit import RecursiveLogit
from cio_gym.offline.methods.standard_errors import Errors, by_group, standard_errors
from cio_gym.problems import Route

# From the maximum under a slight ridge, Newton's method reaches the true one in a few steps. If
# there is none, each step gains a fixed share of what is left, and it takes three times as many,
# or else it leaps far out, by more than this share of the cost's length.
FINISHING_STEPS, FINISHING_MOVE = 8, 0.5

# A weight that only the ridge keeps finite shows itself when the ridge is this many times weaker.
LOOSENING = 100

# A weight that its known sign holds at zero comes out below this share of the largest, either way.
RESIDUE = 1e-13

SEPARABLE = (
    "The choices are separable, so the likelihood has no maximum. A ridge penalty of "
    f"{RIDGE:g} keeps the coefficients finite; their size means little, and they have no "
    "standard errors."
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


def likelihood(observed: Observed) -> Likelihood:
    if observed.family == "menus":
        return MenuLogit(observed.gaps, observed.owners, observed.count)
    if observed.family is None:
        raise ValueError(
            "logit needs every problem to be a Menu, or every one a Route, or every one an MDP: "
            "use method='suboptimality' or 'perturbed'"
        )
    count, dim = observed.count, observed.dim
    not_too_large(dim * max(count, dim), demonstrations=count, features=dim)
    if observed.family == "MDPs":
        return CausalEntropy(observed.visits)
    routes = [cast(Route, entry.problem) for entry in observed.shown]
    features = np.array([entry.features for entry in observed.shown])
    return RecursiveLogit(routes, features, observed.overshoots)


def logit(
    check: ConsistencyCheck, ridge: float | None, names: Sequence[str]
) -> tuple[Array, Estimate, list[str]]:
    """The coefficients, all that goes with them, and notes."""
    model, scale = likelihood(check.observed), check.scale
    search = Search(model, scale, unit(check.cone.normals / scale))
    if ridge is not None:
        peak, errors, notes = search.maximise(ridge), Errors(), [RIDGED]
    else:
        peak, separable = _unpenalised(search, check.diagnosis)
        if separable and _wholly_separable(check):
            errors, notes = Errors(), [SEPARABLE]
        else:
            errors = _errors(search, check, peak, names, separable)
            notes = [PARTLY_SEPARABLE] * separable
    plain, robust = (None if error is None else error / scale for error in errors[:2])
    coefficients = np.where(abs(peak.cost) > RESIDUE * abs(peak.cost).max(), peak.cost / scale, 0.0)
    estimate = Estimate(coefficients, 0.0 - peak.loss.value, model.null, plain, robust)
    return coefficients, estimate, [*notes, *model.notes, *errors.notes]


def _unpenalised(search: Search, diagnosis: Diagnosis | None) -> tuple[Peak, bool]:
    """The maximum, and whether it took a ridge because the data is separable."""
    if diagnosis is not None:
        return search.maximise(RIDGE * diagnosis.prefers), diagnosis.prefers
    ridged = search.maximise(RIDGE)
    try:
        peak = search.maximise(0.0, ridged.cost, FINISHING_STEPS)
    except NotConverged:
        return ridged, True
    moved = np.linalg.norm(peak.cost - ridged.cost) / (1 + np.linalg.norm(ridged.cost))
    return (ridged, True) if moved > FINISHING_MOVE else (peak, False)


def _wholly_separable(check: ConsistencyCheck) -> bool:
    """Whether no weight can be trusted to have a finite best value."""
    if check.diagnosis is None:
        return not check.conflicting
    return len(check.diagnosis.span) == check.observed.dim


def _errors(
    search: Search, check: ConsistencyCheck, peak: Peak, names: Sequence[str], separable: bool
) -> Errors:
    observed, diagnosis, walls = check.observed, check.diagnosis, search.walls
    if not all(visits.sampled for visits in observed.visits):
        return Errors(notes=("Only trajectories have a sample size, and so standard errors.",))
    unbounded = walls[:0] if diagnosis is None else np.vstack([diagnosis.blind, diagnosis.span])
    scores = by_group(search.model.scores(peak.cost / search.scale), observed.groups)
    scores /= search.scale
    looser = None
    if separable and diagnosis is None:
        looser = search.maximise(RIDGE / LOOSENING, peak.cost).loss.hessian
    return standard_errors(
        peak, scores, walls=walls, unbounded=unbounded, looser=looser, names=names
    )
