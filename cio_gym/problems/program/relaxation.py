"""A program without its integrality, solved in one scaling after another until an answer holds."""

import dataclasses
import os
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from cio_gym._support.types import Array
from cio_gym.problems.numerics import FEASIBILITY
from cio_gym.problems.polytope import Polytope
from cio_gym.problems.program.checks import DOUBT, is_feasible, is_optimal, rounded
from cio_gym.problems.program.highs import Answer, Highs, NoOptimum, Unbounded
from cio_gym.problems.program.scaling import modest_units

# HiGHS's own tolerance for linear programs.
USUAL = 1e-7


class Relaxation:
    def __init__(self, polytope: Polytope, time_limit: float) -> None:
        self._polytope = dataclasses.replace(polytope, integral=np.zeros_like(polytope.integral))
        self._time_limit = time_limit
        self._kept: dict[int, Highs] = {}

    def first_answer(self, objective: Array) -> Answer:
        """Unchecked, from a solver that each process keeps loaded."""
        solver = self._kept.get(os.getpid())
        if solver is None or not solver.usable:
            solver = Highs(
                self._polytope, self._polytope.units, FEASIBILITY, True, self._time_limit
            )
            self._kept[os.getpid()] = solver
        return solver.minimise(objective)

    def minimise(self, objective: Array) -> Array:
        """An answer that its prices prove optimal, or else the cheapest, if two scalings agree."""
        polytope, cost = self._polytope, objective[:-1]
        unproven, failures = [], []
        for attempt in self._attempts():
            try:
                answer = attempt(objective)
            except NoOptimum as error:
                failures.append(error)
                continue
            decision = rounded(polytope, answer.values)
            if is_optimal(polytope, cost, decision, answer.prices):
                return decision
            if is_feasible(polytope, decision):
                unproven.append(decision)
        for failure in failures:
            if isinstance(failure, Unbounded):
                raise failure
        if failures and not unproven:
            raise failures[0]
        if len(unproven) > 1:
            best, second = sorted(unproven, key=cost.dot)[:2]
            if cost @ (second - best) <= DOUBT * (np.abs(cost) @ np.abs(best)):
                return best
        fault = "cannot be shown to be optimal" if unproven else "breaks a constraint"
        raise NoOptimum(f"HiGHS's answer {fault}: the model's numbers are too far apart in size")

    def _attempts(self) -> Iterator[Callable[[Array], Answer]]:
        yield self.first_answer
        yield partial(self._fine_answer, None, FEASIBILITY)
        yield partial(self._fine_answer, modest_units(self._polytope), FEASIBILITY)
        yield partial(self._fine_answer, self._polytope.units, FEASIBILITY)
        yield partial(self._fine_answer, None, USUAL)

    def _fine_answer(self, units: Array | None, tolerance: float, objective: Array) -> Answer:
        solver = Highs(self._polytope, units, tolerance, True, self._time_limit)
        return solver.minimise(objective, fine=True)
