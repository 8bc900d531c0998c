"""A user's own convex or mixed-integer problem, written in CVXPY."""

import contextlib
import copy
from collections.abc import Iterable, Mapping
from functools import cached_property
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arguments import number
from cio_gym._support.arrays import as_floats, finite_vector, vector
from cio_gym._support.types import Array
from cio_gym.problems.base import Problem, Unlisted, term_names
from cio_gym.problems.convex.completion import least_violation, pinned
from cio_gym.problems.convex.model import Model
from cio_gym.problems.convex.solver import Compiled, Settings
from cio_gym.problems.numerics import ROUNDING, as_decision
from cio_gym.problems.program.highs import OBJECTIVE_GRID, NoOptimum
from cio_gym.problems.records import name_of, named_values

# With no weight on a curved term there may be no optimum. It then gets this share of the largest.
LEAST_CURVATURE = 2.0**-20


class CvxpyProblem(Problem):
    """The constraints of a CVXPY `model`, with one scalar expression for each of the `terms`.

    `model` is a `cvxpy.Problem`, whose objective is ignored, or a list of constraints. `terms` is
    a dict by name, or a list. It minimises `terms @ cost`, so the `domain` holds the costs that are
    at least zero on each convex term, and at most zero on each concave one. The model is copied,
    with its parameters' present values, and your variables are left as they are.

    A decision holds the entries of each variable, row by row, in the order in which the variables
    were made or of `variables`. The attribute `variables` names the entries. `decision` builds a
    decision from a dict, and `values` takes one apart.

    HiGHS solves what is linear or piecewise linear, and Clarabel the rest of what is continuous.
    Other mixed-integer models need SCIP or the like. `solver` names another of CVXPY's solvers,
    and `options` go to it. `gap` and `time_limit` are as in `PulpProblem`. The gap is passed to
    HiGHS, SCIP and Gurobi, and the limit to HiGHS and Clarabel. For another solver, put them in
    `options` too.

    Each answer is checked against the constraints, and a ValueError says so if it breaks one. A
    linear model without `options` is solved and checked as a `PulpProblem` is. Clarabel's answers
    are proven optimal by their dual values: to 1e-7 of the cost, or to 1e-3 if two scalings agree.
    Any other integer model whose amounts span more than 1e4 is searched with Clarabel, for up to
    500 nodes, unless a big-M below 1e7 is the only cause and the solver's rounded answer holds.
    There is a warning if that ends unproven and they span more than 1e6, if Clarabel's answer
    cannot be proven, or if a solver calls its answer inaccurate.

    If a weight of zero on a convex term leaves no optimum, it is raised to a millionth of the
    largest. Complex, sparse and diagonal variables are refused.
    """

    def __init__(
        self,
        model: Any,
        terms: Any,
        *,
        gap: float = 0.0,
        time_limit: float = 60.0,
        variables: Iterable[Any] | None = None,
        solver: str | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        if find_spec("cvxpy") is None:
            raise ImportError("CvxpyProblem needs CVXPY: pip install cvxpy")
        self._settings = Settings(
            number("gap", gap, at_least=0, below=1),
            number("time_limit", time_limit, above=0),
            solver,
            dict(options or {}),
        )
        self._model = Model(model, terms, variables)
        self.dim, self.names, self.exact = len(self._model.terms), term_names(terms), not gap
        self.variables = self._model.entries.names

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_compiled"}

    @property
    def domain(self) -> Array | None:
        """The sign that each convex or concave term's weight must have."""
        signs = self._model.signs
        return np.diag(signs)[signs != 0] if signs.any() else None

    def solve(self, cost: ArrayLike) -> Array:
        cost, signs = finite_vector("cost", cost, self.dim), self._model.signs
        cost /= np.abs(cost).max() or 1.0
        if (wrong := cost * signs < -ROUNDING).any():
            term = int(wrong.argmax())
            kind = "convex, so it is at least" if signs[term] > 0 else "concave, so it is at most"
            name = self.names[term] if self.names else term
            raise ValueError(f"the weight of {name!r} is outside the domain: the term is {kind} 0")
        # Rounding gives the solver the same numbers for a cost and its multiples.
        shares, powers = np.frexp(np.where(cost * signs < 0, 0.0, cost))
        cost = np.ldexp(np.round(shares / OBJECTIVE_GRID) * OBJECTIVE_GRID, powers)
        try:
            return self._compiled.minimise(cost)
        except NoOptimum:
            if (
                not (flat := (signs != 0) & (np.abs(cost) < LEAST_CURVATURE)).any()
                or not cost.any()
            ):
                raise
        return self._compiled.minimise(np.where(flat, LEAST_CURVATURE * signs, cost))

    def features(self, decision: ArrayLike) -> Array:
        values = vector("decision", decision, len(self.variables))
        return np.array([value.item() for value in self._model.values(self._model.terms, values)])

    def contains(self, decision: ArrayLike) -> bool:
        values = as_decision(decision, len(self.variables))
        return values is not None and self._model.breach(values) is None

    def values(self, decision: ArrayLike) -> dict[str, Array]:
        """Each variable's part of `decision`, in its own shape, by its name."""
        parts = self._model.split(vector("decision", decision, len(self.variables)))
        return {v.name(): part for v, part in zip(self._model.variables, parts, strict=True)}

    def label_decision(self, decision: Array) -> dict[Any, Any]:
        return self.values(decision)

    def decision(self, values: Any) -> Array:
        """The decision in a solved model, or in a dict from variables or their names to arrays."""
        return self._model.entries.whole(self._shaped(values))

    def read_demonstration(self, given: Any, name: str, tolerance: float) -> Any:
        """Accepts a solved model or a dict, as well as a vector."""
        try:
            return given if named_values(given) is None else self.decision(given)
        except ValueError:
            return None  # `read_record` completes it, or says what is wrong.

    def read_record(
        self, record: Any, unlisted: Unlisted = None
    ) -> tuple[Array | Problem, tuple[str, ...]]:
        """Accepts a dict by variable or by name, a solved model or a vector. NaN means missing.

        A complete record needs no solve. A partial one takes one, to see that it can be completed,
        and one more if it cannot.
        """
        model, entries = self._model, self._model.entries

        def feasible(values: Array) -> bool:
            return model.breach(values, entries.rounding(values).sum()) is None

        values, notes = entries.read(self._shaped(record), unlisted, feasible)
        if np.isnan(values).any():
            return self._completion(values, notes), tuple(notes)
        if not np.isfinite(terms := self.features(values)).all():
            term = int(np.isfinite(terms).argmin())
            name = self.names[term] if self.names else term
            raise ValueError(f"the term {name!r} has no finite value at the record")
        if breach := model.breach(values):
            notes.append(f"The record was taken as it is, though {breach}.")
        return values, tuple(notes)

    @cached_property
    def _compiled(self) -> Compiled:
        return Compiled(self._model, self._settings)

    def _shaped(self, record: Any) -> Any:
        """With each variable's array checked against its shape, so that none is read as partial."""
        shapes = {variable.name(): variable.shape for variable in self._model.variables}
        if isinstance(record, np.ndarray) and [record.shape] == list(shapes.values()):
            return record.ravel()
        if not isinstance(record, Mapping):
            return record
        shaped = {}
        for name, value in zip(map(name_of, record), record.values(), strict=True):
            if name in shapes and value is not None and not isinstance(value, Mapping | str):
                array = as_floats(f"the record's {name}", value)
                if array.squeeze().shape != tuple(size for size in shapes[name] if size != 1):
                    raise ValueError(
                        f"the record's {name} must have shape {shapes[name]}, not {array.shape}"
                    )
                value = array.reshape(shapes[name])
            shaped[name] = value
        return shaped

    def _completion(self, values: Array, notes: list[str]) -> Problem:
        model, entries = self._model, self._model.entries
        # A variable's own bounds cannot give way, as a constraint can.
        allowed = np.where(entries.integral, values.round(), values).clip(entries.low, entries.high)
        if (moved := np.abs(allowed - values) > 0).any():
            notes.append(f"Moved {entries.some(moved)} to the nearest value that it may have.")
        completion = self._under([*model.constraints, *pinned(model, allowed)])
        with contextlib.suppress(NoOptimum):
            completion.solve(np.zeros(self.dim))
            return completion
        try:
            point, loosened = least_violation(model, allowed, self._settings)
        except NoOptimum as error:
            raise ValueError(f"the record cannot be completed: {error}") from None
        if breach := model.breach(point):
            notes.append(
                f"No completion of the record is feasible. With the least violation, {breach}."
            )
        return self._under([*loosened, *pinned(model, allowed)])

    def _under(self, constraints: list[Any]) -> Problem:
        """The same terms and variables, under other constraints."""
        other = copy.copy(self)
        vars(other)["_model"] = Model(constraints, self._model.terms, self._model.variables)
        return other
