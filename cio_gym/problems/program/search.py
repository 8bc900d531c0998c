"""Branch and bound around HiGHS, for an integer program whose first answer is in doubt.

To HiGHS a binary of 1e-9 is zero, and a big-M turns that into a whole plan. So each big-M is cut to
what a decision as cheap as the best so far can need. If a rounded answer still breaks a row, the
search branches on an integer of that row, whose big-M is gone once it is fixed.
"""

import contextlib
import dataclasses
import time
import warnings

import numpy as np

from cio_gym._support.types import Array, Indices
from cio_gym.problems.numerics import FEASIBILITY
from cio_gym.problems.polytope import Polytope
from cio_gym.problems.program.checks import allowed_errors, is_feasible, rounded
from cio_gym.problems.program.highs import (
    INFEASIBLE,
    OBJECTIVE_GRID,
    OUT_OF_TIME,
    Highs,
    Infeasible,
    NoOptimum,
)
from cio_gym.problems.program.relaxation import Relaxation
from cio_gym.problems.program.scaling import modest_units
from cio_gym.problems.program.tightening import tightened, without_fixed

# HiGHS is trusted with a row if its tolerance on the largest term is below this share of the least.
LEAK = 1e-4

# Beside a big-M that could not be cut, HiGHS's bound is on rare occasions too high. No check shows
# that, so up to this many such binaries are tried both ways, which takes 64 solves.
FEW = 6

Bounds = tuple[Array, Array]


def completed(polytope: Polytope, objective: Array, guess: Array, time_limit: float) -> Array:
    """The best decision that has the integers of `guess`."""
    low, high = np.where(polytope.integral, guess, [polytope.low, polytope.high])
    rest = without_fixed(dataclasses.replace(polytope, low=low, high=high))
    rest = dataclasses.replace(rest, units=np.minimum(polytope.units, modest_units(rest)))
    decision = Relaxation(rest, time_limit).minimise(objective * np.r_[low != high, 0])
    if not is_feasible(polytope, decision):
        raise NoOptimum("HiGHS's answer breaks a constraint: its numbers are too far apart in size")
    return decision


class Search:
    def __init__(self, polytope: Polytope, objective: Array, time_limit: float, gap: float) -> None:
        self._polytope, self._objective, self._cost = polytope, objective, objective[:-1]
        self._time_limit, self._gap = time_limit, gap
        self._deadline = time.monotonic() + time_limit
        self._best: Array | None = None
        # A decision must cost less than the first to replace the best. None is sought above the
        # second, which is generous so that the bounds that it implies are not narrow.
        self._to_beat = self._most = np.inf

    def optimum(self, guess: Array | None) -> Array:
        root = self._polytope.low, self._polytope.high
        nodes = [root]
        try:
            if guess is not None:
                with contextlib.suppress(NoOptimum):
                    self._offer(guess)
            while nodes:
                best, node = self._best, nodes.pop()
                with contextlib.suppress(Infeasible):
                    nodes += self._children(*node)
                if self._best is not best:  # A better decision tightens the whole program.
                    nodes = [root]
        except TimeoutError:
            limit = OUT_OF_TIME.format(self._time_limit)
            if self._best is None:
                raise TimeoutError(limit) from None
            warnings.warn(
                f"{limit}, so its decision may not be optimal: smaller big-Ms would help",
                stacklevel=1,
            )
        if self._best is None:
            raise Infeasible(INFEASIBLE)
        return self._best

    def _children(self, low: Array, high: Array) -> list[Bounds]:
        """The parts of a node that may still hold a better decision."""
        node = dataclasses.replace(self._polytope, low=low, high=high)
        node = tightened(node, self._cost, self._most)
        guess = rounded(node, np.zeros(len(low)))
        if not (free := node.integral & (node.low < node.high)).any():
            self._offer(guess)
            return []
        if 0 < len(switches := _switches(node)) <= FEW:
            return split(low, high, int(switches[0]), guess)
        try:
            guess, bound = self._claim(node)
        except Infeasible:
            raise
        except NoOptimum:  # Fixing integers ends in linear programs, whose answers are proven.
            doubted = np.ones(len(node.ceilings), bool)
        else:
            if bound >= self._to_beat:
                return []
            errors = node.magnitudes @ allowed_errors(node, guess)
            doubted = node.rows @ guess - node.ceilings > errors
            with contextlib.suppress(NoOptimum):
                self._offer(guess)
                if not doubted.any() or bound >= self._to_beat:
                    return []
        pull = node.magnitudes.T @ (1.0 * doubted)
        return split(low, high, int(np.where(free, pull, -1).argmax()), guess)

    def _claim(self, node: Polytope) -> tuple[Array, float]:
        """HiGHS's decision, rounded, and the least that any can cost."""
        fixed = node.low == node.high
        spent = self._cost[fixed] @ node.low[fixed]
        objective = np.r_[self._cost * ~fixed, self._objective[-1] + spent]
        solver = Highs(node, node.units, FEASIBILITY, False, self._seconds_left(), self._gap)
        answer = solver.minimise(objective, fine=True)
        return rounded(node, answer.values), answer.bound + spent

    def _offer(self, guess: Array) -> None:
        """Keeps the best decision with these integers, if it is better."""
        decision = completed(self._polytope, self._objective, guess, self._seconds_left())
        cost, size = self._cost @ decision, np.abs(self._cost) @ np.abs(decision)
        if cost < self._to_beat:
            margin = max(OBJECTIVE_GRID * size, self._gap * abs(cost + self._objective[-1]))
            self._best, self._to_beat, self._most = decision, cost - margin, cost + size

    def _seconds_left(self) -> float:
        if (left := self._deadline - time.monotonic()) <= 0:
            raise TimeoutError
        return left


def _switches(node: Polytope) -> Indices:
    """The binaries whose coefficient dwarfs a term of its row that can yet grow large."""
    entries = node.magnitudes.tocoo()
    ranges = node.high - node.low
    growing = (ranges * LEAK > node.units)[entries.col]
    least = np.full(len(node.ceilings), np.inf)
    np.minimum.at(least, entries.row[growing], (entries.data * node.units[entries.col])[growing])
    big = entries.data * FEASIBILITY > LEAK * least[entries.row]
    return np.unique(entries.col[big & (node.integral & (ranges == 1))[entries.col]])


def split(low: Array, high: Array, column: int, guess: Array) -> list[Bounds]:
    """With an integer at its guessed value, below it, and above it."""
    value, parts = guess[column], []
    for least, most in ((value, value), (low[column], value - 1), (value + 1, high[column])):
        if least <= most:
            parts.append((low.copy(), high.copy()))
            parts[-1][0][column], parts[-1][1][column] = least, most
    return parts
