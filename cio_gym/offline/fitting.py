"""`fit`: check the arguments, run a method, and say what the data leaves open."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cio_gym._support.arguments import integer, number, one_of
from cio_gym._support.progress import progress
from cio_gym._support.types import Array
from cio_gym.data.cases import Cases, Table, cases_of
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import unit
from cio_gym.offline.auto import choose, reconsider
from cio_gym.offline.certificates.certifier import Certifier
from cio_gym.offline.diagnosis import consistency
from cio_gym.offline.diagnosis.check import ConsistencyCheck
from cio_gym.offline.diagnosis.consistency import InconsistentData
from cio_gym.offline.inputs.demonstrations import Demonstration, observe
from cio_gym.offline.methods.incenter import incenter
from cio_gym.offline.methods.logit import Estimate, logit
from cio_gym.offline.methods.newton import RIDGE
from cio_gym.offline.methods.perturbed import perturbed
from cio_gym.offline.methods.suboptimality import suboptimality
from cio_gym.offline.result import Fit

EXACT, TOLERANT = ("circumcenter", "incenter"), ("logit", "suboptimality", "perturbed")
METHODS = (*EXACT, *TOLERANT, "auto")

# A loss whose minimum is this near zero, on balanced features, has no preferred direction.
NO_SIGNAL = 1e-9
ARBITRARY = "The data favours no direction, so the cost is an arbitrary one in the prior."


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

    An MDP's decision may also be a policy, or a trajectory of `(state, action)` steps.

    Args:
        method: `"circumcenter"` has the least worst-case regret, and `"incenter"` is the cost
            furthest inside the knowledge set. Both raise `InconsistentData` if the expert erred.
            `"logit"` (if there is a likelihood), `"suboptimality"` and `"perturbed"` tolerate
            mistakes. `"auto"` picks one that predicts well, and says why in `notes`.
        prior: A cone known to hold the true cost, such as `task.prior`.
        regularization: The weight of the ridge penalty of logit and suboptimality.
        tolerance: How far a decision's entries may be from the exact ones, such as 0.005 for two
            decimals. By default, as far as a solver's printed output can be.
        names: The name of each feature. A table, or a log of trips, has its own.
        seed: Sets the noise of the perturbed method.
    """
    one_of("method", method, METHODS)
    seed = integer("seed", seed, 0)
    if regularization is not None:
        regularization = number("regularization", regularization, above=0)
        if method in (*EXACT, "perturbed"):
            raise ValueError(f"regularization is for logit and suboptimality, not for {method}")
    if isinstance(demonstrations, Table):
        demonstrations = cases_of(demonstrations)
    cases = demonstrations if isinstance(demonstrations, Cases) else None
    observed = observe(demonstrations, tolerance)
    if method == "logit" and observed.likelihood is None:
        observed = observed.as_menus()
    names = _checked_names(cases.names if cases and names is None else names, observed.dim)
    check = ConsistencyCheck(observed, prior)
    request = _Request(check, cases, names, regularization, seed, prior is not None)
    if method != "auto":
        return request.run(method)
    fitted = request.run(*choose(check))
    better = reconsider(check, fitted) if regularization is None else None
    return fitted if better is None else request.run(*better)


class _Request(NamedTuple):
    check: ConsistencyCheck
    cases: Cases | None
    names: tuple[str, ...]
    ridge: float | None
    seed: int
    has_prior: bool

    def run(self, method: str, reason: str | None = None) -> Fit:
        check, names = self.check, self.names
        check.run_for(method)
        notes = [*check.observed.notes, *([f"Chose {method}: {reason}."] if reason else [])]
        estimate, bounds, certifier = Estimate(), None, None
        if check.diagnosis and check.consistent and not (method in TOLERANT and check.doubtful):
            certifier = Certifier(check.pool, check.diagnosis)
        if method in TOLERANT:
            cost, estimate = self._tolerant(method, notes)
        elif certifier is None:
            raise self._conflict()
        elif method == "incenter":
            cost = _incenter(certifier, notes)
        else:
            cost, bounds = certifier.circumcenter

        unidentified = check.unidentified
        notes += check.describe(certified=certifier is not None)
        return Fit(
            method=method,
            cost=check.walls.nearest(cost) if check.observed.domains else cost,
            names=names,
            unidentified=unidentified,
            notes=(*notes, *consistency.describe_unidentified(unidentified, names)),
            **estimate._asdict(),
            _certifier=certifier,
            _bounds=bounds,
            _layout=self.cases.layout if self.cases else None,
        )

    def _tolerant(self, method: str, notes: list[str]) -> tuple[Array, Estimate]:
        check, ridge, observed, estimate = self.check, self.ridge, self.check.observed, Estimate()
        remarks: Sequence[str] = ()
        if method == "logit":
            weights, estimate, remarks = logit(check, ridge, self.names)
        elif method == "suboptimality":
            weights = suboptimality(observed, check.pool, ridge or RIDGE)
        else:
            rng = np.random.default_rng(self.seed)
            weights = perturbed(
                observed.shown,
                check.walls,
                rng,
                bounded=bool(observed.domains),
                weights=observed.weights,
            )
            remarks = ["The perturbed method ignores regularization."] * (ridge is not None)
        if not (weights.any() if method == "perturbed" else _has_signal(weights, check)):
            notes.append(ARBITRARY)
            weights = check.any_cost()
        notes.extend(remarks)
        return unit(weights), estimate

    def _conflict(self) -> InconsistentData:
        assert self.check.diagnosis is not None
        witness = consistency.witness(self.check.pool, self.check.diagnosis)
        if self.cases:
            culprits = "the choices in " + "; ".join(map(self.cases.describe, witness))
        else:
            culprits = f"demonstrations {list(witness)}"
        given = ", given the prior" * self.has_prior
        tolerant = "'logit' or " * (self.check.observed.likelihood is not None) + "'suboptimality'"
        return InconsistentData(
            f"the data is inconsistent: no cost explains {culprits} together{given}. "
            f"Use the method {tolerant} to tolerate mistakes",
            witness,
        )


def _has_signal(weights: Array, check: ConsistencyCheck) -> bool:
    return bool(np.linalg.norm(weights * check.scale) > NO_SIGNAL)


def _checked_names(names: Iterable[str] | None, dim: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"feature {index}" for index in range(dim))
    listed = list(names) if isinstance(names, Iterable) else []
    if isinstance(names, str) or not (listed and all(isinstance(name, str) for name in listed)):
        raise ValueError(f"names must be a list of strings, not {names!r:.80}")
    if len(listed) != dim:
        raise ValueError(f"there are {dim} features, but {len(listed)} names")
    if repeated := [name for name, count in Counter(listed).items() if count > 1]:
        raise ValueError(f"names must differ, but {repeated[0]!r} is given twice")
    return tuple(map(str, listed))


def _incenter(certifier: Certifier, notes: list[str]) -> Array:
    cost = incenter(certifier.pool)
    if cost is None:
        notes.append("No cone fits inside the knowledge set, so the cost is just a consistent one.")
        return consistency.consistent_cost(certifier.pool, certifier.diagnosis)
    if certifier.pool.unlisted:
        notes.append("The cost is consistent, and is the incenter of the cuts that solvers gave.")
    return cost
