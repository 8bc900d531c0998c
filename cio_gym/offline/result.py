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
    """A fitted cost, as `fit` and `load` return it.

    A cost is consistent if it makes every demonstrated decision optimal. Those costs form the
    knowledge set, and the half-angle of the narrowest cone around it is the uncertainty angle.
    Regret is how much more a decision truly costs than the best one. The bounds on the angle and
    on regret are the certificate, which assumes that the expert never erred.

    Every method gets a certificate around its own cost, computed on first use. With hundreds of
    features that search stops after a fixed amount of work, and its bounds may be far apart. Where
    checking consistency would take longer than the fit, it is skipped: `consistent` is then False,
    and a note says so. Robust errors need more people, or demonstrations, than weights, and get a
    warning below 30.
    They have no small-sample correction.

    Attributes:
        method: The method that was used.
        cost: The weights, scaled to length one. The expert minimises the weighted features.
        names: The name of each feature.
        unidentified: Directions in which the cost can change with no effect on the data, by row.
        undetermined: The names of the weights whose size the data does not determine, such as that
            of a feature which the expert always avoids.
        notes: What a reader of the result should know, as sentences.
        warnings: Why the fit may be wrong, as sentences. Read them first.
        coefficients: For logit, the cost before it was scaled to length one. Otherwise None.
        log_likelihood: For logit, its value at `coefficients`. Otherwise None.
        null_log_likelihood: For logit, its value for random choice. None on a network with cycles.
        standard_errors: For logit, those of `coefficients`. A weight that has none gets NaN, and
            `notes` says why. None if no weight has one.
        robust_standard_errors: The same by the sandwich formula, which allows for a wrong model.
            They are clustered by `person` if the table has one. Use these with survey weights, and
            `standard_errors` if the cases' weights are counts of people.
        covariance, robust_covariance: The covariance matrices of `coefficients`, with NaN in the
            row and the column of a weight that has no standard error.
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
    _certifier: Certifier | None = None
    _bounds: Bounds | None = None
    _layout: Layout | RouteLayout | None
    _terms: tuple[str, ...] | None = None
    _chances: Array | None = None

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
        """A lower and an upper bound on the uncertainty angle, in radians.

        Every consistent cost is also within the upper bound of `cost`. Inconsistent data gives 0
        and pi.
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
        """The most regret that a decision for `cost` can have, by the paper's Theorem 1.

        It is for a true cost of length one, and decisions whose features are at most one apart.
        """
        return worst_regret(self.angle_bounds[1])

    def estimates(
        self, in_units_of: str | None = None, *, errors: str = "robust"
    ) -> "pd.DataFrame":
        """A table of each feature's `weight`, its 95% interval from `low` to `high`, and a `note`.

        A weight is NaN if the data does not determine it. Only the logit gives intervals.

        Args:
            in_units_of: A feature by whose weight all are divided, such as the fare. If that
                weight may be zero, the intervals are unbounded.
            errors: `"robust"` or `"plain"`: the standard errors to use. If there are no robust
                ones, the plain ones are used. `attrs["errors"]` says which.
        """
        return estimates(self, in_units_of, errors)

    def scaled_regret_bound(self, diameter: float, cost_norm: float = 1.0) -> float:
        """`regret_bound` for features up to `diameter` apart, and a true cost of that norm."""
        diameter = number("diameter", diameter, at_least=0)
        return self.regret_bound * diameter * number("cost_norm", cost_norm, above=0)

    def decide(self, problem: Problem) -> Array:
        """The best decision for `cost`, or for the nearest cost that the solver accepts."""
        problem = self._in_order(problem)
        if (dim := getattr(problem, "dim", len(self.cost))) != len(self.cost):
            raise ValueError(f"the problem has {dim} features, but the fit has {len(self.cost)}")
        return problem.solve(within(problem.domain, self.cost.copy()))

    @progress("certifying")
    def certify(self, problem: Problem) -> Verdict:
        """A `decision` for `problem`, its `regret_bound`, and whether it is proved `optimal`.

        The bound is in the features' units, for a true cost of length one, and is tight on a menu.
        Past ten features, proving optimality needs listed cuts. It raises an error if there is no
        certificate.
        """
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
        """Write versioned JSON, for `load`. If that fails, an earlier file is left as it was.

        It keeps the bounds and at most about 5,000 cuts, but not your problems. So `certify` may be
        looser after `load`.
        """
        chances = None if self._chances is None else self._chances.tolist()
        write_fit(path, self, self._certifier, self._layout, terms=self._terms, chances=chances)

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
    """Read a fit that `Fit.save` or `cio fit --save` wrote.

    A file of release 0.1.0 has no verdict, so its certificate is dropped if its cuts may be mere
    ties, as with a single weighed feature. An early file whose keys were sorted is refused if
    nothing else shows the order of its weights.
    """
    return Fit(**read_fit(path))


def layout_of(fit: Fit) -> Layout | RouteLayout | None:
    """How the fitted table was read, if there was one."""
    return fit._layout  # noqa: SLF001


def chances_of(fit: Fit) -> Array | None:
    """For baskets that are predicted good by good, the coefficients of each one's chance."""
    return fit._chances  # noqa: SLF001


def decided(fit: Fit, problem: Problem) -> Verdict:
    """`fit.certify`, or without a certificate the decision alone."""
    return fit.certify(problem) if fit.consistent else Verdict(fit.decide(problem), math.nan, False)
