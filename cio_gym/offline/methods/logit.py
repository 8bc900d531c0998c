"""The `"logit"` method: the likelihood that suits the problems, its maximum, and its errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cio_gym._support.types import Array, Indices
from cio_gym.geometry.cut_pool import CutPool
from cio_gym.offline.consistency import Diagnosis
from cio_gym.offline.demonstrations import Observed
from cio_gym.offline.methods.likelihood import Likelihood, maximise
from cio_gym.offline.methods.menu_logit import MenuLogit
from cio_gym.offline.methods.newton import RIDGE
from cio_gym.offline.methods.standard_errors import Errors, by_group, standard_errors


class Estimate(NamedTuple):
    """The fields of a `Fit` that only a likelihood gives."""

    coefficients: Array | None = None
    log_likelihood: float | None = None
    null_log_likelihood: float | None = None
    standard_errors: Array | None = None
    robust_standard_errors: Array | None = None


def likelihood(observed: Observed) -> Likelihood:
    if observed.menus:
        return MenuLogit(observed.gaps, observed.owners, observed.count)
    raise ValueError("logit needs every problem to be a Menu: use method='suboptimality'")


def logit(
    model: Likelihood,
    pool: CutPool,
    diagnosis: Diagnosis,
    *,
    ridge: float | None,
    groups: Indices | None,
    names: Sequence[str],
    notes: list[str],
) -> tuple[Estimate, tuple[str, ...]]:
    """The estimate, and the notes on its errors. Others are added to `notes`."""
    scale, separable = pool.scale, ridge is None and diagnosis.prefers
    if separable:
        notes.append(
            "The choices are separable, so the likelihood has no maximum. A ridge penalty of "
            f"{RIDGE:g} keeps the coefficients finite; their size means little."
        )
    cost, peak = maximise(model, scale, pool.walls, RIDGE if separable else ridge or 0.0)
    if ridge is None:
        scores = model.scores(cost / scale)
        scores /= scale
        errors = standard_errors(
            cost,
            peak.hessian,
            by_group(scores, groups),
            walls=pool.walls,
            unbounded=np.vstack([diagnosis.blind, diagnosis.span]),
            names=names,
        )
    else:
        errors = Errors(
            notes=("A ridge penalty biases the weights, so they have no standard errors.",)
        )
    plain, robust = (None if error is None else error / scale for error in errors[:2])
    return Estimate(cost / scale, 0.0 - peak.value, model.null, plain, robust), errors.notes
