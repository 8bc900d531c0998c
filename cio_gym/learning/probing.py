"""Read one day, and spend its solves on the rivals that say most about the weights."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from cio_gym._support.arguments import naming
from cio_gym._support.types import Array
from cio_gym.estimation.evidence import Pool, difference, distinct, sizes_of
from cio_gym.estimation.planner import ROUNDED_SLACK
from cio_gym.learning.context import read_context
from cio_gym.learning.days import Day, Memory, Seen, Tangent
from cio_gym.learning.estimate import AVOIDED, likeliest, weights_of
from cio_gym.learning.models import Model, Region
from cio_gym.learning.plan import Plan
from cio_gym.learning.terms import WIDTH, floors
from cio_gym.problems import Problem
from cio_gym.problems.program.highs import NoOptimum
from cio_gym.problems.records import NEARLY_WHOLE, SOLVER_ERROR

# A probe multiplies each weight by a random factor. The spread of its logarithm falls from the
# first of these to the second over a day's solves.
WIDEST = 2 * WIDTH
NARROWEST = 0.04

# The relative step of a finite difference. The optimum is taken to move smoothly if such a step
# moves it by a share of what the wide probes did that is between this one's square and its root.
DIFFERENCE = 1e-3

# A day is given up after this many failed solves, if none succeeded.
MOST_FAILURES = 3


class Prober:
    """The next day, while its model is at hand. It raises ValueError if that cannot be used.

    Weights and terms are in the learner's order, and weights are those for this day's context.
    """

    def __init__(self, memory: Memory, day: Day, unlisted: Any) -> None:
        context = read_context(memory.context, day.context)
        self._terms, self._cost = memory.terms, memory.cost_in(context)
        self._model = model = Model(memory.terms, day.problem)
        self._read, notes = day.problem.read_record(day.decision, unlisted)
        self._rng = np.random.default_rng(memory.rng.integers(2**63))
        none = np.empty((0, len(memory.cost)))
        self._day = Seen(none, none, number=memory.seen, context=context, notes=tuple(notes))
        # To read a record may have taken a solve, and to read a partial one two.
        self._left = max(memory.solves - bool(notes), 1)
        if isinstance(self._read, Problem):
            if memory.solves < 4:
                raise ValueError("a partial record needs solves=4 or more, to be completed")
            self._left = memory.solves - 3
            self.decision = model.solve(self._cost, self._read)
        else:
            self.decision = self._read
        self._day.planned = model.terms_of(self.decision)[None]
        self._shown = None if day.shown is None else self._read_shown(day.shown, unlisted)
        factors = memory.effects.factors(context)
        self._earlier = [earlier.times(1 / factors) for earlier in memory.evidence]
        self._scaled = None if memory.scaled is None else memory.scaled * factors
        self._spreads = sizes_of(self._day.planned)
        if self._earlier:
            self._spreads = Pool(self._earlier, self._cost).spreads
        self._region: Region | None = None
        self._refined = False
        self._found: list[Array] = []
        self._smooth, self._failure = (
            self._shown is None,
            Exception("no plan is near the one shown"),
        )

    def examine(self) -> Seen:
        """What is to be remembered of it."""
        day, shown, options = self._day, self._shown, self._model.options()
        arbitrary = options
        if shown is not None:
            terms = self._model.terms_of(shown)[None]
            kept = isinstance(self._read, Problem) and self._read.contains(shown)
            # A plan that went through a spreadsheet comes back rounded.
            rounding = ROUNDED_SLACK, NEARLY_WHOLE * min(2 * np.abs(shown).max(), 1)
            kept = kept or np.allclose(self.decision, shown, *rounding)
            if kept or not difference(terms, day.planned).any():
                return day
            if self._model.problem.contains(shown.copy()):
                day.rivals = terms
            else:
                day.notes += ("The plan that was shown is not feasible in this day's model.",)
            if options is not None:
                arbitrary = options[difference(options, terms).any(axis=1)]
        if options is not None:
            # Options have no neighbours, so one that replaces another is only better than that.
            day.rivals, day.complete = day.rivals if len(day.rivals) else options, True
        if not self._earlier and options is None:
            self._cost = self._terms.guess(self._spreads)
        before = self._cost
        arbitrary = self._probe() if arbitrary is None else arbitrary
        if not len(day.rivals):
            raise ValueError(f"the model could not be solved: {self._failure}") from self._failure
        self._score(arbitrary, before)
        return day

    def corrections(self, plan: Array) -> float:
        """How many of the values that the planner gave differ from the `plan`'s.

        If some are whole variables, only those count, since the others mostly follow them. An
        amount counts by the share of it that is changed, so no one value counts more than one.
        """
        theirs, counted = self.decision, np.ones(len(plan), bool)
        if isinstance(self._read, Problem) and (rest := self._read.as_polytope()) is not None:
            counted = rest.low == rest.high
        if (whole := self._model.problem.as_polytope()) and (whole.integral & counted).any():
            counted &= whole.integral
        sizes, changes = np.abs([plan, theirs]).max(axis=0), np.abs(plan - theirs)
        counted &= changes > SOLVER_ERROR * np.maximum(
            sizes, np.abs(plan).max() * SOLVER_ERROR**0.5
        )
        count = float(np.minimum(changes[counted] / sizes[counted], 1).sum())
        return count if self._model.problem.list_options() is None else min(count, 1.0)

    def _read_shown(self, shown: Any, unlisted: Any) -> Array:
        with naming("shown"):
            record = shown.decision if isinstance(shown, Plan) else shown
            read, _ = self._model.problem.read_record(record, unlisted)
            return self._model.solve(self._cost, read) if isinstance(read, Problem) else read

    def _probe(self) -> Array:
        """Find rivals. Returns the terms of a plan that ignores the weights, if it found one."""
        day, start, arbitrary = self._day, self._terms.start, np.empty((0, len(self._cost)))
        if (polytope := self._model.problem.as_polytope()) is not None:
            self._region = Region(self._model, polytope, self.decision, self._shown)
        # The tests of `_score` take two solves, if that leaves some to learn from.
        if self._left > 3:
            with self._attempt():
                arbitrary = self._model.terms_of(self._arbitrary())[None]
            if start is not None and start.any() and self._shown is None:
                with self._attempt():
                    self._rival(start)
        total = self._left
        while self._left > 0:
            spread = WIDEST * (NARROWEST / WIDEST) ** (1 - self._left / total)
            with self._attempt():
                if isinstance(self._read, Problem) and self._left > 1:
                    self._complete(self._read, self._moved(spread), total)
                if self._smooth and len(self._found) >= max(3, total // 2):
                    self._measure()
                else:
                    self._rival(self._moved(spread * (self._left > 1)))
            # Later days move the weights too little to be worth a fit for each solve.
            early = len(self._earlier) < len(self._cost) and len(day.rivals)
            if early and self._left and Pool([day], self._cost).excess(self._cost).any():
                self._refine()
        return arbitrary

    def _refine(self) -> None:
        """Move the next probes to the weights that this day's rivals lead to."""
        days = [*self._earlier, self._day]
        found = likeliest(self._terms, days, self._scaled, int(not self._refined), self._rng)
        self._scaled, self._spreads = found.scaled, found.posterior.spreads
        self._cost, self._refined = weights_of(days, found), True

    @contextlib.contextmanager
    def _attempt(self) -> Iterator[None]:
        left = self._left
        try:
            yield
        except Exception as error:  # It is the user's solver, and other weights may suit it.
            self._failure, self._smooth, self._left = error, False, min(self._left, left - 1)
            self._day.failures.append(f"{error!s:.200}" or type(error).__name__)
            if len(self._day.failures) >= MOST_FAILURES and not len(self._day.rivals):
                self._left = 0

    def _arbitrary(self) -> Array:
        drawn = self._model.problem.draw_decision(self._rng) if self._shown is None else None
        if drawn is not None:
            return np.asarray(drawn, float)
        if self._region is not None:
            self._left -= 1
            with contextlib.suppress(NoOptimum):  # Random prices may leave the model unbounded.
                return self._region.draw(self._cost, self._rng)
        return self._rival(self._moved(2 * WIDEST))

    def _moved(self, spread: float) -> Array:
        terms, cost, rng = self._terms, self._cost, self._rng
        usual = floors(cost, self._spreads)
        shifts = spread * rng.standard_normal(len(cost))
        if terms.known.any():  # To move the unit is to move all the others the other way.
            shifts = (shifts - shifts[terms.known != 0].mean() * (terms.signs != 0)) * terms.unknown
        signed = np.where(cost != 0, cost, terms.signs * usual * np.exp(-WIDTH)) * np.exp(shifts)
        moved = np.where(terms.signs, signed, cost + shifts * np.maximum(np.abs(cost), usual))
        moved = moved.clip(terms.low, terms.high) if moved.any() else cost
        if terms.watched.any() and spread > WIDTH / 2:  # So that add_term has rivals to fit.
            tried = terms.watched & (rng.random(len(cost)) * terms.watched.sum() < 1)
            moved = np.where(tried, usual * rng.lognormal(0, WIDTH), moved)
        return moved

    def _complete(self, completion: Problem, cost: Array, total: int) -> None:
        """Slacks are the same at any weights, and soon need no more solves. Others are not."""
        day, turn = self._day, (total - self._left) // 2
        if turn >= 3 * len(day.planned) and self._left % 4:
            return
        if turn < min(len(cost), total // 4):
            avoided = np.arange(len(cost)) == (turn + day.number) % len(cost)
            cost = self._terms.in_units(cost * np.where(avoided, AVOIDED, 1.0))
        self._left -= 1
        completed = self._model.solve(cost, completion)
        if np.abs(completed - self.decision).max() > SOLVER_ERROR * np.abs(completed).max():
            self._smooth = False  # A distance needs the record to settle the whole decision.
            day.planned = distinct(np.vstack([day.planned, self._model.terms_of(completed)]))

    def _measure(self) -> None:
        """Take tangents, each at the weights that the last leads to, until those settle."""
        self._smooth = False
        if self._region is not None or all((x == x.round()).all() for x in self._found):
            return
        while self._left > self._terms.unknown.sum() > 0 and (tangent := self._tangent()):
            self._day.tangent = tangent
            self._refine()
            if np.allclose(self._cost, tangent.weights, SOLVER_ERROR, 0):
                self._left = 0

    def _tangent(self) -> Tangent | None:
        """Differentiate the optimum by the unknown weights, unless the first step shows a jump."""
        terms, cost = self._terms, self._cost
        # Each step leads away from the nearer bound. The first moves every weight, as a test.
        sizes = np.maximum(np.abs(cost), floors(cost, self._spreads) / 100)
        ways = np.where(terms.high - cost < cost - terms.low, -1.0, 1.0)
        steps = np.diag(DIFFERENCE * sizes * ways)[terms.unknown]
        steps[0] = self._rng.uniform(0.2, 1, len(steps)) @ steps
        optimum = self._rival(cost)
        moves = [self._solve(cost + steps[0]) - optimum]
        reach = max(np.linalg.norm(other - optimum) for other in self._found)
        if not DIFFERENCE**2 * reach < np.linalg.norm(moves[0]) < DIFFERENCE**0.5 * reach:
            return None
        moves += [self._solve(cost + step) - optimum for step in steps[1:]]
        rows = np.zeros((len(cost) + 1, len(optimum)))
        rows[:-1][terms.unknown] = np.linalg.solve(steps[:, terms.unknown], moves)
        rows[-1] = optimum - self.decision
        return Tangent(cost.copy(), rows @ rows.T)

    def _solve(self, cost: Array) -> Array:
        self._left -= 1
        if self._region is None or self._shown is None:
            return self._model.solve(cost)
        return self._region.solve(cost)

    def _rival(self, cost: Array) -> Array:
        """An edit says nothing of plans that are further from the one shown."""
        decision, shown = self._solve(cost), self._shown
        self._found.append(decision)
        if shown is not None and self._region is None:
            changes = np.abs([decision - shown, self.decision - shown]).sum(axis=1)
            if changes[0] > changes[1] * (1 + SOLVER_ERROR):
                return decision
        self._day.rivals = distinct(np.vstack([self._day.rivals, self._model.terms_of(decision)]))
        return decision

    def _score(self, arbitrary: Array, cost: Array) -> None:
        """The weights have not seen this day yet, so it is a fair test of them."""
        day, start = self._day, self._terms.start
        pool = Pool([day], cost)
        if len(arbitrary):
            day.leads["random"] = float(np.sign(difference(arbitrary, pool.planned) @ cost).mean())
        if start is not None and self._shown is None:  # Only days that it got wrong are edited.
            theirs, ours = (np.abs(pool.best(w) / self._spreads).sum() for w in (start, cost))
            day.leads["start"] = float((theirs - ours) / (theirs + ours or 1.0))
