"""A linear or integer program, given as matrices."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arguments import number
from cio_gym._support.arrays import vector
from cio_gym._support.types import Array, Mask
from cio_gym.problems.base import Problem
from cio_gym.problems.numerics import FEASIBILITY, TIE, as_decision, row_costs
from cio_gym.problems.polytope import Polytope
from cio_gym.problems.program.checks import DOUBT, is_feasible, is_optimal, rounded
from cio_gym.problems.program.highs import (
    OBJECTIVE_GRID,
    Answer,
    Highs,
    Infeasible,
    NoOptimum,
    Unbounded,
)
from cio_gym.problems.program.recession import RecessionCone, recession_cone
from cio_gym.problems.program.relaxation import Relaxation
from cio_gym.problems.program.scaling import constants_of, modest_units, term_range, variable_units
from cio_gym.problems.program.search import LEAK, Search, completed
from cio_gym.problems.program.tightening import CANCELLED

# HiGHS and other solvers take a limit of this size for none, and models are written so.
INFINITE = 1e20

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
    """Features are `decision @ polytope.slopes + offsets`. The rows must be a CSR matrix.

    Every answer is checked against `polytope`. If the model is declared `well_scaled`, costs below
    1e-11 of the largest count as zero, and HiGHS's word that an answer is optimal is taken.
    """

    _well_scaled = False

    def __init__(
        self,
        polytope: Polytope,
        offsets: Array,
        time_limit: float = 60.0,
        gap: float = 0.0,
        names: tuple[str, ...] | None = None,
        *,
        well_scaled: bool = False,
    ) -> None:
        self._constraints, self._offsets = polytope, offsets
        self._time_limit = number("time_limit", time_limit, above=0)
        self._gap, self._term_names = number("gap", gap, at_least=0, below=1), names
        self._slope_sizes = np.abs(polytope.slopes)
        self._well_scaled = well_scaled
        self.dim = len(offsets)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_relaxation"}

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
        cost = vector("cost", cost, self.dim)
        objective = row_costs(self._affine, cost)
        try:
            return self._optimum(objective)
        except Unbounded:
            if (rays := self._domain) is not None:
                rounding = FEASIBILITY * np.abs(rays).max(axis=1) * np.abs(cost).max()
                if (rays @ cost < -rounding).any():
                    raise
        sizes = np.abs(objective[:-1] * self._constraints.units)
        if self._recession is None:
            return self._optimum(objective * np.append(sizes > TIE * sizes.max(), 1))
        return self._optimum(objective + TILT * sizes.max() * np.append(self._recession.uphill, 0))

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
        return is_feasible(polytope, values)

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

    @cached_property
    def _relaxation(self) -> Relaxation:
        """Every solve starts here, so this is where bounds that cross are named."""
        polytope = self._constraints
        if (crossed := polytope.low > polytope.high).any():
            entry = int(crossed.argmax())
            raise Infeasible(
                f"the model is infeasible: {polytope.entry_name(entry)} must be at least "
                f"{polytope.low[entry]:g} and at most {polytope.high[entry]:g}"
            )
        return Relaxation(polytope, self._time_limit)

    @cached_property
    def _spread(self) -> float:
        """The largest ratio of two terms in a row, or of two estimates of a variable's size."""
        polytope = self._constraints
        units = modest_units(polytope)
        lowest, highest = term_range(polytope.rows, units)
        ratios = np.r_[np.exp2(highest - lowest), polytope.units / units]
        return float(ratios.max())

    def _optimum(self, objective: Array) -> Array:
        try:
            if self._constraints.integral.any():
                return self._whole_optimum(objective)
            return self._relaxation.minimise(objective)
        except Unbounded:
            self.solve(np.zeros(self.dim))  # Raises if it is infeasible.
            raise

    def _whole_optimum(self, objective: Array) -> Array:
        polytope, relaxation, guess = self._constraints, self._relaxation, None
        if not self._gap and (decision := self._whole_relaxation(objective)) is not None:
            return decision
        try:
            answer = self._integer_solver().minimise(objective)
        except NoOptimum:
            pass
        else:
            guess = rounded(polytope, answer.values)
            if (decision := self._confirmed(objective, answer, guess)) is not None:
                return decision
        try:
            relaxation.minimise(objective)
        except Unbounded:  # The search would not end.
            raise
        except NoOptimum:
            pass
        return Search(polytope, objective, self._time_limit, self._gap).optimum(guess)

    def _whole_relaxation(self, objective: Array) -> Array | None:
        """An optimum of the relaxation that happens to be whole is optimal, and far cheaper."""
        polytope = self._constraints
        try:
            values, prices, _ = self._relaxation.first_answer(objective)
        except NoOptimum:
            return None
        decision = rounded(polytope, values)
        if np.abs(values - decision)[polytope.integral].max() > WHOLE:
            return None
        if self._well_scaled:
            return decision if is_feasible(polytope, decision) else None
        return decision if is_optimal(polytope, objective[:-1], decision, prices) else None

    def _integer_solver(self) -> Highs:
        """A new one: an integer solve is too long to gain from reuse, and holds much memory."""
        polytope, units = self._constraints, self._constraints.units
        usual = self._gap and self._spread * USUAL <= LEAK
        if usual and ORDINARY_UNITS[0] <= units.min() <= units.max() <= ORDINARY_UNITS[1]:
            units = np.ones(len(units))
        tolerance = USUAL if usual else FEASIBILITY
        return Highs(polytope, units, tolerance, False, self._time_limit, self._gap)

    def _confirmed(self, objective: Array, answer: Answer, decision: Array) -> Array | None:
        """The answer, if HiGHS's tolerances suit the model, and rounding it costs nothing."""
        polytope, cost = self._constraints, objective[:-1]
        shares = np.abs(cost * polytope.units)
        blur = OBJECTIVE_GRID * shares.max()
        # A cost that is rounding error, both as given and for its unit, need not be resolved.
        real = (shares > CANCELLED * shares.max()) | (abs(cost) > CANCELLED * abs(cost).max())
        least = shares[real].min(initial=shares.max())
        size = max(np.abs(cost) @ np.abs(decision), least)
        if not self._well_scaled and (self._spread * FEASIBILITY > LEAK or blur > DOUBT * size):
            return None
        if not is_feasible(polytope, decision):
            try:
                decision = completed(polytope, objective, decision, self._time_limit)
            except NoOptimum:
                return None
        allowed = max(
            cost @ answer.values, answer.bound + self._gap * abs(objective @ [*decision, 1])
        )
        return decision if cost @ decision <= allowed + DOUBT * size + blur else None


def stated_polytope(
    rows: Any, limits: Array, bounds: Array, integral: Mask, slopes: Array, **names: Any
) -> Polytope:
    """From a user's model, with a row each for the lower and the upper `limits` and `bounds`."""
    sides = np.array([[-1.0], [1.0]])
    floors, ceilings = np.where(sides * limits >= INFINITE, sides * np.inf, limits)
    low, high = np.where(sides * bounds >= INFINITE, sides * np.inf, bounds)
    # A bound such as 0.3 / 0.1 is a whole number, but for rounding.
    low[integral] = np.ceil(low[integral] - FEASIBILITY) + 0.0
    high[integral] = np.floor(high[integral] + FEASIBILITY)
    return Polytope(
        rows=rows,
        floors=floors,
        ceilings=ceilings,
        low=low,
        high=high,
        integral=integral,
        units=variable_units(rows, constants_of(floors, ceilings), low, high, integral),
        slopes=np.ascontiguousarray(slopes),
        **names,
    )


def fixed(polytope: Polytope, values: Array) -> Polytope:
    """With each variable held at its value, whole or not, unless that is NaN."""
    free = np.isnan(values)
    return dataclasses.replace(
        polytope,
        low=np.where(free, polytope.low, values),
        high=np.where(free, polytope.high, values),
        integral=polytope.integral & free,
    )
