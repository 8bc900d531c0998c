"""A fitted cost, with what can be proved about it."""

import math
import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from cio_gym._support.arguments import number
from cio_gym._support.arrays import read_only
from cio_gym._support.display import as_html, named
from cio_gym._support.progress import progress
from cio_gym._support.types import Array
from cio_gym.data.choices.layout import Layout
from cio_gym.data.routes.layout import RouteLayout
from cio_gym.geometry.domain import within
from cio_gym.offline.certificates.certifier import CUT_SHORT, Bounds, Certifier, worst_regret
from cio_gym.offline.estimates import estimates
from cio_gym.offline.inputs.terms import in_order
from cio_gym.offline.storage import read_fit, write_fit
from cio_gym.problems import Problem
from cio_gym.problems.base import is_exact
from cio_gym.problems.forwarding import lined_up

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Verdict(NamedTuple):
    """A decision, and the most that it can lose at any consistent cost of length one.

    `regret_bound` is in the units of the problem's features. `optimal` is True if the data proves
    that nothing is lost. If the problem's solver is not exact, the bound is infinite.
    """

    decision: Array
    regret_bound: float
    optimal: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """What `fit` and `load` return. Certificates take the expert to have been optimal.

    Attributes:
        method: The method that was used.
        cost: A unit vector, to be minimised.
        names: The name of each feature.
        unidentified: Unit directions, by row, along which the data says nothing.
        undetermined: The names of the weights whose size the data cannot tell, such as that of
            something which nobody ever takes.
        notes: What a reader of the result should know, as sentences.
        warnings: Why the fit may be wrong, as sentences. Read them first.
        coefficients: For logit, the cost before it was scaled to length one. Otherwise None.
        log_likelihood: For logit, that of `coefficients`. Otherwise None.
        null_log_likelihood: For logit, that of choosing at random. None on a network with cycles.
        standard_errors: For logit, those of `coefficients`. A weight that has none gets NaN, and
            `notes` says why. None if no weight has one.
        robust_standard_errors: The same by the sandwich formula, which allows for a wrong model
            and, in a table with a `person`, for one person's choices being alike. These suit
            survey weights, and the plain ones take each weight for a count of people.
        covariance, robust_covariance: The matrices behind those errors, with NaN in the row and
            the column of a weight that has none.
    """

    method: str
    cost: Array
    names: tuple[str, ...]
    unidentified: Array
    undetermined: tuple[str, ...] = ()
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    coefficients: Array | None
    log_likelihood: float | None
    null_log_likelihood: float | None = None
    standard_errors: Array | None = None
    robust_standard_errors: Array | None = None
    covariance: Array | None = None
    robust_covariance: Array | None = None
    _certifier: Certifier | None
    _bounds: Bounds | None
    _layout: Layout | RouteLayout | None
    _terms: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        # The certificate is about this very vector, so nobody may edit it.
        object.__setattr__(self, "cost", read_only(self.cost.copy()))

    def __repr__(self) -> str:
        weights = dict(zip(self.names, self.cost, strict=True))
        warnings = "".join(f"; warning: {warning}" for warning in self.warnings)
        return f"Fit(by {self.method}; cost: {named(weights)}{warnings})"

    def _repr_html_(self) -> str:
        return _as_html(self)

    @property
    def consistent(self) -> bool:
        """Whether some cost is known to explain every demonstration, as a certificate needs."""
        return self._certifier is not None

    @cached_property
    @progress("certifying")
    def angle_bounds(self) -> Bounds:
        """Radians: `lower <= uncertainty angle <= angle from cost to a consistent cost <= upper`.

        The last angle is the widest one. Inconsistent data gives 0 and pi.
        """
        if self._certifier is None:
            return 0.0, math.pi
        bounds = self._bounds or self._certifier.angle_bounds(self.cost)
        if self._certifier.cut_short and CUT_SHORT not in self.notes:
            object.__setattr__(self, "notes", (*self.notes, CUT_SHORT))
        return bounds

    @property
    def exact(self) -> bool:
        """Whether `cost` is the circumcenter, and both bounds are the uncertainty angle."""
        return self.method == "circumcenter" and self.angle_bounds[0] == self.angle_bounds[1]

    @property
    def regret_bound(self) -> float:
        """Theorem 1's bound, for a true cost of length one and features of diameter one."""
        return worst_regret(self.angle_bounds[1])

    def estimates(
        self, in_units_of: str | None = None, *, errors: str = "robust"
    ) -> "pd.DataFrame":
        """By feature: its `weight`, the `low` and `high` ends of a 95% interval, and a `note`.

        A weight that the data cannot tell is NaN, and so is an interval that the method lacks.

        Args:
            in_units_of: A feature by whose weight all are divided, such as the fare. If that
                weight may be zero, the intervals have no ends.
            errors: `"robust"` or `"plain"`: the standard errors to use. Where there are no robust
                ones the plain ones serve, and `attrs["errors"]` says which did.
        """
        return estimates(self, in_units_of, errors)

    def scaled_regret_bound(self, diameter: float, cost_norm: float = 1.0) -> float:
        """`regret_bound` in the data's units: given `task.diameter` and the true cost's length."""
        diameter = number("diameter", diameter, at_least=0)
        return self.regret_bound * diameter * number("cost_norm", cost_norm, above=0)

    def decide(self, problem: Problem) -> Array:
        """The decision that is optimal for `cost`, or for the nearest in the problem's domain."""
        problem = self._in_order(problem)
        if (dim := getattr(problem, "dim", len(self.cost))) != len(self.cost):
            raise ValueError(f"the problem has {dim} features, but the fit has {len(self.cost)}")
        return problem.solve(within(problem.domain, self.cost.copy()))

    @progress("certifying")
    def certify(self, problem: Problem) -> Verdict:
        """Decide one problem, and bound the regret of that decision over the knowledge set."""
        certifier, problem = self._certified(), self._in_order(problem)
        decision = self.decide(problem)
        if not is_exact(problem):
            return Verdict(decision, math.inf, False)
        bound = certifier.regret(problem, decision, self.cost, self.angle_bounds[1])
        return Verdict(decision, bound, bound == 0)

    def plot(self) -> "Figure":
        """A picture of the knowledge set and of `cost`, for at most three features."""
        from cio_gym.offline.certificates.picture import draw

        return draw(self._certified(), self.cost, self.names, self.method, self.angle_bounds[1])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write versioned JSON, for `load`. If that fails, an earlier file is left as it was."""
        write_fit(path, self, self._certifier, self._layout, self._terms)

    def _in_order(self, problem: Problem) -> Problem:
        return (
            in_order(problem, self._terms, "the problem")
            if self._terms
            else lined_up(problem, self.names)
        )

    def _certified(self) -> Certifier:
        if self._certifier is None:
            raise ValueError(
                "there is no knowledge set: no cost is known to explain every demonstration"
            )
        return self._certifier


class ScoredFit:
    """How the result of `fit_table` and its like is shown."""

    fit: Fit
    explained: float
    held_out: int
    held_out_accuracy: float | None

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.fit!r}; {self._scores()})"

    def _repr_html_(self) -> str:
        return _as_html(self.fit, f"It {self._scores()}.")

    def _scores(self) -> str:
        scores = f"explains {self.explained:.1%} of the decisions"
        if self.held_out_accuracy is not None:
            scores += f", and predicts {self.held_out_accuracy:.1%} of {self.held_out:,} held out"
        return scores


def _as_html(fit: Fit, *scores: str) -> str:
    """It shows no certificate, since that can take minutes."""
    table = fit.estimates()
    title = f"Fit by {fit.method}"
    if table.attrs["errors"] is None:
        table = table.drop(columns=["low", "high"])
    else:
        title += ", with 95% intervals"
    warnings = (f"Warning: {warning}" for warning in fit.warnings)
    return as_html(title, table, [*warnings, *scores, *fit.notes])


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that `Fit.save` or `cio fit --save` wrote."""
    return Fit(**read_fit(path))


def layout_of(fit: Fit) -> Layout | RouteLayout | None:
    """How the fitted table was read, if there was one."""
    return fit._layout  # noqa: SLF001


def decided(fit: Fit, problem: Problem) -> Verdict:
    """`fit.certify`, or without a certificate the decision alone."""
    return fit.certify(problem) if fit.consistent else Verdict(fit.decide(problem), math.nan, False)
