"""Spend one day's solves on the rivals that say most about the weights."""

from typing import Any, cast

import numpy as np

from cio_gym._support.types import Array
from cio_gym.learning.days import Day, Tangent, typical_stake, with_row
from cio_gym.learning.models import Model
from cio_gym.learning.storage import Memory
from cio_gym.problems import Problem

# A probe multiplies each weight by a random factor. The spread of its logarithm falls from the
# first of these to the second over a day's solves.
WIDEST, NARROWEST = 2.0, 0.04

# This share of the probes also moves one weight far, to find where its term begins to matter.
LEAPS, LEAP = 0.25, 3.0

# The relative step of a finite difference. The optimum is taken to move smoothly if such a step
# moves it by between these shares of what the wide probes did.
STEP, SMOOTH = 1e-3, (1e-6, 3e-2)

# A tangent is not measured again at weights this close to its own.
SETTLED = 1e-7

# A partial record is also completed with each weight in turn this many times as large.
AVOIDED = 1e4

# Two completions of a record that agree this well differ by the solver's own error.
SAME_COMPLETION = 1e-6

# A day is given up after this many failed solves, if none succeeded.
MOST_FAILURES = 3


class Prober:
    """One day while its model is at hand. Weights and terms are in the learner's order.

    Attributes:
        day: What is to be remembered. It is of use once it has a rival.
        left: How many solves it may still take.
        failure: The solver's last error.
    """

    def __init__(
        self, memory: Memory, number: int, model: Model, record: Any, unlisted: Any
    ) -> None:
        self._terms, self._model = memory.terms, model
        self._read, notes = model.problem.read_record(record, unlisted)
        none = np.empty((0, len(memory.cost)))
        self.day = Day(number, none, none, tuple(notes))
        # To read a record may have taken a solve, and to read a partial one two.
        if not isinstance(self._read, Problem):
            self.day.planned = model.terms_of(self._read)[None]
            self.left = self._solves = max(memory.solves - bool(notes), 1)
        elif memory.solves < 4:
            raise ValueError("a partial record needs solves=4 or more, as it must be completed")
        else:
            self.left = self._solves = memory.solves - 2
        self.failure: Exception | None = None
        self._failures = self._probes = self._completions = 0
        self._decisions: list[Array] = []
        self._smooth = True
        self._planned: Array | None = None if isinstance(self._read, Problem) else self._read

    @property
    def usable(self) -> bool:
        return bool(len(self.day.rivals) and len(self.day.planned))

    def work(self, cost: Array, spreads: Array, rng: np.random.Generator) -> None:
        """Take the next step: one probe around `cost`, or a tangent there."""
        # A weight at zero has no size of its own to be moved by.
        floors = typical_stake(cost, spreads) / spreads
        try:
            if self._wants_tangent():
                self._measure(cost, np.maximum(np.abs(cost), floors / 100), rng)
            else:
                self._probe(self._moved(cost, floors, rng))
        except Exception as error:  # It is the user's solver, and other weights may suit it.
            self.failure, self._smooth = error, False
            self._failures += 1
            if self._failures >= MOST_FAILURES and not self.usable:
                self.left = 0

    def _moved(self, cost: Array, floors: Array, rng: np.random.Generator) -> Array:
        terms, done = self._terms, 1 - (self.left - 1) / self._solves
        shifts = WIDEST * (NARROWEST / WIDEST) ** done * rng.standard_normal(len(cost))
        if rng.random() < LEAPS:
            shifts[rng.integers(len(cost))] = LEAP * rng.standard_normal()
        if terms.known.any():  # To move the unit is to move all the others the other way.
            shifts = (shifts - shifts[terms.known != 0].mean() * (terms.signs != 0)) * terms.unknown
        signed = np.where(cost != 0, cost, terms.signs * floors / 10) * np.exp(shifts)
        moved = np.where(terms.signs, signed, cost + shifts * np.maximum(np.abs(cost), floors))
        return moved.clip(terms.low, terms.high) if moved.any() else cost

    def _probe(self, cost: Array) -> None:
        day = self.day
        if isinstance(self._read, Problem):
            # Slacks are the same at any weights, and need no more solves. Other variables are not.
            settled = self._completions >= 3 * len(day.planned) > 0 and self._probes % 4
            if not settled and self.left > bool(len(day.planned)):
                self._complete(self._read, cost)
        self._probes += 1
        if self.left:
            decision = self._rival(cost)
            self._decisions += [decision] * self._smooth

    def _complete(self, completion: Problem, cost: Array) -> None:
        terms, turn = self._terms, self._completions
        if turn < min(len(cost), self._solves // 4):
            avoided = np.arange(len(cost)) == (turn + self.day.number) % len(cost)
            cost = terms.in_units(cost * np.where(avoided, AVOIDED, 1.0))
        self._completions, self.left = self._completions + 1, self.left - 1
        completed, last = self._model.solve(cost, completion), self._planned
        if last is None or np.abs(completed - last).max() > SAME_COMPLETION * np.abs(last).max():
            # A distance means something only if the record settles the whole decision.
            self._planned, self._smooth = completed, self._smooth and last is None
            self.day.planned = with_row(self.day.planned, self._model.terms_of(completed))

    def _wants_tangent(self) -> bool:
        explored = len(self._decisions) >= max(3, self._solves // 4)
        if self._smooth and explored and all((x == x.round()).all() for x in self._decisions):
            self._smooth = False
        return self._smooth and explored and self.left > self._terms.unknown.sum() > 0

    def _measure(self, cost: Array, sizes: Array, rng: np.random.Generator) -> None:
        """Differentiate the optimum by the unknown weights, unless the first step shows a jump."""
        terms, known = self._terms, self.day.tangent
        if known is not None and (np.abs(known.weights - cost) <= SETTLED * sizes).all():
            self.left = 0
            return
        # Each step leads away from the nearer bound. The first moves every weight, as a test.
        ways = np.where(terms.high - cost < cost - terms.low, -1.0, 1.0)
        steps = np.diag(STEP * sizes * ways)[terms.unknown]
        steps[0] = rng.uniform(0.2, 1, len(steps)) @ steps
        optimum = self._rival(cost)
        moves = [self._rival(cost + steps[0]) - optimum]
        reach = max(np.linalg.norm(other - optimum) for other in self._decisions)
        if not SMOOTH[0] * reach < np.linalg.norm(moves[0]) < SMOOTH[1] * reach:
            self._smooth = False
            return
        moves += [self._rival(cost + step) - optimum for step in steps[1:]]
        rows = np.zeros((len(cost) + 1, len(optimum)))
        rows[:-1][terms.unknown] = np.linalg.solve(steps[:, terms.unknown], moves)
        rows[-1] = optimum - cast(Array, self._planned)
        self.day.tangent = Tangent(cost.copy(), rows @ rows.T)

    def _rival(self, cost: Array) -> Array:
        self.left -= 1
        decision = self._model.solve(cost)
        self.day.rivals = with_row(self.day.rivals, self._model.terms_of(decision))
        return decision
