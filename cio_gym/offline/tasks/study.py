"""The one routine that fits a table's cases, holds some out, and scores beside a plain rule."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, Self

import numpy as np
from scipy import sparse

from cio_gym._support.arguments import integer, number
from cio_gym._support.types import Array, Mask
from cio_gym.data.cases import Held
from cio_gym.estimation.verdict import Contest, against
from cio_gym.geometry import PolyhedralCone
from cio_gym.offline.diagnosis.consistency import InconsistentData
from cio_gym.offline.fitting import fit
from cio_gym.offline.inputs.signs import with_signs
from cio_gym.offline.result import Fit


class Scores(NamedTuple):
    """For each case: how far it is explained, whether it is the very prediction, and the overlap.

    A case is explained as often as the solver gives its features, with ties broken at random.
    """

    explained: Array
    exact: Array
    overlap: Array


@dataclass(frozen=True, eq=False)
class Trial(Generic[Held]):
    """A `cost` that is tried on some `cases`, beside the plain rule.

    Each score is multiplied by its case's weight over the mean one, so their `mean` is weighted.
    """

    cases: Held
    cost: Array
    scores: Scores
    baseline: Scores


@dataclass(frozen=True, eq=False)
class Outcome(Generic[Held]):
    """The `fit` to every case, as tried on those that were `fitted`, and a test on `unseen` ones.

    `plain` is the fit before it was refined, and `rule` is the name of the plain rule.
    """

    fit: Fit
    plain: Fit
    rule: str
    fitted: Trial[Held]
    unseen: Trial[Held] | None


@dataclass(frozen=True)
class Study(ABC, Generic[Held]):
    """The arguments of `fit_table`. A subclass says how its kind of case is scored."""

    method: str
    prior: PolyhedralCone | None
    positive: Sequence[str] | None
    negative: Sequence[str] | None
    regularization: float | None
    holdout: float
    seed: int

    def run(self, cases: Held, test: Held | None = None) -> Outcome[Held]:
        """The fit is tested on `test`, or else a second one is on a share of the `cases`."""
        hidden, unseen = self._hidden(cases), None
        plain = self.learn(cases)
        whole = self.refine(cases, plain)
        if test is not None:
            unseen = self._trial(whole, cases, test)
        elif (hidden & self.scored(cases)).any():
            train, second = cases.take(np.flatnonzero(~hidden)), self.repeating(whole)
            # Ties that the other cases showed to be ties can look like a conflict without them.
            with contextlib.suppress(InconsistentData):
                refit = second.refine(train, second.learn(train))
                unseen = self._trial(refit, train, cases.take(np.flatnonzero(hidden)))
        seen = self._trial(whole, cases, cases)
        doubts = *_uneven(cases.counts), *self.doubts(whole, seen, unseen)
        judged = replace(whole, warnings=(*whole.warnings, *doubts))
        return Outcome(judged, judged if plain is whole else plain, self.rule(cases), seen, unseen)

    def learn(self, cases: Held) -> Fit:
        prior = with_signs(self.prior, cases.names, self.positive, self.negative)
        return fit(cases, self.method, prior, regularization=self.regularization, seed=self.seed)

    def refine(self, cases: Held, plain: Fit) -> Fit:
        return plain

    def repeating(self, first: Fit) -> Self:
        """The study that makes the second fit."""
        return self

    def scored(self, cases: Held) -> Mask:
        """Which of the cases have scores."""
        return np.ones(len(cases), bool)

    @abstractmethod
    def scores(self, cases: Held, fitted: Fit) -> Scores: ...

    @abstractmethod
    def baseline(self, train: Held, cases: Held) -> Scores:
        """The scores of a rule that ignores the fit, and learns only from `train`."""

    @abstractmethod
    def rule(self, cases: Held) -> str:
        """The name of that rule."""

    @abstractmethod
    def advice(self, cases: Held) -> str:
        """What is most likely to help a fit that does not beat the rule, as a sentence."""

    def doubts(self, whole: Fit, seen: Trial[Held], unseen: Trial[Held] | None) -> list[str]:
        """The verdict's third question: whether the fit beats the rule."""
        fitted, tests = Contest(seen.scores.overlap, seen.baseline.overlap, len(seen.cost)), {}
        if unseen is not None:
            tests["accuracy"] = Contest(unseen.scores.exact, unseen.baseline.exact)
            tests["overlap"] = Contest(unseen.scores.overlap, unseen.baseline.overlap)
        return against(self.rule(seen.cases), self.advice(seen.cases), fitted, **tests)

    def _trial(self, fitted: Fit, train: Held, cases: Held) -> Trial[Held]:
        counts = cases.counts[self.scored(cases)]
        own, plain = (
            Scores(*(score * counts / counts.mean() for score in scores))
            for scores in (self.scores(cases, fitted), self.baseline(train, cases))
        )
        return Trial(cases, fitted.cost, own, plain)

    def _hidden(self, cases: Held) -> Mask:
        """Which cases to test on: those of a share of the people."""
        holdout = number("holdout", self.holdout, at_least=0, below=1)
        total = int(cases.groups.max()) + 1
        people = np.random.default_rng(integer("seed", self.seed, 0)).permutation(total)
        return np.isin(cases.groups, people[: min(math.ceil(holdout * total), total - 1)])


def _uneven(weights: Array) -> list[str]:
    """A warning if the cases are worth under a tenth of their number, by Kish's formula."""
    worth = weights.sum() ** 2 / (weights @ weights)
    if 10 * worth >= len(weights):
        return []
    return [
        f"A few cases carry most of the weight, so the {len(weights):,} say about as much as "
        f"{worth:,.0f} would. The fit and its intervals may be far off: trim the largest weights."
    ]


def sizes_of(rows: Any) -> Array:
    """The largest size in each column of dense or sparse `rows`, or 1 if it holds only zeros."""
    sizes = sparse.coo_array(abs(rows).max(axis=0).reshape(1, -1)).toarray().ravel()
    return np.where(sizes > 0, sizes, 1.0)


def mean(scores: Array) -> float:
    """Weights leave rounding error in a perfect score."""
    share = float(scores.mean())
    return 1.0 if math.isclose(share, 1, rel_tol=1e-12) else share
