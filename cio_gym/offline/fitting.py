"""Choose a method, run it, and say what the data leaves open."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from cio_gym._support.arguments import number, one_of
from cio_gym._support.progress import progress
from cio_gym._support.types import Array
from cio_gym.data import ChoiceTable
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import unit
from cio_gym.geometry.cut_pool import CutPool
from cio_gym.geometry.polyhedral import relative_interior
from cio_gym.offline import consistency
from cio_gym.offline.certificates.certifier import Certifier
from cio_gym.offline.consistency import Diagnosis, InconsistentData
from cio_gym.offline.demonstrations import Demonstration, Observed, observe
from cio_gym.offline.methods.incenter import consistent_cost, incenter
from cio_gym.offline.methods.logit import Estimate, likelihood, logit
from cio_gym.offline.methods.newton import RIDGE
from cio_gym.offline.methods.suboptimality import suboptimality
from cio_gym.offline.result import Fit

METHODS = ("circumcenter", "incenter", "logit", "suboptimality", "auto")

# A loss whose minimum is this near zero, on balanced features, has no preferred direction.
NO_SIGNAL = 1e-9


@progress("fitting")
def fit(
    demonstrations: Iterable[Demonstration],
    method: str = "circumcenter",
    prior: PolyhedralCone | None = None,
    *,
    regularization: float | None = None,
    tolerance: float | None = None,
    names: Sequence[str] | None = None,
    seed: int = 0,
) -> Fit:
    """Fit a cost to `(problem, expert_decision)` pairs, such as a `ChoiceTable`.

    Args:
        method: `"circumcenter"` has the least worst-case regret, and `"incenter"` is the cost
            furthest inside the knowledge set. Both raise `InconsistentData` if the expert erred.
            `"logit"` (menus only) and `"suboptimality"` tolerate mistakes. `"auto"` picks one,
            and says why in `notes`.
        prior: A cone known to hold the true cost, such as `task.prior`.
        regularization: The weight of the ridge penalty of the two tolerant methods.
        tolerance: How far a decision's entries may be from the exact ones, such as 0.005 for two
            decimals. By default, as far as a solver's printed output can be.
        names: The name of each feature. A table has its own.
        seed: Sets the noise of the perturbed method.
    """
    one_of("method", method, METHODS)
    if regularization is not None:
        regularization = number("regularization", regularization, above=0)
        if method in ("circumcenter", "incenter"):
            raise ValueError(f"regularization is for logit and suboptimality, not for {method}")
    observed = observe(demonstrations, tolerance)
    table = demonstrations if isinstance(demonstrations, ChoiceTable) else None
    names = _checked_names(table.names if table and names is None else names, observed.dim)
    pool = observed.pool(_checked_prior(prior, observed.dim))
    diagnosis = consistency.diagnose(pool)
    certifier = Certifier(pool, diagnosis) if diagnosis.consistent else None
    tied = consistency.count_tied(pool, diagnosis) if certifier else 0

    notes = list(observed.notes)
    if method == "auto":
        method, reason = _choose(observed, diagnosis, tied)
        notes.append(f"Chose {method}: {reason}.")
    doubtful = 2 * tied > observed.count and diagnosis.ignores_a_feature
    if doubtful and method in ("logit", "suboptimality"):
        certifier = None
    estimate, bounds = Estimate(), None
    if method == "logit":
        groups = table._groups if table else None
        estimate, caveats = logit(
            likelihood(observed),
            pool,
            diagnosis,
            ridge=regularization,
            groups=groups,
            names=names,
            notes=notes,
        )
        assert estimate.coefficients is not None
        cost = _direction(estimate.coefficients, pool, notes)
        notes.extend(caveats)
    elif method == "suboptimality":
        weights = suboptimality(observed, pool, regularization or RIDGE)
        cost = _direction(weights, pool, notes)
    elif certifier is None:
        raise _conflict(consistency.witness(pool, diagnosis), observed, table, prior)
    elif method == "incenter":
        cost = _incenter(certifier, notes)
    else:
        cost, bounds = certifier.circumcenter

    if tied:
        notes.append(
            f"{tied:,} of {observed.count:,} decisions can be optimal only by a tie with another."
        )
    if doubtful:
        notes.append(
            "The only costs that explain them ignore a feature that varies. That is more often a "
            "sign of mistakes than of indifference, "
            + ("so the certificate may mean nothing." if certifier else "so nothing is certified.")
        )
    unidentified = consistency.unidentified(diagnosis, pool.scale)
    return Fit(
        method=method,
        cost=cost,
        names=names,
        unidentified=unidentified,
        notes=(*notes, *consistency.describe_unidentified(unidentified, names)),
        **estimate._asdict(),
        _certifier=certifier,
        _bounds=bounds,
        _layout=table._layout if table else None,
    )


def _checked_names(names: Iterable[str] | None, dim: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"feature {index}" for index in range(dim))
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [None]
    if not all(isinstance(name, str) for name in listed):
        raise ValueError(f"names must be a list of strings, not {names!r:.80}")
    if len(listed) != dim:
        raise ValueError(f"there are {dim} features, but {len(listed)} names")
    if repeated := [name for name, count in Counter(listed).items() if count > 1]:
        raise ValueError(f"names must differ, but {repeated[0]!r} is given twice")
    return tuple(map(str, listed))


def _checked_prior(prior: object, dim: int) -> PolyhedralCone:
    if prior is None:
        return PolyhedralCone.whole_space(dim)
    if not isinstance(prior, PolyhedralCone):
        raise ValueError(f"prior must be a PolyhedralCone or None, not {prior!r:.80}")
    if prior.dim != dim:
        raise ValueError(f"the prior has {prior.dim} dimensions, but there are {dim} features")
    if not len(relative_interior(prior.normals)[0]):
        raise ValueError("the prior holds only the zero vector")
    return prior


def _choose(observed: Observed, diagnosis: Diagnosis, tied: int) -> tuple[str, str]:
    tolerant = "logit" if observed.menus else "suboptimality"
    if not diagnosis.consistent:
        return tolerant, "no cost explains every decision, so the method must tolerate mistakes"
    # A weight on an option that nobody takes explains any data, by tying all the other options.
    if 2 * tied > observed.count:
        return tolerant, "the costs that explain every decision leave most of them tied"
    return "circumcenter", "some cost explains every decision, so the worst case can be certified"


def _direction(weights: Array, pool: CutPool, notes: list[str]) -> Array:
    if np.linalg.norm(weights * pool.scale) > NO_SIGNAL:
        return unit(weights)
    notes.append("The data favours no direction, so the cost is an arbitrary one in the prior.")
    prior_alone = pool.only([])
    return consistent_cost(prior_alone, consistency.diagnose(prior_alone))


def _incenter(certifier: Certifier, notes: list[str]) -> Array:
    cost = incenter(certifier.pool)
    if cost is None:
        notes.append("No cone fits inside the knowledge set, so the cost is just a consistent one.")
        return consistent_cost(certifier.pool, certifier.diagnosis)
    if certifier.pool.unlisted:
        notes.append("The cost is consistent, and is the incenter of the cuts that solvers gave.")
    return cost


def _conflict(
    witness: Sequence[int], observed: Observed, table: ChoiceTable | None, prior: object
) -> InconsistentData:
    if table:
        culprits = "the choices in " + "; ".join(map(table._describe, witness))
    else:
        culprits = f"demonstrations {list(witness)}"
    given = "" if prior is None else ", given the prior"
    tolerant = "'logit' or 'suboptimality'" if observed.menus else "'suboptimality'"
    return InconsistentData(
        f"the data is inconsistent: no cost explains {culprits} together{given}. "
        f"Use the method {tolerant} to tolerate mistakes",
        witness,
    )
