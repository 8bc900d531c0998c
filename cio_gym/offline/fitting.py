"""`fit`: check the arguments, run a method, and give the verdict on it.

It reads the `inputs`, makes a `diagnosis` of them, runs one of the `methods`, and returns a
`result`, whose `certificates` are computed on demand. The `tasks` build on it for tables, baskets
and routes.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from cio_gym._support.arguments import integer, number, one_of
from cio_gym._support.progress import progress
from cio_gym._support.types import Array
from cio_gym.data.cases import Cases, Table, cases_of
from cio_gym.estimation.newton import RIDGE, Minimum
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import unit
from cio_gym.geometry.polyhedral import ON_BOUNDARY
from cio_gym.offline.auto import choose, is_worse, reconsider
from cio_gym.offline.certificates.certifier import Bounds, Certifier
from cio_gym.offline.diagnosis import consistency
from cio_gym.offline.diagnosis.check import EXACT, ConsistencyCheck
from cio_gym.offline.diagnosis.consistency import InconsistentData
from cio_gym.offline.inputs.demonstrations import Demonstration, Observed, observe
from cio_gym.offline.inputs.records import Records
from cio_gym.offline.judge import Judge
from cio_gym.offline.methods.incenter import incenter
from cio_gym.offline.methods.logit import Estimate, logit
from cio_gym.offline.methods.matching import MATCHED, matched
from cio_gym.offline.methods.perturbed import perturbed
from cio_gym.offline.methods.suboptimality import suboptimality
from cio_gym.offline.result import Fit
from cio_gym.problems.base import Unlisted

TOLERANT = ("logit", "suboptimality", "perturbed")
METHODS = (*EXACT, *TOLERANT, "auto")

# A limit on the work for partial records: each completion after the first takes another fit.
MOST_COMPLETIONS = 3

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
    unlisted: Unlisted = None,
) -> Fit:
    """Fit a cost to `(problem, expert_decision)` pairs, such as a `ChoiceTable`.

    A cost has a weight for each feature, and the expert is taken to minimise the weighted sum.
    An MDP's decision may also be a policy, or a trajectory of `(state, action)` steps. A record
    that is partial or breaks a constraint is read too, but then there is no certificate.

    An entry of a decision may be off by `tolerance` times its size, or by `tolerance` itself below
    one. The default is 1e-5, and less for a variable whose values are below 0.01. Even so, a
    feasible decision that is no vertex may be off by one in its last digit, or by 1%, as when an
    interior-point method stops early. One that is still near no vertex is taken to mean
    indifference, with a note.

    `"auto"` takes the logit for menus, for problems with a likelihood, for routes with up to 50
    features, and for trajectories with up to 1,000. It takes `"perturbed"` for larger ones, and
    where many cuts must be found by solving, and otherwise `"suboptimality"`. Unless you pass
    `regularization`, it may then switch: to the incenter if that explains everything, and to
    `"perturbed"` if under half of the decisions are explained.

    If some cost explains every choice, the likelihood has no maximum. The logit then adds a ridge
    of 0.001 in the unbounded directions, with a note. On a strictly convex problem, the
    circumcenter, the incenter and `"auto"` finish with least squares, which finds an optimal
    expert's cost to rounding error. A problem's `domain` is part of the prior.

    Args:
        method: Among the costs that make every decision optimal, `"circumcenter"` has the least
            worst-case regret, and `"incenter"` is furthest from the boundary. Both raise
            `InconsistentData` if there is no such cost. `"logit"` (for problems with a likelihood),
            `"suboptimality"` and `"perturbed"` tolerate mistakes. `"auto"` picks a method that
            predicts well, and says why in `notes`.
        prior: A cone known to hold the true cost, such as `task.prior`.
        regularization: The weight of the ridge penalty of logit and suboptimality.
        tolerance: How far a decision's entries may be from the exact ones, such as 0.005 for two
            decimals. The default allows for the rounding in a solver's printed output.
        names: The name of each feature. Tables, trips and problems with named terms have their own.
        seed: Sets the noise of the perturbed method.
        unlisted: What the variables that a record leaves out are, as for `Problem.read_record`.
    """
    one_of("method", method, METHODS)
    seed = integer("seed", seed, 0)
    if regularization is not None:
        regularization = number("regularization", regularization, above=0)
        if method in (*EXACT, "perturbed"):
            raise ValueError(f"regularization is for logit and suboptimality, not for {method}")
    if tolerance is not None:
        tolerance = number("tolerance", tolerance, at_least=0, below=0.5)
    # Only a `Study` passes bare cases. It has a plain rule of its own, and cases to hold out.
    in_study = isinstance(demonstrations, Cases)
    if isinstance(demonstrations, Table):
        demonstrations = cases_of(demonstrations)
    cases = demonstrations if isinstance(demonstrations, Cases) else None
    names = None if names is None else _checked_names(names)
    observed = observe(demonstrations, Records(tolerance, unlisted), names)
    names = names or (_checked_names(cases.names) if cases else observed.terms)
    names = names or tuple(f"feature {index}" for index in range(observed.dim))
    if len(names) != observed.dim:
        raise ValueError(f"there are {observed.dim} features, but {len(names)} names")
    request = _Request(observed, method, prior, cases, names, regularization, seed).completed()
    return request.conclude(in_study=in_study)


class _Found(NamedTuple):
    """What a method gave."""

    method: str
    cost: Array
    notes: list[str]
    converged: bool = True
    estimate: Estimate = Estimate()
    bounds: Bounds | None = None


@dataclass(frozen=True)
class _Request:
    given: Observed
    method: str
    prior: PolyhedralCone | None
    cases: Cases | None
    names: tuple[str, ...]
    ridge: float | None
    seed: int

    @cached_property
    def check(self) -> ConsistencyCheck:
        hidden_menus = self.method == "logit" and self.given.likelihood is None
        return ConsistencyCheck(self.given.as_menus() if hidden_menus else self.given, self.prior)

    @cached_property
    def found(self) -> _Found:
        return self.auto() if self.method == "auto" else self.run(self.method)

    def completed(self) -> "_Request":
        """Fit, complete the partial records for that cost, and so on until they settle."""
        request = self
        for _ in range(MOST_COMPLETIONS if self.given.records.completions else 0):
            # A first completion may conflict with the other decisions.
            guess = replace(request, method="auto") if self.method in EXACT else request
            if (again := request.given.completed(guess.found.cost)) is None:
                break
            request = replace(request, given=again)
        return request

    def without(self, places: set[int]) -> Array:
        """The cost that a second fit finds, without the demonstrations at these `places`."""
        rest = np.setdiff1d(np.arange(self.given.count), list(places))
        cases = self.cases.take(rest) if self.cases else None
        given = observe(cases or [self.given.pairs[place] for place in rest.tolist()])
        method = "auto" if self.method in EXACT else self.method
        return replace(self, given=given, method=method, cases=cases).found.cost

    def auto(self) -> _Found:
        check = self.check
        found = self.run(*choose(check))
        if self.ridge is not None:
            return found
        if other := reconsider(check, self._judge, found.method, found.cost):
            second = self.run(*other)
            worse = not check.consistent and is_worse(self._judge, second.cost, found.cost)
            return found if worse else second
        return found if found.method == "logit" else self._matched(found)

    def run(self, method: str, reason: str | None = None) -> _Found:
        self.check.run_for(method)
        notes = [f"Chose {method}: {reason}."] if reason else []
        if method in TOLERANT:
            return self._tolerant(method, notes)
        if (certifier := self._certifier) is None:
            raise self._conflict()
        if method == "incenter":
            return self._matched(_Found(method, _incenter(certifier, notes), notes))
        cost, bounds = certifier.circumcenter
        return self._matched(_Found(method, cost, notes, bounds=bounds))

    def conclude(self, *, in_study: bool) -> Fit:
        """Every fit passes through here, and gets its warnings and any certificate."""
        found, check, observed, names = self.found, self.check, self.check.observed, self.names
        cost = check.walls.nearest(found.cost) if observed.domains else found.cost
        warnings = self._judge.warnings(cost, names, converged=found.converged)
        if not (in_study or observed.sampled):
            warnings += self._judge.beside_a_rule(cost, self.without)
        unidentified, notes = check.unidentified, [*observed.notes, *found.notes]
        if observed.inexact:
            notes.append(f"There is no certificate, since {observed.inexact}.")
        notes += check.describe() + consistency.describe_unidentified(unidentified, names)
        undetermined = check.undetermined(
            names, [*found.estimate.undetermined, *compress(names, self._judge.avoided)]
        )
        return Fit(
            method=found.method,
            cost=cost,
            names=names,
            unidentified=unidentified,
            notes=tuple(notes),
            warnings=tuple(warnings),
            **found.estimate._replace(undetermined=undetermined)._asdict(),
            _certifier=None if observed.inexact else self._certifier,
            _bounds=found.bounds,
            _layout=self.cases.layout if self.cases else None,
            _terms=observed.terms,
        )

    @cached_property
    def _judge(self) -> Judge:
        return Judge(self.check, self.check.observed.pairs or self.cases or ())

    @cached_property
    def _certifier(self) -> Certifier | None:
        found = self.check.finding
        return Certifier(self.check.pool, found.diagnosis) if found and found.consistent else None

    def _tolerant(self, method: str, notes: list[str]) -> _Found:
        check, ridge, observed, estimate = self.check, self.ridge, self.check.observed, Estimate()
        remarks: Sequence[str] = ()
        if method == "logit":
            least, estimate, remarks = logit(check, ridge, self.names)
        elif method == "suboptimality":
            least = suboptimality(observed, check.pool, ridge or RIDGE)
        else:
            rng, bounded = np.random.default_rng(self.seed), bool(observed.domains)
            mean = perturbed(
                observed.shown, check.walls, rng, bounded=bounded, weights=observed.weights
            )
            least = Minimum(mean, converged=True)
            remarks = ["The perturbed method ignores regularization."] * (ridge is not None)
        weights = least.cost
        length = np.linalg.norm(weights * check.scale)
        if length <= (0 if method == "perturbed" else ON_BOUNDARY):
            notes.append(ARBITRARY)
            weights = check.any_cost()
        return _Found(method, unit(weights), [*notes, *remarks], least.converged, estimate)

    def _matched(self, found: _Found) -> _Found:
        check = self.check
        if not check.is_curved(found.cost):
            return found
        pairs = [check.observed.pairs[entry.owner] for entry in check.observed.sample]
        cost = matched(pairs, check.walls, check.scale, found.cost, exact=check.consistent)
        return found._replace(cost=cost, notes=[*found.notes, MATCHED], bounds=None)

    def _conflict(self) -> InconsistentData:
        found = self.check.finding
        assert found is not None
        witness = consistency.witness(self.check.pool, found.diagnosis)
        if self.cases:
            culprits = "the choices in " + "; ".join(map(self.cases.describe, witness))
        else:
            culprits = f"demonstrations {list(witness)}"
        given = ", given the prior" * (self.prior is not None)
        ties = f": {self.check.why_tied(self.names)}" if found.diagnosis.prefers else ""
        tolerant = "'logit' or " * (self.check.observed.likelihood is not None) + "'suboptimality'"
        return InconsistentData(
            f"the data is inconsistent: no cost explains {culprits} together{given}{ties}. "
            f"Use the method {tolerant} to tolerate mistakes",
            witness,
        )


def _checked_names(names: Iterable[str]) -> tuple[str, ...]:
    listed = list(names) if isinstance(names, Iterable) else []
    if isinstance(names, str) or not (listed and all(isinstance(name, str) for name in listed)):
        raise ValueError(f"names must be a list of strings, not {names!r:.80}")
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
