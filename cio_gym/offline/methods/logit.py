"""The `"logit"` method: the likelihood that suits the problems, its maximum, and its errors."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from cio_gym._support.arguments import not_too_large
from cio_gym._support.types import Array
from cio_gym.geometry.cap import unit
from cio_gym.offline.demonstrations import Observed
from cio_gym.offline.methods.causal_entropy import CausalEntropy
from cio_gym.offline.methods.likelihood import Likelihood, Peak, maximise
from cio_gym.offline.methods.menu_logit import MenuLogit
from cio_gym.offline.methods.newton import RIDGE, NotConverged
from cio_gym.offline.methods.recursive_logit import RecursiveLogit
from cio_gym.offline.methods.standard_errors import Errors, by_group, standard_errors
from cio_gym.problems import Route

if TYPE_CHECKING:
    from cio_gym.offline.survey import Survey

# From the maximum under a slight ridge, Newton's method reaches the true one in a few steps. If
# there is none, each step gains a fixed share of what is left, and it takes three times as many,
# or else it leaps far out, by more than this share of the cost's length.
FINISHING_STEPS, FINISHING_MOVE = 8, 0.5

SEPARABLE = (
    "The choices are separable, so the likelihood has no maximum. A ridge penalty of "
    f"{RIDGE:g} keeps the coefficients finite; their size means little."
)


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
    survey: "Survey", ridge: float | None, names: Sequence[str]
) -> tuple[Array, Estimate, list[str]]:
    """The coefficients, all that goes with them, and notes."""
    model, scale = likelihood(survey.observed), survey.scale
    walls = unit(survey.cone.normals / scale)
    if ridge is not None:
        peak, separable = maximise(model, scale, walls, ridge), False
        errors = Errors(notes=("A ridge biases the weights, so they have no standard errors.",))
    else:
        peak, separable = _unpenalised(model, survey, walls)
        errors = _errors(model, survey, peak, walls, names, separable)
    plain, robust = (None if error is None else error / scale for error in errors[:2])
    coefficients = peak.cost / scale
    estimate = Estimate(coefficients, 0.0 - peak.loss.value, model.null, plain, robust)
    return coefficients, estimate, [*[SEPARABLE] * separable, *model.notes, *errors.notes]


def _unpenalised(model: Likelihood, survey: "Survey", walls: Array) -> tuple[Peak, bool]:
    """The maximum, and whether it took a ridge because the data is separable."""
    if survey.diagnosis is not None:
        separable = survey.diagnosis.prefers
        return maximise(model, survey.scale, walls, RIDGE * separable), separable
    ridged = maximise(model, survey.scale, walls, RIDGE)
    try:
        peak = maximise(model, survey.scale, walls, 0.0, ridged.cost, FINISHING_STEPS)
    except NotConverged:
        return ridged, True
    ran_off = np.linalg.norm(peak.cost - ridged.cost) > FINISHING_MOVE * (
        1 + np.linalg.norm(ridged.cost)
    )
    return (ridged, True) if ran_off else (peak, False)


def _errors(
    model: Likelihood,
    survey: "Survey",
    peak: Peak,
    walls: Array,
    names: Sequence[str],
    separable: bool,
) -> Errors:
    observed, diagnosis = survey.observed, survey.diagnosis
    if not all(visits.sampled for visits in observed.visits):
        return Errors(notes=("Only trajectories have a sample size, and so standard errors.",))
    if separable and (diagnosis is None or len(diagnosis.span) == observed.dim):
        return Errors(notes=("So there are no standard errors.",))
    unbounded = walls[:0] if diagnosis is None else np.vstack([diagnosis.blind, diagnosis.span])
    scores = by_group(model.scores(peak.cost / survey.scale), observed.groups)
    scores /= survey.scale
    return standard_errors(
        peak.cost, peak.loss.hessian, scores, walls=walls, unbounded=unbounded, names=names
    )
