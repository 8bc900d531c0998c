"""Read a decision that is within a tolerance of its feasible set.

A decision a hair inside a face would say that the expert was indifferent to leaving that face, and
one a hair from a vertex would say that the vertex is no better. Neither is true, and either would
become a whole cut. So it is read as the exact decision that it means.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arrays import as_floats, vector
from cio_gym._support.types import Array
from cio_gym.offline.inputs.faces import Face, directions, float_errors, nearest_point
from cio_gym.offline.inputs.hull import nearest_mixture
from cio_gym.offline.inputs.precision import SOLVER_ERROR, allowed_errors, shown_errors
from cio_gym.problems import Problem
from cio_gym.problems.base import FEASIBILITY, ROUNDING, ExactDecision
from cio_gym.problems.forwarding import Forwarding
from cio_gym.problems.polytope import Polytope

# A flow through a closed switch of more than this many times its own error is a real one.
MOST_LEAK = 1000

# Barrier and first-order methods stop short of a vertex, by up to these shares of each entry.
SHORTFALLS = (1e-4, 1e-3, 1e-2)


class MeantDecision(NamedTuple):
    """A decision as a fit takes it.

    Attributes:
        decision: The exact decision that was meant, or the given one if that cannot be told.
        source: A problem, and a decision of it, that imply just the cuts which can be trusted.
            None if the decision is not feasible.
        moved: The largest change to an entry.
        unclear: Whether it is near several faces.
        inside: Whether it is known to be near no vertex.
    """

    decision: Array
    source: tuple[Problem, Array] | None
    moved: float = 0.0
    unclear: bool = False
    inside: bool = False


def read_decision(
    problem: Problem, given: object, name: str, tolerance: float | None
) -> MeantDecision | None:
    """None if it is partial or infeasible. `name` says which decision this is, for an error."""
    if isinstance(given, ExactDecision):
        return MeantDecision(given.decision, (problem, given.sure), given.moved)
    if given is None or isinstance(given, Mapping):
        return None
    decision = as_floats(name, given)  # type: ignore[arg-type]
    if (polytope := problem.as_polytope()) is None:
        return _by_solver(problem, decision, tolerance)
    if not np.isfinite(vector(name, decision, len(polytope.low))).all():
        return None
    return _by_constraints(problem, polytope, decision, tolerance)


def describe_readings(moves: Sequence[float], unclear: int, count: int) -> tuple[str, ...]:
    """The notes on a fit's `count` decisions, given how far those that moved did."""
    notes = []
    if moves:
        notes.append(
            f"{len(moves):,} of {count:,} decisions were rounded or inexact, and each was read as "
            f"the face that it is near. No entry moved by more than {max(moves):.2g}."
        )
    if unclear:
        notes.append(
            f"{unclear:,} of {count:,} decisions are within their tolerance of several faces, so "
            "only what holds at all of those is used. More digits would say more."
        )
    return tuple(notes)


def _by_constraints(
    problem: Problem, polytope: Polytope, given: Array, tolerance: float | None
) -> MeantDecision | None:
    decision, continuous = (
        np.where(polytope.integral, given.round() + 0.0, given),
        ~polytope.integral,
    )
    allowed, slips = allowed_errors(given, polytope.units, tolerance), np.abs(given - decision)
    noise, exact = float_errors(polytope, decision), decision
    errors = np.maximum(allowed * continuous, noise)
    # A switch that a solver left at 1e-7 lets that share of its big M leak through.
    margins = errors + np.minimum(slips, SOLVER_ERROR), MOST_LEAK * errors
    if (slips > allowed).any() or any(polytope.breach(decision, margin) for margin in margins):
        return None
    if not continuous.any():
        meant = MeantDecision(decision, (problem, decision), float(slips.max()))
        return meant if problem.contains(decision) else None

    own = Face.near(polytope, decision, noise)
    # Solvers stop at vertices, so short numbers anywhere else were most likely rounded.
    doubted = tolerance is None and not own.could_be_vertex()
    if (shown := shown_errors(decision[continuous], doubted=doubted)) is not None:
        errors[continuous] = np.maximum(errors[continuous], shown)
    if doubted:
        errors = _reaching_a_vertex(polytope, decision, errors)
    face = Face.near(polytope, decision, errors)
    if not face.holds(polytope, exact):
        exact = nearest_point(polytope, face, decision, errors)
    if not face.holds(polytope, exact):
        unrounded = shown is None and tolerance is None
        if not (unrounded and own.could_be_vertex() and own.holds(polytope, decision)):
            steps, still = directions(polytope, face), np.zeros(len(decision))
            return MeantDecision(
                decision, (_Anchored(steps, still, polytope.units), still), unclear=True
            )
        # Every digit of it is there, so its near neighbours are no more than that.
        exact = decision
    source = _Anchored(problem, exact, polytope.sizes(exact) * continuous)
    moved = _moved(given, exact, noise)
    return MeantDecision(exact, (source, exact), moved, inside=not face.could_be_vertex())


def _reaching_a_vertex(polytope: Polytope, decision: Array, errors: Array) -> Array:
    """The `errors`, widened if a solver seems to have stopped short. That can only say less."""
    sizes = polytope.sizes(decision) * ~polytope.integral
    wider = (np.maximum(errors, share * sizes) for share in (0, *SHORTFALLS))
    return next((x for x in wider if Face.near(polytope, decision, x).could_be_vertex()), errors)


def _by_solver(problem: Problem, given: Array, tolerance: float | None) -> MeantDecision | None:
    """With no constraints to go by, the decision is whole or lies among the solver's answers."""
    feasible = problem.contains(given.copy())
    if feasible and (given == given.round()).all():
        return MeantDecision(given, (problem, given))
    if given.ndim == 1 and len(given) and np.isfinite(given).all():
        units = np.full(len(given), np.abs(given).max() or 1.0)
        errors, whole = allowed_errors(given, units, tolerance), given.round() + 0.0
        if not feasible and (np.abs(given - whole) <= errors).all() and problem.contains(whole):
            return MeantDecision(whole, (problem, whole), float(np.abs(whole - given).max()))
        if feasible and (shown := shown_errors(given)) is not None:
            errors = np.maximum(errors, shown)
        try:
            exact = nearest_mixture(problem, given, errors) if problem.domain is None else None
        except (ValueError, IndexError):
            exact = None  # Its features may be undefined for a decision that it does not contain.
        if exact is not None:
            source = _Anchored(problem, exact, np.abs(exact))
            return MeantDecision(exact, (source, exact), _moved(given, exact, ROUNDING * units))
    return MeantDecision(given, (problem, given)) if feasible else None


def _moved(given: Array, exact: Array, noise: Array) -> float:
    changes = np.abs(exact - given)
    return float(changes.max()) if (changes > noise).any() else 0.0


class _Anchored(Forwarding):
    """`inner`, but its solver gives `decision` itself in place of another rounding of it."""

    def __init__(self, inner: Problem, decision: Array, sizes: Array) -> None:
        super().__init__(inner, len(inner.features(decision.copy())))
        self._decision, self._noise = decision, FEASIBILITY * sizes

    def solve(self, cost: ArrayLike) -> Array:
        answer = self.inner.solve(cost)
        same = (np.abs(answer - self._decision) <= self._noise).all()
        return self._decision.copy() if same else answer
