"""A user's model, with its terms in the learner's order."""

import dataclasses

import numpy as np
from scipy import sparse

from cio_gym._support.arrays import finite_array, finite_vector
from cio_gym._support.progress import advance
from cio_gym._support.types import Array
from cio_gym.envs.domain import solve_nearest
from cio_gym.learning.terms import Terms
from cio_gym.problems import Problem
from cio_gym.problems.base import names_of
from cio_gym.problems.polytope import Polytope
from cio_gym.problems.program.highs import NoOptimum
from cio_gym.problems.program.linear import LinearProgram, fixed

# Beyond this size, a term's square is not a number.
LARGEST_TERM = 1e150

# A menu with more options than this is probed like any model, which bounds a day's memory.
MOST_OPTIONS = 200

# A plan at random prices need not be the best to within less than this gap.
RANDOM_GAP = 0.1


class Model:
    """Terms are matched by name if the problem has names, and otherwise by position.

    Attributes:
        places: Where each of the learner's terms stands among the problem's.
    """

    def __init__(self, checked: Terms, problem: Problem) -> None:
        terms, self._watched = checked.names, checked.watched
        if not isinstance(problem, Problem):
            raise ValueError(f"expected a cio_gym.problems.Problem, not {problem!r:.80}")
        names = names_of(problem)
        if names is None and (dim := getattr(problem, "dim", len(terms))) != len(terms):
            raise ValueError(f"the model has {dim} terms, but the learner has {len(terms)}")
        names = names or terms
        if set(names) != set(terms):
            added = [name for name in names if name not in terms]
            lacking = [name for name in terms if name not in names]
            differences = [f"has {added}"] * bool(added) + [f"lacks {lacking}"] * bool(lacking)
            raise ValueError(f"the model has other terms: it {', and '.join(differences)}")
        self.problem, self.places = problem, np.array([names.index(name) for name in terms])

    def solve(self, cost: Array, problem: Problem | None = None) -> Array:
        """The optimum of the model, or of a `problem` that stands for a part of it."""
        problem = self.problem if problem is None else problem
        answer = solve_nearest(problem, cost[self.places.argsort()])
        advance("solves")
        decision = finite_array("the solver's decision", answer, 1)
        if not problem.contains(decision.copy()):
            raise ValueError("the solver's decision is not feasible, by the model's own `contains`")
        polytope = problem.as_polytope() if self._watched.any() else None
        return decision if polytope is None else self._tightened(decision, polytope, problem)

    def _tightened(self, decision: Array, polytope: Polytope, problem: Problem) -> Array:
        """A slack that only a watched term counts is left at any value, so take its least."""
        slopes = np.eye(len(decision)) if polytope.slopes is None else polytope.slopes
        slopes = sparse.csr_array(slopes).toarray()[:, self.places]
        free, prices = ~slopes[:, ~self._watched].any(axis=1), slopes[:, self._watched].sum(axis=1)
        if not prices[free].any():
            return decision
        rest = fixed(polytope, np.where(free, np.nan, decision))
        try:
            return _priced(rest, (prices * free)[:, None], self.problem, 0.0).solve([1.0])
        except (NoOptimum, TimeoutError):  # The decision is as good as it was.
            return decision

    def terms_of(self, decision: Array) -> Array:
        features = self.problem.features(decision.copy())
        return self._checked(finite_vector("the model's terms", features, len(self.places)))

    def options(self) -> Array | None:
        """The terms of every option, if the problem lists them."""
        if (listed := self.problem.list_options()) is None or np.sum(listed[1]) > MOST_OPTIONS:
            return None
        available = np.asarray(listed[0])[np.asarray(listed[1]) > 0]
        return self._checked(finite_array("the model's options", available, 2))

    def _checked(self, terms: Array) -> Array:
        if np.abs(terms).max() > LARGEST_TERM:
            raise ValueError(f"a term is {np.abs(terms).max():.3g}: give it in a larger unit")
        return terms[..., self.places]


class Region:
    """The plans of a linear or integer model that are no further from `shown` than `decision` is.

    With no `shown`, it is all of them. Distance is the sum of the changes in the whole variables,
    since the others mostly follow those. If no whole one changed, it is that in all variables.
    """

    def __init__(self, model: Model, whole: Polytope, decision: Array, shown: Array | None) -> None:
        self._model, self._size = model, len(whole.low)
        slopes = np.eye(self._size) if whole.slopes is None else whole.slopes
        self._polytope = dataclasses.replace(
            whole, slopes=sparse.csr_array(slopes).toarray(), rows=sparse.csr_array(whole.rows)
        )
        if shown is not None:
            self._polytope = _near(self._polytope, decision, shown)
        self._program = _priced(self._polytope, self._polytope.slopes, model.problem, 0.0)

    def solve(self, cost: Array) -> Array:
        return self._model.solve(cost, self._program)[: self._size]

    def draw(self, cost: Array, rng: np.random.Generator) -> Array:
        """The best plan at a random price for each variable, of the sign that it has under `cost`.

        So it ignores the weights, but wastes nothing on purpose.
        """
        polytope = self._polytope
        signs = np.sign(polytope.slopes @ cost[self._model.places.argsort()])
        either = (signs == 0) & np.isfinite(polytope.high - polytope.low)
        signs[either] = rng.choice([-1, 1], either.sum())
        prices = signs * rng.exponential(size=len(signs)) / polytope.units
        advance("solves")
        program = _priced(polytope, prices[:, None], self._model.problem, RANDOM_GAP)
        return program.solve([1.0])[: self._size]


def _priced(polytope: Polytope, slopes: Array, like: Problem, gap: float) -> LinearProgram:
    """With the time limit of the problem that it is `like`, and at least its gap."""
    polytope = dataclasses.replace(polytope, slopes=slopes, rows=sparse.csr_array(polytope.rows))
    limits = getattr(like, "_time_limit", 60.0), max(gap, getattr(like, "_gap", 0.0))
    return LinearProgram(polytope, np.zeros(slopes.shape[1]), *limits)


def _near(whole: Polytope, decision: Array, shown: Array) -> Polytope:
    """A variable that may move either way gets another, which is at least the size of its move."""
    whole_moved = (decision != shown)[whole.integral].any()
    weights = 1.0 * whole.integral if whole_moved else 1 / whole.units
    ways = 1.0 * (shown <= whole.low) - (shown >= whole.high)
    inner = np.flatnonzero((weights > 0) & (whole.low < shown) & (shown < whole.high))
    moves, sizes = sparse.eye_array(len(shown), format="csr")[inner], sparse.eye_array(len(inner))
    budget = sparse.csr_array((weights * ways)[None]), sparse.csr_array(weights[None, inner])
    radius = weights @ np.abs(decision - shown) + weights * ways @ shown
    none = np.zeros(len(inner))
    return Polytope(
        rows=sparse.block_array(
            [[whole.rows, None], [moves, -sizes], [-moves, -sizes], budget], format="csr"
        ),
        floors=np.r_[whole.floors, np.full(2 * len(inner) + 1, -np.inf)],
        ceilings=np.r_[whole.ceilings, shown[inner], -shown[inner], radius],
        low=np.r_[whole.low, none],
        high=np.r_[whole.high, none + np.inf],
        integral=np.r_[whole.integral, none > 0],
        units=np.r_[whole.units, whole.units[inner]],
        slopes=np.pad(whole.slopes, ((0, len(inner)), (0, 0))),
    )
