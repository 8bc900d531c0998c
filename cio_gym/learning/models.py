"""A user's model, with its terms in the learner's order."""

import numpy as np

from cio_gym._support.arrays import finite_array, finite_vector
from cio_gym._support.progress import advance
from cio_gym._support.types import Array
from cio_gym.envs.domain import solve_nearest
from cio_gym.problems import Problem
from cio_gym.problems.base import names_of


class Model:
    """Terms are matched by name if the problem has names, and otherwise by position."""

    def __init__(self, terms: tuple[str, ...], problem: Problem) -> None:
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
        self.problem, self._places = problem, np.array([names.index(name) for name in terms])

    def solve(self, cost: Array, problem: Problem | None = None) -> Array:
        """The optimum of the model, or of the `problem` that completes a record of it."""
        decision = solve_nearest(
            self.problem if problem is None else problem, cost[self._places.argsort()]
        )
        advance("solves")
        return finite_array("the solver's decision", decision, 1)

    def terms_of(self, decision: Array) -> Array:
        features = self.problem.features(decision.copy())
        terms: Array = finite_vector("the model's terms", features, len(self._places))[self._places]
        return terms
