"""A private copy of a CVXPY model, which evaluates its terms and constraints at a decision."""

import copy
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from cio_gym._support.types import Array
from cio_gym.problems.records import SOLVER_ERROR, Variables, name_of

UNSUPPORTED = ("complex", "imag", "hermitian", "diag", "sparsity")


class Model:
    """A decision holds the entries of each of `variables` in turn, row by row.

    Attributes:
        signs: 1 for a convex term, -1 for a concave one, and 0 for an affine one.
    """

    def __init__(self, constraints: Any, terms: Any, variables: Iterable[Any] | None) -> None:
        import cvxpy as cp

        own = constraints.variables() if isinstance(constraints, cp.Problem) else []
        constraints, terms = _constraints(constraints), _terms(terms)
        used = [
            variable for part in (*constraints, *terms.values()) for variable in part.variables()
        ]
        chosen = _ordered(used, own, variables)
        self.constraints, given, self.variables = copy.deepcopy(
            (constraints, list(terms.values()), chosen)
        )
        steady = {id(variable): _with_plain_bounds(variable) for variable in self.variables}
        self.constraints, self.terms = _frozen(self.constraints, steady), _frozen(given, steady)
        self.variables = list(steady.values())
        for place, constraint in enumerate(self.constraints):
            if not constraint.is_dcp():
                raise ValueError(f"{self.name(place)} is not convex by CVXPY's rules")
        for name, term in zip(terms, self.terms, strict=True):
            if not (term.is_convex() or term.is_concave()):
                raise ValueError(
                    f"the term {name!r} is neither convex nor concave by CVXPY's rules"
                )
        self.signs = np.array([1.0 * term.is_convex() - term.is_concave() for term in self.terms])

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A deep copy gets new ids. Those from another process could clash with this one's.
        vars(self).update(copy.deepcopy(state))

    @cached_property
    def entries(self) -> Variables:
        names = tuple(
            name_of((variable.name(), *index)) if index else variable.name()
            for variable in self.variables
            for index in np.ndindex(variable.shape)
        )
        low, high, integral = np.hstack([_limits(variable) for variable in self.variables])
        size = len(names)
        return Variables(names, low, high, integral > 0, np.ones(size), np.zeros(size, bool))

    def split(self, decision: Array) -> list[Array]:
        """Each variable's part, in its shape."""
        parts = np.split(decision, np.cumsum([variable.size for variable in self.variables])[:-1])
        return [part.reshape(v.shape) for part, v in zip(parts, self.variables, strict=True)]

    def values(self, expressions: Iterable[Any], decision: Array) -> list[Array]:
        self._load(decision)
        with np.errstate(all="ignore"):
            return [np.asarray(expression.value, float) for expression in expressions]

    def breach(self, decision: Array, rounding: float = 0.0) -> str | None:
        """The first constraint that `decision` misses by more than a solver would, if any."""
        entries, size = self.entries, max(1.0, np.abs(decision).max())
        allowed = SOLVER_ERROR * size + rounding
        if (parts := entries.integral & (decision % 1 != 0)).any():
            return f"{entries.some(parts)} should be whole"
        if (outside := np.abs(decision - decision.clip(entries.low, entries.high)) > allowed).any():
            return f"it misses the bounds of {entries.some(outside)}"
        self._load(decision)
        for place, constraint in enumerate((*self.constraints, *self._implied)):
            with np.errstate(all="ignore"):
                miss = np.max(constraint.violation(), initial=0.0)
                if not miss <= allowed:
                    sides = max(np.max(abs(side.value)) for side in constraint.args)
                    if not miss <= SOLVER_ERROR * sides < np.inf:
                        return f"it misses {self.name(place)} by {miss:.3g}"
        return None

    def name(self, place: int) -> str:
        if place >= len(self.constraints):
            return "the symmetry or definiteness that a matrix is declared to have"
        text = " ".join(str(self.constraints[place]).split())
        return f"constraint {place} ({text:.60}{' ...' * (len(text) > 60)})"

    @cached_property
    def _implied(self) -> list[Any]:
        matrices = [v for v in self.variables if v.ndim == 2 and v.is_symmetric() and v.size > 1]
        return [limit for v in matrices for limit in (v == v.T, *v.domain)]

    def _load(self, decision: Array) -> None:
        # Setting `value` would refuse what breaks a variable's own bounds, as a record may.
        for variable, part in zip(self.variables, self.split(decision.copy()), strict=True):
            variable.save_value(part)


def _constraints(given: Any) -> list[Any]:
    import cvxpy as cp

    listed = given.constraints if isinstance(given, cp.Problem) else given
    listed = list(listed) if isinstance(listed, list | tuple) else [listed]
    # A comparison of plain numbers is True or False, which CVXPY takes as a constraint.
    listed = [cp.Constant(1.0 * c) >= 1 if isinstance(c, bool | np.bool_) else c for c in listed]
    if not all(isinstance(constraint, cp.Constraint) for constraint in listed):
        raise ValueError("model must be a cvxpy.Problem, or a list of CVXPY constraints")
    return listed


def _terms(given: Any) -> dict[Any, Any]:
    import cvxpy as cp

    if not isinstance(given, Mapping):
        given = dict(enumerate(given if isinstance(given, list | tuple) else [given]))
    if not given:
        raise ValueError("terms must have at least one expression")
    terms = {}
    for name, term in given.items():
        term = cp.Constant(float(term)) if isinstance(term, Real) else term
        if not (isinstance(term, cp.Expression) and term.size == 1 and term.is_real()):
            raise ValueError(f"the term {name!r} must be a CVXPY expression for one real number")
        terms[name] = cp.sum(term) if term.shape else term
    return terms


def _ordered(used: list[Any], own: list[Any], chosen: Iterable[Any] | None) -> list[Any]:
    """The variables, in a decision's order."""
    import cvxpy as cp

    found = {variable.id: variable for variable in (*used, *own)}
    variables = [found[key] for key in sorted(found)] if chosen is None else list(chosen)
    if not variables or not all(isinstance(variable, cp.Variable) for variable in variables):
        raise ValueError("the model needs variables, and each must be a cvxpy.Variable")
    listed = {variable.id for variable in variables}
    if missing := sorted({variable.name() for variable in used if variable.id not in listed}):
        raise ValueError(f"variables lacks {', '.join(missing):.200}")
    name, count = Counter(variable.name() for variable in variables).most_common(1)[0]
    if count > 1:
        raise ValueError(f"two variables share the name {name!r}")
    for variable in variables:
        for kind in UNSUPPORTED:
            if variable.attributes[kind] is not False and variable.attributes[kind] is not None:
                raise ValueError(f"{variable.name()} is declared {kind}, which is not supported")
    return variables


def _with_plain_bounds(variable: Any) -> Any:
    """The variable, or if a bound is an expression, one that has its value instead."""
    import cvxpy as cp

    if not any(isinstance(bound, cp.Expression) for bound in variable.bounds or ()):
        return variable
    bounds = [getattr(bound, "value", bound) for bound in variable.bounds]
    if any(bound is None for bound in bounds):
        raise ValueError(f"a bound of {variable.name()} has no value")
    bounds = [np.broadcast_to(bound, variable.shape).astype(float) for bound in bounds]
    return cp.Variable(variable.shape, variable.name(), **variable.attributes | {"bounds": bounds})


def _frozen(parts: list[Any], variables: dict[int, Any]) -> list[Any]:
    """With each parameter as a constant, since a weight times a parameter must compile anew."""
    import cvxpy as cp

    constants = dict(variables)
    for parameter in (parameter for part in parts for parameter in part.parameters()):
        if parameter.value is None:
            raise ValueError(f"the parameter {parameter.name()} has no value")
        constant = cp.Constant(parameter.value)
        constants[id(parameter)] = (
            cp.psd_wrap(constant) if parameter.attributes["PSD"] else constant
        )
    renewed = any(id(variable) != key for key, variable in variables.items())
    return [part.tree_copy(constants) if renewed or part.parameters() else part for part in parts]


def _limits(variable: Any) -> Array:
    """Rows of its entries' lower bounds, their upper bounds, and a 1 for each that is whole."""
    from cvxpy.reductions.matrix_stuffing import extract_mip_idx

    shape, declared = variable.shape or (1,), variable.attributes
    low, high, whole = np.full(shape, -np.inf), np.full(shape, np.inf), np.zeros(shape)
    if variable.bounds is not None:
        low[...], high[...] = variable.bounds
    low = low.clip(0) if declared["nonneg"] or declared["pos"] else low
    high = high.clip(None, 0) if declared["nonpos"] or declared["neg"] else high
    # What a list of indices means has changed between versions, so CVXPY is asked.
    binary, integer = (
        np.unravel_index(np.array(places, int).ravel(), shape, order="F")
        for places in extract_mip_idx([variable])
    )
    low[binary], high[binary] = low[binary].clip(0), high[binary].clip(None, 1)
    whole[binary] = whole[integer] = 1
    return np.reshape([low, high, whole], (3, -1))
