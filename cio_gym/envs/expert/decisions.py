"""Imperfect experts, written once for one environment and for a batch.

In a batch, each cost and decision gains a leading axis of rows, the problem solves every row, and
the noise draws for every row. So the code here works along the last axis, and what a row gets never
depends on another row.
"""

from typing import Any

import numpy as np

from cio_gym._support.arguments import number
from cio_gym._support.types import Array
from cio_gym.envs.domain import solve_nearest
from cio_gym.envs.expert import noise as streams
from cio_gym.envs.expert.costs import Changes, CostErrors
from cio_gym.envs.expert.noise import Noise, RandomDecision
from cio_gym.geometry.cap import unit
from cio_gym.problems import Problem
from cio_gym.problems.base import ROUNDING
from cio_gym.problems.batch import menus_of
from cio_gym.problems.forwarding import innermost
from cio_gym.task import Task

# An expert who only improves on a decision tries these shares of its own cost in a blend, in turn.
BLENDS = (0.25, 0.5, 0.75)


class Misjudgment:
    """A planner who is off on `count` numbers of each problem, and solves what it thinks it sees.

    The problems have a method `misjudged(errors)`, which gives that other problem.
    """

    def __init__(self, size: float, count: int) -> None:
        self.size, self._count = number("misjudgment", size, at_least=0, at_most=1e6), count

    def decide(self, problem: Any, cost: Array, noise: Noise) -> Array:
        """The decision for a `cost` in standard units."""
        errors = self.size * noise.normal(streams.MISJUDGMENTS, self._count)
        if cost.ndim == 1:
            return _as_seen(problem, cost, errors)
        return np.array([*map(_as_seen, map(problem.problem, range(len(cost))), cost, errors)])


def _as_seen(problem: Any, cost: Array, errors: Array) -> Array:
    own: Any = innermost(problem)
    return solve_nearest(own.misjudged(errors), cost)


class Expert:
    """How the demonstrated decision departs from the optimal one. Its state is in the Noise.

    Attributes:
        perfect: Whether it always shows the optimum of a cost that never changes.
    """

    def __init__(
        self,
        task: Task,
        units: Array | float,
        errors: CostErrors,
        changes: Changes,
        blunder: RandomDecision,
        misjudgment: Misjudgment | None = None,
        mistake_rate: float = 0.0,
        temperature: float = 0.0,
    ) -> None:
        self._units, self._errors, self._changes = units, errors, changes
        self._blunder = blunder
        self._misjudgment = misjudgment if misjudgment and misjudgment.size else None
        self._menus, self._improves = task.menus, task.feedback == "better"
        self._mistake_rate = number("mistake_rate", mistake_rate, at_least=0, at_most=1)
        self._temperature = number("temperature", temperature, at_least=0, at_most=1e100)
        if self._temperature and not task.menus:
            raise ValueError(
                "temperature needs a menu of options, as in cio/MultipleChoice-v0: "
                "for other problems, use cost_noise"
            )
        errs = self._mistake_rate or self._temperature or self._improves or self._misjudgment
        self.perfect = errors.exact and changes.steady and not errs

    def decide(
        self, problem: Problem, cost: Array, optimum: Array, attempt: Array, noise: Noise
    ) -> Array:
        """The decision shown, given the agent's `attempt`.

        The agent's proxy has no say, or it could be shaped to draw out a better decision.
        """
        decision = optimum
        if not self._errors.exact:
            cost = self._errors.acted_on(cost * self._units, noise) / self._units
        if self._misjudgment:
            decision = self._misjudgment.decide(problem, cost * self._units, noise)
        elif not self._errors.exact:
            decision = solve_nearest(problem, cost)
        if self._menus and self._improves:
            savings = self._savings(problem, cost, attempt, noise)
            least = np.where(savings > 0, savings, np.inf).argmin(axis=-1)
            improved = (savings > 0).any(axis=-1, keepdims=True)
            decision = np.where(improved, _one_hot(least, savings), attempt)
        elif self._improves:
            decision = self._blended(problem, cost, decision, attempt, noise)
        elif self._temperature:
            savings = self._savings(problem, cost, decision, noise)
            decision = _one_hot(savings.argmax(axis=-1), savings)
        if self._mistake_rate:
            lapsed = noise.uniform(streams.LAPSES) < self._mistake_rate
            decision = noise.instead(streams.BLUNDERS, lapsed, decision, problem, self._blunder)
        return decision

    def next_cost(self, cost: Array, noise: Noise) -> Array:
        return self._changes.following(cost, noise, self._units)

    def _savings(self, menu: Any, cost: Array, chosen: Array, noise: Noise) -> Array:
        """How much the expert prefers each option to the one `chosen`."""
        options, available = menus_of(menu, chosen.shape[-1])
        own = (chosen[..., None] * options).sum(axis=-2, keepdims=True)
        savings = _saving(own, options, cost[..., None, :])
        if self._temperature:
            # The best option after Gumbel noise is an exact draw from the logit probabilities.
            draws = noise.uniform(streams.WHIMS, chosen.shape[-1])
            whims = -self._temperature * np.log(-np.log(np.maximum(draws, 1e-300)))
            savings += whims - np.vecdot(whims, chosen)[..., None]
        return np.where(available > 0, savings, -np.inf)

    def _blended(
        self, problem: Problem, cost: Array, optimum: Array, attempt: Array, noise: Noise
    ) -> Array:
        """The optimum of the first blend of a random guess and the cost that beats the attempt."""
        guess, aim = unit(noise.normal(streams.GUESSES, cost.shape[-1])), unit(cost * self._units)
        features = problem.features(attempt)
        unbeaten = (_saving(features, problem.features(optimum), cost) > 0)[..., None]
        shown = np.where(unbeaten, optimum, attempt)
        for share in BLENDS:
            if not unbeaten.any():
                break
            decision = solve_nearest(problem, ((1 - share) * guess + share * aim) / self._units)
            beats = (_saving(features, problem.features(decision), cost) > 0)[..., None]
            shown, unbeaten = np.where(unbeaten & beats, decision, shown), unbeaten & ~beats
        return shown


def _saving(features: Array, others: Array, cost: Array) -> Array:
    """How much less `others` cost than `features`. As with regret, rounding error counts as 0."""
    gap = features - others
    stake = np.vecdot((np.abs(features) + np.abs(others)) * (gap != 0), np.abs(cost))
    saving = np.vecdot(gap, cost)
    return np.where(np.abs(saving) > ROUNDING * stake, saving, 0.0)


def _one_hot(chosen: Any, like: Array) -> Array:
    decision: Array = (np.arange(like.shape[-1]) == chosen[..., None]).astype(float)
    return decision
