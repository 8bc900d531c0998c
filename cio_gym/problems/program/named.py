"""A linear or integer program whose variables have names, and so can read a planner's record."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from cio_gym._support.types import Array, Mask
from cio_gym.problems.base import Problem, Unlisted
from cio_gym.problems.numerics import FEASIBILITY
from cio_gym.problems.polytope import Polytope
from cio_gym.problems.program.highs import NoOptimum
from cio_gym.problems.program.linear import LinearProgram, fixed
from cio_gym.problems.records import SOLVER_ERROR, Variables

# The least violation is sought to within this share, since to prove it can take very long.
VIOLATION_GAP = 0.01

# To move a value off its bound counts this many times as much, since a zero may save a fixed cost.
OFF_A_BOUND = 32


class NamedProgram(LinearProgram):
    """A decision has one value for each name in `variables`."""

    variables: tuple[str, ...]

    def decision(self, values: Any) -> Array:
        """The decision in a solved model, or in a dict that has a value for every variable."""
        return self._variables().whole(values)

    def label_decision(self, decision: Array) -> dict[Any, Any]:
        return dict(zip(self.variables, decision.tolist(), strict=True))

    def read_demonstration(self, given: Any, name: str, tolerance: float) -> Any:
        """Accepts a solved model, a dict or a pandas Series by name, as well as a vector."""
        solved = hasattr(given, "constraints") or hasattr(given, "component_data_objects")
        named = isinstance(given, Mapping) or solved
        if not named and hasattr(given, "to_dict"):
            named = all(isinstance(key, str) for key in given.to_dict())
        if not named:
            return given
        try:
            return self.decision(given)
        except ValueError:
            return None  # `read_record` completes it, or says what is wrong.

    def read_record(
        self, record: Any, unlisted: Unlisted = None
    ) -> tuple[Array | Problem, tuple[str, ...]]:
        """Accepts a dict by name or by variable, a pandas Series, a solved model or a vector.

        A complete record needs no solve. A partial one takes one, to see that it can be completed,
        and a record that misses a constraint by what may be rounding takes one more.
        """
        variables, polytope = self._variables(), self._constraints

        def feasible(values: Array) -> bool:
            return polytope.breach(values, variables.rounding(values)) is None

        values, notes = variables.read(record, unlisted, feasible)
        free, errors = np.isnan(values), variables.rounding(values)
        if (parts := polytope.integral & (values % 1 > 0)).any():
            notes.append(f"Kept the fraction given for {variables.some(parts)}, a whole variable.")
        point = self._least_violation(values) if free.any() else values
        if not self.contains(point):
            if (meant := self._unrounded(values, point, errors)) is not None:
                moves = np.abs(meant - point)[~free]
                if (moves > SOLVER_ERROR * polytope.sizes(point)[~free]).any():
                    notes.append(
                        f"Took the record as rounded, and moved values by up to {moves.max():.2g} "
                        "to meet the constraints."
                    )
                point = meant
            elif breach := polytope.breach(point, FEASIBILITY * polytope.sizes(point)):
                notes.append(
                    f"No completion of the record is feasible. With the least violation, {breach}."
                    if free.any()
                    else f"The record was taken as it is, though {breach}."
                )
        return (self._completion(point, free) if free.any() else point), tuple(notes)

    def _variables(self) -> Variables:
        polytope = self._constraints
        idle = (polytope.magnitudes.sum(axis=0) == 0) & ~polytope.slopes.any(axis=1)
        return Variables(
            self.variables, polytope.low, polytope.high, polytope.integral, polytope.units, idle
        )

    def _completion(self, point: Array, free: Mask) -> Problem:
        """The program of the `free` variables. Constraints give way as far as `point` needs."""
        polytope = fixed(self._constraints, np.where(free, np.nan, point))
        totals, open_rows = polytope.rows @ point, polytope.magnitudes @ free > 0
        polytope = dataclasses.replace(
            polytope,
            floors=np.where(open_rows, np.minimum(polytope.floors, totals), -np.inf),
            ceilings=np.where(open_rows, np.maximum(polytope.ceilings, totals), np.inf),
        )
        return LinearProgram(polytope, self._offsets, self._time_limit, self._gap, self._term_names)

    def _least_violation(self, values: Array) -> Array:
        """A completion. A row's miss is counted in units of its largest free term."""
        polytope, free = fixed(self._constraints, values), np.isnan(values)
        sizes = (polytope.magnitudes * (polytope.units * free)).max(axis=1).toarray().ravel()
        rows = np.flatnonzero(sizes)
        slacks = sparse.diags_array(sizes[rows], shape=(len(rows), len(rows)))
        elastic = dataclasses.replace(
            polytope,
            rows=polytope.rows[rows],
            floors=polytope.floors[rows],
            ceilings=polytope.ceilings[rows],
        )
        try:
            return self._least(elastic, slacks, np.inf)[: len(values)]
        except NoOptimum as error:
            raise ValueError(f"the record cannot be completed: {error}") from None

    def _unrounded(self, values: Array, point: Array, errors: Array) -> Array | None:
        """The nearest feasible decision that the record may be a rounding of, if there is one."""
        polytope, free = self._constraints, np.isnan(values)
        outside = np.abs(point - point.clip(polytope.low, polytope.high)) > errors
        if not errors.any() or outside.any() or (point % 1)[polytope.integral].any():
            return None
        if not free.any() and polytope.breach(point, errors):
            return None
        start = point.clip(polytope.low, polytope.high)
        reach = np.r_[polytope.high - start, start - polytope.low].clip(0, np.tile(errors, 2))
        moving = np.flatnonzero(errors)
        # Steps as small as the errors, or as large as the amounts, are past HiGHS's tolerances.
        units = np.sqrt(errors * polytope.sizes(start))[moving]
        units[((start == polytope.low) | (start == polytope.high))[moving]] /= OFF_A_BOUND
        try:
            answer = self._least(
                fixed(polytope, np.where(free, np.nan, start)),
                polytope.rows[:, moving] * units,
                reach.reshape(2, -1)[:, moving].ravel() / np.tile(units, 2),
            )
        except (NoOptimum, TimeoutError):
            return None
        meant, (up, down) = answer[: len(point)], answer[len(point) :].reshape(2, -1)
        meant[moving] += (up - down) * units
        return meant.clip(polytope.low, polytope.high)

    def _least(self, polytope: Polytope, steps: Any, most: Array | float) -> Array:
        """The variables, then the least amounts of `steps` and of their opposites that it needs."""
        count = 2 * steps.shape[1]
        widened = Polytope(
            rows=sparse.hstack([polytope.rows, steps, -steps], "csr"),
            floors=polytope.floors,
            ceilings=polytope.ceilings,
            low=np.r_[polytope.low, np.zeros(count)],
            high=np.r_[polytope.high, np.broadcast_to(most, count)],
            integral=np.r_[polytope.integral, np.zeros(count, bool)],
            units=np.r_[polytope.units, np.ones(count)],
            slopes=np.r_[np.zeros(len(polytope.low)), np.ones(count)][:, None],
        )
        return LinearProgram(widened, np.zeros(1), self._time_limit, VIOLATION_GAP).solve([1.0])


@dataclasses.dataclass(frozen=True, eq=False)
class RowNames:
    """A constraint's name with its first terms, since most constraints are never given a name."""

    labels: tuple[str, ...]
    rows: Any
    variables: tuple[str, ...]

    def __call__(self, row: int) -> str:
        span = slice(*self.rows.indptr[row : row + 2])
        pairs = zip(self.rows.data[span], self.rows.indices[span], strict=True)
        terms = [f"{value:+g} {self.variables[column]}" for value, column in pairs]
        return (
            f"the constraint {self.labels[row]} ({' '.join(terms[:4])}{' ...' * (len(terms) > 4)})"
        )
