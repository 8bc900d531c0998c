"""A user's own linear or integer program, written in PuLP."""

import copy
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from cio_gym._support.arguments import not_too_large
from cio_gym._support.arrays import finite_vector
from cio_gym._support.types import Array
from cio_gym.problems.base import Problem, term_names
from cio_gym.problems.program.linear import INFINITE, LinearProgram, stated_polytope
from cio_gym.problems.program.named import NamedProgram, RowNames
from cio_gym.problems.records import PULP_DUMMY, refuse_failed_solve


class PulpProblem(NamedProgram):
    """The feasible set of a PuLP `model`, with one linear expression of it per feature.

    `features` is a list, or a dict that gives each term a name.
    It always minimises `features @ cost`. The model's own objective and its `LpMaximize` are
    ignored, so the cost of something that the model maximises is negative. Later edits to the
    model have no effect.

    A decision has one value per variable, in the order of the names in `variables`. They are the
    model's, sorted as text, unless you pass the `variables` themselves in the order that you
    want. `decision` builds one by name.

    `solve` raises ValueError for an infeasible model or a cost outside its `domain`, and
    TimeoutError after `time_limit` seconds. Its decisions are proven optimal, unless you allow a
    `gap`: with 0.01, one may cost 1% more than the optimum, and `exact` is False. At the time limit
    it then returns the best decision so far, if it has one, with a warning.

    Each answer is checked against the model in its own units, with its integers rounded, and a
    ValueError says so if none passes. A big-M, or costs that are far apart, take a second search
    with a `time_limit` of its own. If that ends unfinished, it warns and returns the best decision.

    A variable may be unbounded, and a bound of 1e20 or more is infinite. The weights that then have
    an optimum are its `domain`. Bound the variables if the model is unbounded in many hundreds of
    directions, or a term both ways. Earlier solves do not affect how a tie is broken.
    """

    def __init__(
        self,
        model: Any,
        features: Iterable[Any],
        time_limit: float = 60.0,
        *,
        variables: Iterable[Any] | None = None,
        gap: float = 0.0,
    ) -> None:
        import pulp

        if not isinstance(model, pulp.LpProblem):
            raise ValueError(f"model must be a pulp.LpProblem, not {type(model).__name__}")
        if model.has_sos() if hasattr(model, "has_sos") else model.sos1 or model.sos2:
            raise ValueError("special ordered sets are not supported: model them with binaries")
        expressions, constraints = _expressions(features), model.constraints()
        columns = _columns(model, [*expressions, *constraints], variables)
        not_too_large(
            len(columns) * len(expressions), variables=len(columns), features=len(expressions)
        )
        self.variables = tuple(variable.name for variable in columns)

        low = np.array([-np.inf if v.lowBound is None else v.lowBound for v in columns], float)
        high = np.array([np.inf if v.upBound is None else v.upBound for v in columns], float)
        # PuLP's solvers take any other category, even "integer", as continuous.
        integral = np.array([variable.cat == pulp.LpInteger for variable in columns])
        slopes, offsets = _coefficients(expressions, self.variables)
        limits = {at: c for at, c in enumerate(constraints, 1) if _limits(c)}
        rows, constants = _coefficients(list(limits.values()), self.variables)
        senses = np.array([constraint.sense for constraint in limits.values()])
        floors = np.where(senses == pulp.LpConstraintLE, -np.inf, -constants)
        ceilings = np.where(senses == pulp.LpConstraintGE, np.inf, -constants)
        labels = (row.name or f"_C{place}" for place, row in limits.items())
        polytope = stated_polytope(
            rows,
            np.array([floors, ceilings]),
            np.array([low, high]),
            integral,
            slopes.toarray().T,
            row_name=RowNames(tuple(labels), rows, self.variables),
            entry_name=self.variables.__getitem__,
        )
        super().__init__(polytope, offsets, time_limit, gap, term_names(features))

    def decision(self, values: Any) -> Array:
        """The decision in a solved model, or in a dict from variables or their names to values."""
        import pulp

        if isinstance(values, pulp.LpProblem):
            refuse_failed_solve(values)
            given = {v.name: v.varValue for v in values.variables() if v.name != PULP_DUMMY}
            if all(value is None for value in given.values()):
                raise ValueError("the model has no values: solve it first")
            # A solver gives no value to a variable that is in no constraint and has no cost.
            polytope = self._constraints
            idle = polytope.magnitudes.sum(axis=0) == 0
            resting = np.zeros(len(idle)).clip(polytope.low, polytope.high)
            named = {self.variables[column]: resting[column] for column in idle.nonzero()[0]}
            named |= {name: value for name, value in given.items() if value is not None}
        elif isinstance(values, Mapping) or hasattr(values, "to_dict"):
            named = {str(key).translate(pulp.LpVariable.trans): x for key, x in values.items()}
            if unknown := sorted(named.keys() - {*self.variables, PULP_DUMMY}):
                raise ValueError(f"the model has no variable named {', '.join(unknown):.200}")
        else:
            raise ValueError(f"expected a solved model or a dict of values, not {values!r:.80}")
        if missing := [name for name in self.variables if named.get(name) is None]:
            raise ValueError(f"the decision has no value for {', '.join(missing):.200}")
        return finite_vector(
            "decision", [named[name] for name in self.variables], len(self.variables)
        )

    def _padded(self, other: "PulpProblem") -> "PulpProblem":
        """This problem, with those of the variables of `other` that it lacks, in no constraint."""
        absent = [place for place, name in enumerate(other.variables) if name not in self.variables]
        if not absent:
            return self
        names = np.array([*self.variables, *(other.variables[place] for place in absent)])
        order, ours = np.argsort(names), self._constraints
        padded = copy.copy(self)
        padded.variables = tuple(names[order].tolist())
        columns: dict[str, Any] = {
            field: np.append(getattr(ours, field), getattr(other.as_polytope(), field)[absent])[
                order
            ]
            for field in ("low", "high", "integral", "units")
        }
        blank = sparse.csr_array((ours.rows.shape[0], len(absent)))
        polytope = dataclasses.replace(
            ours,
            rows=sparse.hstack([ours.rows, blank], "csr")[:, order],
            slopes=np.pad(ours.slopes, [(0, len(absent)), (0, 0)])[order],
            entry_name=padded.variables.__getitem__,
            **columns,
        )
        LinearProgram.__init__(
            padded, polytope, self._offsets, self._time_limit, self._gap, self._term_names
        )
        return padded


class SharedVariables:
    """Gives a PuLP model the variables of a few samples, and leaves any other problem as it is.

    PuLP 3 forgets a variable whose coefficients are all zero, but decisions must keep their length.
    """

    def __init__(self, samples: Iterable[Problem]) -> None:
        self._template: PulpProblem | None = None
        for sample in samples:
            if isinstance(sample, PulpProblem):
                self._template = (
                    sample if self._template is None else _padded(self._template, sample)
                )
            elif self._template is None:
                break

    def __call__(self, problem: Problem) -> Problem:
        if self._template is None or not isinstance(problem, PulpProblem):
            return problem
        padded, size = _padded(problem, self._template), len(self._template.variables)
        if len(padded.variables) != size:
            raise ValueError(
                f"each decision of make_problem's problems must have length {size}, not "
                f"{len(padded.variables)}: list every variable in PulpProblem(..., variables=[...])"
            )
        return padded


_padded = PulpProblem._padded  # noqa: SLF001


def _limits(constraint: Any) -> bool:
    """False for an inequality whose limit is infinite."""
    return not constraint.sense * constraint.constant >= INFINITE


def _expressions(features: Any) -> list[Any]:
    import pulp

    linear = (pulp.LpAffineExpression, pulp.LpVariable)
    # Iterating over an expression or a constraint gives its variables, without their coefficients.
    single = isinstance(features, (*linear, pulp.LpConstraint)) or not isinstance(
        features, Iterable
    )
    terms = [features] if single else _members(features)
    # In PuLP 4 a comparison is an expression with a sense.
    plain = (isinstance(t, (*linear, Real)) and getattr(t, "sense", None) is None for t in terms)
    if not (terms and all(plain)):
        raise ValueError("features must be a list of linear expressions, one per cost entry")
    return [pulp.lpSum([term]) for term in terms]


def _members(collection: Iterable[Any]) -> list[Any]:
    return list(collection.values() if isinstance(collection, Mapping) else collection)


def _columns(model: Any, rows: Sequence[Any], chosen: Iterable[Any] | None) -> list[Any]:
    """The variables, in a decision's order."""
    import pulp

    given = [] if chosen is None else _members(chosen)
    if not all(isinstance(variable, pulp.LpVariable) for variable in given):
        raise ValueError("variables must be a list of the model's variables")
    used = [variable for row in rows for variable, _ in row.items()]
    named: dict[str, Any] = {}
    for variable in (*given, *used, *(v for v in model.variables() if v.name != PULP_DUMMY)):
        if hash(named.setdefault(variable.name, variable)) != hash(variable):
            raise ValueError(f"two different variables share the name {variable.name!r}")
    if not named:
        raise ValueError("the model and its features have no variables")
    if chosen is None:
        return [named[name] for name in sorted(named)]
    listed = {variable.name for variable in given}
    if missing := sorted({variable.name for variable in used} - listed):
        raise ValueError(f"variables lacks {', '.join(missing):.200}")
    if len(listed) < len(given):
        raise ValueError("variables lists one of them twice")
    return given


def _coefficients(expressions: Sequence[Any], names: Sequence[str]) -> tuple[Any, Array]:
    """A sparse matrix with a row per expression, and each one's constant."""
    column = {name: index for index, name in enumerate(names)}
    entries = np.array(
        [
            (value, row, column[variable.name])
            for row, expression in enumerate(expressions)
            for variable, value in expression.items()
        ],
        dtype=float,
    ).reshape(-1, 3)
    constants = np.array([expression.constant for expression in expressions], dtype=float)
    if not (np.isfinite(entries).all() and np.isfinite(constants).all()):
        raise ValueError("the model's coefficients must be finite")
    places = tuple(entries[:, 1:].T.astype(np.int32))
    return sparse.csr_array((entries[:, 0], places), (len(expressions), len(names))), constants
