"""A linear or integer program, given as matrices."""

import contextlib
import dataclasses
import os
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arguments import number
from cio_gym._support.arrays import vector
from cio_gym._support.types import Array
from cio_gym.problems.base import FEASIBILITY, TIE, Problem, as_decision, row_costs
from cio_gym.problems.polytope import Polytope
from cio_gym.problems.program.highs import Highs, NoOptimum, Unbounded
from cio_gym.problems.program.recession import RecessionCone, recession_cone

# Whether variables are rescaled, and HiGHS's tolerance. No one choice suits a model whose amounts
# differ widely, so each is tried until an answer passes `contains`.
ATTEMPTS = ((True, FEASIBILITY), (False, FEASIBILITY), (False, 1e-7))

# HiGHS's own tolerance for integer programs, which its search is tuned for.
USUAL = 1e-6

# Amounts of these sizes suit that tolerance, and rescaling them makes the search a fifth slower.
ORDINARY_UNITS = (2.0**-4, 2.0**16)

# A relaxed answer this near whole numbers is whole, but for rounding.
WHOLE = 1e-11

# On the domain's edge an endless direction is level, and rounding can tip it downhill. It is then
# tipped back by this share of the objective.
TILT = 1e-10


class LinearProgram(Problem):
    """Features are `decision @ polytope.slopes + offsets`. The rows must be a CSR matrix."""

    def __init__(
        self,
        polytope: Polytope,
        offsets: Array,
        time_limit: float = 60.0,
        gap: float = 0.0,
        names: tuple[str, ...] | None = None,
    ) -> None:
        self._constraints, self._offsets = polytope, offsets
        self._time_limit = number("time_limit", time_limit, above=0)
        self._gap, self._term_names = number("gap", gap, at_least=0, below=1), names
        self._slope_sizes = np.abs(polytope.slopes)
        self._solvers: dict[tuple[int, bool, float, bool], Highs] = {}
        self.dim = len(offsets)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solvers": {}}

    # Unlike attributes set here, these leave a subclass's own of the same names alone.
    @cached_property
    def names(self) -> tuple[str, ...] | None:  # type: ignore[override]
        """The terms' names, if they were given as a dict."""
        return self._term_names

    @cached_property
    def exact(self) -> bool:  # type: ignore[override]
        """False if there is a gap."""
        return not self._gap

    @property
    def domain(self) -> Array | None:
        """The features of each direction in which the feasible set is unbounded."""
        return self._domain

    def solve(self, cost: ArrayLike) -> Array:
        objective = row_costs(self._affine, vector("cost", cost, self.dim))
        try:
            return self._optimum(objective)
        except Unbounded:
            if self._recession is None:
                raise
        size = np.abs(objective[:-1] * self._constraints.units).max()
        return self._optimum(objective + TILT * size * np.append(self._recession.uphill, 0.0))

    def features(self, decision: ArrayLike) -> Array:
        values = vector("decision", decision, len(self._constraints.low))
        totals = values @ self._constraints.slopes + self._offsets
        # Terms that cancel must give zero, since two roundings of zero would differ by a cut.
        return np.where(np.abs(totals) <= TIE * (np.abs(values) @ self._slope_sizes), 0.0, totals)

    def contains(self, decision: ArrayLike) -> bool:
        polytope = self._constraints
        values = as_decision(decision, len(polytope.low))
        if values is None or (values % 1)[polytope.integral].any():
            return False
        slack = FEASIBILITY * (np.minimum(polytope.units, 1) + np.abs(values))
        errors = np.where(polytope.integral, TIE * np.abs(values), slack)
        return polytope.breach(values, errors + TIE * polytope.units * ~polytope.integral) is None

    def as_polytope(self) -> Polytope:
        return self._constraints

    @cached_property
    def _affine(self) -> Array:
        return np.vstack([self._constraints.slopes, self._offsets])

    @cached_property
    def _recession(self) -> RecessionCone | None:
        return recession_cone(self._constraints)

    @cached_property
    def _domain(self) -> Array | None:
        if self._recession is None:
            return None
        rays = self._recession.rays
        rows = rays @ self._constraints.slopes
        rows[np.abs(rows) <= TIE * (np.abs(rays) @ self._slope_sizes)] = 0
        rows = rows[rows.any(axis=1)]
        rows.flags.writeable = False
        return rows if len(rows) else None

    def _optimum(self, objective: Array) -> Array:
        failures = []
        if self._gap and self._constraints.integral.any():
            with contextlib.suppress(NoOptimum):
                return self._within_gap(objective)
        for rescaled, tolerance in ATTEMPTS:
            try:
                return self._attempt(objective, rescaled, tolerance)
            except NoOptimum as failure:
                failures.append(failure)
        if isinstance(failures[0], Unbounded):
            self.solve(np.zeros(self.dim))  # Raises if it is infeasible.
        raise failures[0]

    def _within_gap(self, objective: Array) -> Array:
        """At HiGHS's own tolerance. What that leaves of a miss, one linear program mends."""
        polytope = self._constraints
        rescaled = (
            not ORDINARY_UNITS[0]
            <= polytope.units.min()
            <= polytope.units.max()
            <= ORDINARY_UNITS[1]
        )
        answer = self._solver(rescaled, USUAL, relaxed=False).minimise(objective)
        with contextlib.suppress(NoOptimum):
            return self._checked(answer)
        rest = fixed(polytope, np.where(polytope.integral, answer.round(), np.nan))
        solver = Highs(rest, rest.units, FEASIBILITY, True, self._time_limit)
        return self._checked(solver.minimise(objective))

    def _attempt(self, objective: Array, rescaled: bool, tolerance: float) -> Array:
        """An optimum of the relaxation that happens to be whole is optimal, and far cheaper."""
        integral = self._constraints.integral
        if integral.any():
            with contextlib.suppress(NoOptimum):
                relaxed = self._solver(rescaled, tolerance, relaxed=True).minimise(objective)
                if np.abs(relaxed - relaxed.round())[integral].max() <= WHOLE:
                    return self._checked(relaxed)
        solver = self._solver(rescaled, tolerance, relaxed=not integral.any())
        return self._checked(solver.minimise(objective))

    def _checked(self, answer: Array) -> Array:
        polytope = self._constraints
        decision: Array = answer.clip(polytope.low, polytope.high)
        decision[polytope.integral] = decision[polytope.integral].round()
        if not self.contains(decision):
            raise NoOptimum(
                "HiGHS's answer breaks a constraint: its coefficients are too far apart in size"
            )
        decision += 0.0  # Rounding can give a negative zero.
        return decision

    def _solver(self, rescaled: bool, tolerance: float, *, relaxed: bool) -> Highs:
        key = (os.getpid(), rescaled, tolerance, relaxed)
        if key in self._solvers and self._solvers[key].usable:
            return self._solvers[key]
        polytope = self._constraints
        units = polytope.units if rescaled else np.ones(len(polytope.low))
        solver = Highs(polytope, units, tolerance, relaxed, self._time_limit, self._gap)
        if relaxed:  # An integer solve is too long to gain from it, and holds much memory.
            self._solvers[key] = solver
        return solver


def fixed(polytope: Polytope, values: Array) -> Polytope:
    """With each variable held at its value, whole or not, unless that is NaN."""
    free = np.isnan(values)
    return dataclasses.replace(
        polytope,
        low=np.where(free, polytope.low, values),
        high=np.where(free, polytope.high, values),
        integral=polytope.integral & free,
    )
