"""What a learner tells its user: the weights with their ranges, each day, and the warnings."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd
from scipy.stats import norm

from cio_gym._support.display import named
from cio_gym._support.types import Array, Mask
from cio_gym.estimation.evidence import Pool
from cio_gym.estimation.verdict import FLAWLESS, Contest
from cio_gym.learning import ranges
from cio_gym.learning.by_likelihood import Posterior
from cio_gym.learning.context import unfollowed
from cio_gym.learning.days import Memory, Seen
from cio_gym.learning.estimate import BEYOND_LUCK, UNMISTAKABLE, nearest_fit
from cio_gym.learning.terms import WIDTH, floors
from cio_gym.learning.watching import lacking
from cio_gym.problems.records import listing

# Solvers' own errors leave a weight this uncertain, as a share of it.
PRECISION = 1e-4

# Notes that begin so say only what was asked for, or what every record of its kind needs.
ROUTINE = (
    "The record is completed by",
    "The variables that the record leaves",
    "Took the record as",
)


class Report:
    def __init__(self, memory: Memory) -> None:
        self._memory, self._terms, self._days = memory, memory.terms, memory.evidence
        self._outliers: list[Seen] = []
        if self._days and memory.scaled is not None:
            self._scaled, self._pool = memory.scaled, Pool(self._days, memory.scaled)
            self._posterior = Posterior(memory.terms, self._pool)
            self._kept = self._posterior.kept(self._scaled)
            self._outliers = [self._days[day] for day in np.flatnonzero(~self._kept)]
        self._doubted = sum(day.asked for day in self._outliers)
        self._outliers = [day for day in self._outliers if not day.asked]
        self._asked = np.array([day.asked for day in self._days], bool)

    def summary(self) -> str:
        if not self._days:
            return "no decision learned from yet"
        memory, days, parts = self._memory, self.days(), []
        if memory.effects.logs.any():
            parts.append(
                f"where {named(dict(zip(memory.context, memory.effects.origin, strict=True)), 6)}"
            )
        if memory.answers:
            parts.append(f"{len(memory.answers)} answers")
        if days.share.notna().any():
            parts.append(
                f"over {len(days)} days the planner's median excess is "
                f"{days.share.median():.2%}, and outliers are {days.index[days.outlier].tolist()}"
            )
        return "; ".join(parts)

    def weights(self) -> pd.DataFrame:
        terms, cost = self._terms, self._memory.cost
        # With no unit, no weight can be more than their total.
        most = np.inf if terms.known.any() else np.abs(cost).sum()
        limits = np.array([terms.low, terms.high]).clip(-most, most)
        (low, high), spared = limits, np.zeros(len(cost), bool)
        if self._days:
            spared = self._posterior.planner.spared
            low, high = np.sort([*self._with_doubt_of_effects(self._ranges()), cost], axis=0)[::2]
            low, high = np.clip([low - PRECISION * abs(low), high + PRECISION * abs(high)], *limits)
        unchecked = bool(self._days) and self._asked.all()
        causes = {
            "known, but never traded off, so the others may be too large": ~terms.unknown & spared,
            "known": ~terms.unknown,
            "presses on its bound: see bounds=": self._pressing.any(axis=0),
            "never traded off, so only a least size is known": spared,
            "the decisions do not show it": (low == limits[0]) & (high == limits[1]),
            "limited on one side only": np.isinf(low) | np.isinf(high),
            "not to be trusted yet: see warnings": terms.unknown & self._may_be_random,
            "from answers alone, which no day has checked": terms.unknown & unchecked,
        }
        notes = np.select([*causes.values()], [*causes], "").tolist()
        columns = {"weight": cost, "low": low + 0.0, "high": high + 0.0, "note": notes}
        return pd.DataFrame(columns, pd.Index(terms.names, name="term"))[~terms.watched]

    def effects(self) -> pd.DataFrame:
        memory, effects, terms = self._memory, self._memory.effects, self._terms
        reach = np.where(effects.most > effects.least, norm.ppf(0.95) * effects.errors.T, np.inf).T
        reach = np.where(terms.unknown, reach, 0.0)
        logs = np.array([effects.logs, effects.free - reach, effects.free + reach])
        causes = {
            "known": ~terms.unknown,
            "the context has not varied": (effects.most == effects.least)[:, None],
            "the days do not show that the context matters": ~effects.logs.any(1, keepdims=True),
        }
        notes = np.select(np.broadcast_arrays(*causes.values()), [*causes], "")
        with np.errstate(over="ignore"):
            tables = *np.exp([logs[0], logs.min(axis=0), logs.max(axis=0)]), notes
        columns = zip(("factor", "low", "high", "note"), tables, strict=True)
        index = pd.MultiIndex.from_product(
            [memory.context, terms.weighted], names=["context", "term"]
        )
        return pd.DataFrame(
            {name: rows[:, ~terms.watched].ravel() for name, rows in columns}, index
        )

    def days(self) -> pd.DataFrame:
        cost, factors = self._memory.cost, self._memory.effects.factors
        days = [day.times(factors(day.context)) for day in self._memory.days]
        excess, totals = np.full((2, len(days)), np.nan)
        if tested := [place for place, day in enumerate(days) if len(day.rivals)]:
            pool = Pool([days[place] for place in tested], cost)
            excess[tested] = pool.excess(cost)
            totals[tested] = np.abs(pool.planned @ cost - excess[tested])
        shares = np.divide(
            excess, totals, out=np.where(excess > 0, np.inf, excess), where=totals > 0
        )
        index = pd.Index([day.number for day in days], int, name="day")
        outliers = index.isin([day.number for day in self._outliers])
        notes = [" ".join(self._notes(day)) for day in days]
        return pd.DataFrame(
            {"excess": excess, "share": shares, "outlier": outliers, "note": notes}, index
        )

    def warnings(self) -> Iterator[str]:
        memory, names = self._memory, self._terms.names
        if self._may_be_random:
            yield (
                f"The planner's decisions, {(~self._asked).sum()} so far, are not shown to be "
                "better than random ones, or than the best plans at random prices, so the weights "
                "may mean nothing. Check that each record belongs to its day, and that no term or "
                "bound is wrong, or learn from more days."
            )
        elif self._days and self._terms.watched.any():
            yield from lacking(
                self._terms, [*compress(self._days, self._kept & ~self._asked)], memory.cost
            )
        if memory.context and len(self._days) > 1:
            yield from self._of_context()
        if (contest := self._contest("start")) and not contest.won:
            yield (
                "The weights predict no better than start: of the days that they had not yet seen, "
                f"they came nearer on {contest.wins} and start on {contest.losses}. Keep the "
                "weights in use today, or observe more days."
            )
        for end, term in np.argwhere(self._pressing):
            yield (
                f"The weight of {names[term]!r} presses on its bound: the planner takes "
                f"{('more', 'less')[end]} of it than a weight of "
                f"{(self._terms.low, self._terms.high)[end][term]:g} explains. If it may lie "
                f"beyond, widen bounds=, as with {{{names[term]!r}: (None, None)}}."
            )
        if memory.since and memory.seen - memory.since < memory.most_days:
            yield (
                f"The planner has changed, at about day {memory.name_of(memory.since)}. The "
                "weights now follow the days since. Check that this is the planner whom you want "
                "to follow."
            )
        if self._outliers:
            yield (
                f"Set aside {self._named(self._outliers)}, which the weights that fit the other "
                "days cannot explain. Check those records, and see learner.days."
            )
        if self._doubted:
            yield (
                f"Set aside {self._doubted} of {len(memory.answers)} answers, which go against "
                "everything else. If they are many, check that the questions are understood."
            )
        if repaired := [day for day in memory.days if _repairs(day)]:
            yield (
                f"Repaired the record of {self._named(repaired)}, or took it with its faults. On "
                f"day {memory.name_of(repaired[0].number)}: {_repairs(repaired[0])} Check the "
                "notes in learner.days."
            )
        if memory.skipped:
            days = [memory.name_of(day) for day, _ in memory.skipped]
            yield (
                f"Skipped day {listing(days)}. On day {days[0]}: {memory.skipped[0][1]}. Mend such "
                "days, and observe them."
            )
        if failed := [day for day in memory.days if day.failures]:
            count = sum(len(day.failures) for day in failed)
            yield (
                f"{count} solves failed, on {self._named(failed)}, "
                f"so less was learned. The last error: {failed[-1].failures[-1]}. Give the "
                "solver more time, or keep it from extreme weights with bounds=."
            )
        unchanged = sum(not len(day.rivals) for day in memory.days)
        enough = min(FLAWLESS * self._terms.unknown.sum(), memory.most_days - 1)
        if unchanged and len(self._days) < max(enough, 1):
            yield (
                f"Of {len(memory.days)} plans, {unchanged} came back unchanged. Those may not have "
                "been read and teach nothing, and the rest are too few to settle the weights. Ask "
                "the planner to check more plans, or to plan some days unaided."
            )
        if not memory.converged:
            yield "The last fit did not converge. Check that no term is far larger on some days."

    def _of_context(self) -> Iterator[str]:
        memory, effects = self._memory, self._memory.effects
        for context in np.flatnonzero(effects.least == effects.most).tolist():
            yield (
                f"The context {memory.context[context]!r} has always been "
                f"{effects.least[context]:g}, so its effect is unknown, and is taken as none. "
                "Observe days on which it differs."
            )
        days = memory.observed
        costs = [memory.cost_in(day.context) for day in days]
        free = [memory.cost * effects.factors(day.context) for day in days]
        for term in np.flatnonzero(~np.isclose(costs, free, 0.1, 0).all(axis=0)).tolist():
            yield (
                f"In some contexts the weight of {self._terms.names[term]!r} would pass its bound, "
                "where plans stop it. If it may lie beyond, widen bounds=."
            )
        errors = [Pool([day], cost).best(cost)[0] for day, cost in zip(days, costs, strict=True)]
        contexts = np.array([day.context for day in days])
        for context, term in unfollowed(np.array(errors) * ~self._terms.watched, contexts):
            yield (
                f"The context {memory.context[context]!r} changes how much the planner takes of "
                f"{self._terms.names[term]!r} in a way that the weights do not follow. A factor "
                "cannot change a weight's sign. Check the context for wrong "
                "values, or keep a learner for each kind of day."
            )

    def _named(self, days: Sequence[Seen]) -> str:
        names = [self._memory.name_of(day.number) for day in days]
        return f"day{'s' * (len(days) > 1)} {listing(names)}"

    def _notes(self, day: Seen) -> Iterator[str]:
        yield from day.notes
        if not len(day.rivals):
            yield "The plan that was shown came back unchanged."
        if day.number < self._memory.since:
            yield "It is from before the planner changed."
        if day.failures:
            yield f"{len(day.failures)} solves failed."

    def _ranges(self) -> Array:
        """By distance, but for a weight that small steps hardly show, as on a whole variable."""
        pool, found = self._pool, ranges.by_likelihood(self._posterior, self._scaled)
        nearest = nearest_fit(self._days, self._posterior, self._scaled)
        if nearest is None or len(self._days) <= 2:
            return found
        unseen = nearest.errors > floors(nearest.cost, pool.spreads)
        return np.where(unseen, found, ranges.by_distance(nearest, len(self._days)))

    def _with_doubt_of_effects(self, limits: Array) -> Array:
        """Days show the weights at their mean context, and the effects lead on to the origin."""
        effects = self._memory.effects
        ways = np.mean([day.context for day in self._days], axis=0) - effects.origin
        errors = np.linalg.norm(effects.errors.T * ways * effects.logs.any(axis=1), axis=1)
        wider: Array = limits * np.exp(np.outer([-1, 1], norm.ppf(0.95) * errors) * np.sign(limits))
        return wider

    def _contest(self, rule: str) -> Contest | None:
        leads = np.array([day.leads[rule] for day in self._days if rule in day.leads])
        return Contest(leads, 0 * leads) if len(leads) else None

    @cached_property
    def _may_be_random(self) -> bool:
        contest = self._contest("random")
        return bool(contest and contest.own.sum() <= BEYOND_LUCK * np.linalg.norm(contest.own))

    @cached_property
    def _pressing(self) -> Mask:
        """By bound and term: whether the planner goes beyond the best plans at that bound."""
        terms, cost = self._terms, self._memory.cost
        limits = np.array([terms.low, terms.high])
        telling = bool(self._days) and not self._may_be_random
        pressing: Mask = np.isfinite(limits) & terms.unknown & telling
        for end, term in np.argwhere(pressing):
            at_bound = np.where(np.arange(len(cost)) == term, limits[end, term], cost)
            pool, side = self._pool, 2 * end - 1
            beyond = side * pool.best(at_bound)[:, term]
            if not limits[end, term]:  # No probe has a weight of zero, so it must pass them all.
                every = np.minimum.reduceat(side * pool.gaps[:, term], pool.starts)
                beyond = np.where(pool.complete, beyond, every)
            beyond = np.sign(beyond) * ~self._asked
            near = floors(cost, pool.spreads)[term] * np.exp(-2 * WIDTH)
            needed = BEYOND_LUCK if abs(cost[term] - limits[end, term]) < near else UNMISTAKABLE
            pressing[end, term] = beyond.sum() > needed * np.linalg.norm(beyond)
        return pressing


def _repairs(day: Seen) -> str:
    return " ".join(note for note in day.notes if not note.startswith(ROUTINE))
