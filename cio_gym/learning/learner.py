"""A learner for a model of the user's own."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cio_gym._support.arguments import integer
from cio_gym._support.display import as_html, named
from cio_gym._support.progress import progress
from cio_gym._support.types import Array
from cio_gym.learning.days import Pool, sizes_of
from cio_gym.learning.estimate import refit
from cio_gym.learning.models import Model
from cio_gym.learning.plan import Plan
from cio_gym.learning.probing import Prober
from cio_gym.learning.storage import Memory, read_memory, write_memory
from cio_gym.learning.terms import Terms
from cio_gym.problems import Problem
from cio_gym.problems.base import AmbiguousRecord

if TYPE_CHECKING:
    import pandas as pd

# Older days are forgotten, which bounds the memory and the time of a fit.
MOST_DAYS = 365

# `fit` holds this many models at once, and solves each in turn between its estimates.
TOGETHER = 50

# The weights are estimated again once the solves since the last time are this share of all.
NEWS = 0.05

MOST_UNCLEAR = 0.25


class Learner:
    """Learns the weights of a model's terms from a planner's decisions, and recommends with them.

    The objective is a weighted sum of terms, such as wages and overtime. A day is one problem with
    the planner's decision. The planner need not be optimal, nor the solver exact.

    Args:
        terms: The names of the objective's terms. A model with named terms is matched by name, and
            any other by position.
        known: Fixed weights by name, such as `{"wages": 1}`, which give the others their unit.
            With none, the absolute weights sum to one, or to the same total as `start`.
        bounds: A `(low, high)` pair by name, with None for no limit. By default a weight is at
            least zero.
        start: The weights in use today, by name or in order.
        solves: The most solver calls for each day.
        seed: Seeds the weights that it tries.
    """

    def __init__(
        self,
        terms: Iterable[str],
        *,
        known: Mapping[str, float] | None = None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        start: Mapping[str, float] | Sequence[float] | None = None,
        solves: int = 20,
        seed: int | None = None,
    ) -> None:
        checked = Terms(terms, known, bounds, start)
        rng = np.random.Generator(
            np.random.PCG64(None if seed is None else integer("seed", seed, 0))
        )
        cost = checked.guess(np.ones(len(checked.names)))
        self._memory = Memory(checked, integer("solves", solves, 1), rng, cost)

    def __repr__(self) -> str:
        weights = dict(zip(self._memory.terms.names, self._memory.cost, strict=True))
        return f"Learner({named(weights)}; {self._summary()})"

    def _repr_html_(self) -> str:
        return as_html(f"Learner: {self._summary()}", self.weights)

    def _summary(self) -> str:
        if not self._memory.days:
            return "no decision seen yet"
        days = self.days
        return (
            f"over {len(days)} days the planner's median excess is "
            f"{days.share.median():.2%}, and outliers are {days.index[days.outlier].tolist()}"
        )

    @property
    def cost(self) -> Array:
        """The weights, in the order of `terms`."""
        return self._memory.cost.copy()

    @property
    def weights(self) -> "pd.DataFrame":
        """A table of each term's `weight`, its range from `low` to `high`, and a `note`.

        The range should contain the true weight about 90% of the time.
        """
        from cio_gym.learning import report

        return report.weights(self._memory)

    @property
    def days(self) -> "pd.DataFrame":
        """How far from optimal the planner seems on each remembered day, numbered from 0.

        `excess` is how much more the decision costs than the best one found, under today's weights,
        and `share` is that divided by the cost of the best. `outlier` marks a day that is far worse
        than the others. `note` says what was assumed in reading the decision.
        """
        from cio_gym.learning import report

        return report.days(self._memory)

    def recommend(self, problem: Problem) -> Plan:
        """The best decision under today's weights. It takes one solve, and changes nothing."""
        return Plan(self._memory.terms.names, problem, self.cost)

    def observe(self, problem: Problem, decision: Any, *, unlisted: Any = None) -> None:
        """Learn from one decision. If it cannot be used, this raises an error and changes nothing.

        Args:
            decision: A vector. For a model with named variables, also a dict, a Series or a solved
                model. It may break a constraint.
            unlisted: What to do with variables that the decision leaves out. `"zero"` sets them to
                zero, and `"free"` solves for them. A list of names or patterns solves for those,
                and sets the rest to zero.
        """
        memory, state = self._memory, self._memory.rng.bit_generator.state
        prober = Prober(memory, memory.seen, Model(memory.terms.names, problem), decision, unlisted)
        self._learn([prober])
        if not prober.usable:
            memory.rng.bit_generator.state = state
            raise ValueError(f"the model could not be solved: {prober.failure}") from prober.failure

    def fit(self, history: Iterable[tuple[Problem, Any]], *, unlisted: Any = None) -> Self:
        """Learn from `(problem, decision)` pairs, oldest first, in addition to any earlier ones.

        A day that cannot be read or solved is skipped with a warning. If it is interrupted, it
        keeps what it has learned.
        """
        memory, first = self._memory, self._memory.seen
        pairs: Iterable[tuple[Model, Any]] = map(self._matched, history)
        if isinstance(history, Sequence):  # Another model is then found before anything changes.
            pairs = list(pairs)
        skipped: dict[int, Any] = {}
        with progress("learning"):
            for block in _blocks(pairs):
                skipped |= self._learn_block(block, unlisted)
        if skipped:
            days = "; ".join(f"day {day}: {why}" for day, why in islice(skipped.items(), 5))
            if not any(day.number >= first for day in memory.days):
                memory.seen = first
                raise ValueError(f"no day of the history could be used: {days}")
            warnings.warn(
                f"skipped {len(skipped)} of {memory.seen - first} days: {days}", stacklevel=2
            )
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, without the models. A failed write leaves an earlier file intact."""
        write_memory(path, self._memory)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a saved learner, which continues exactly as the original would have."""
        learner = cls.__new__(cls)
        learner._memory = read_memory(path)  # noqa: SLF001
        return learner

    def _matched(self, pair: Any) -> tuple[Model, Any]:
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise ValueError(f"a history holds (problem, decision) pairs, not {pair!r:.80}")
        return Model(self._memory.terms.names, pair[0]), pair[1]

    def _learn_block(self, block: list[tuple[Model, Any]], unlisted: Any) -> dict[int, Any]:
        """Returns why each day that was skipped was."""
        memory, probers, skipped = self._memory, [], {}
        end = memory.seen + len(block)
        for number, (model, record) in enumerate(block, memory.seen):
            try:
                probers.append(Prober(memory, number, model, record, unlisted))
            except (ValueError, TimeoutError) as error:
                skipped[number] = error
        # One such day is a bad day. If they are many, the records need `unlisted`.
        unclear = [number for number, why in skipped.items() if isinstance(why, AmbiguousRecord)]
        if len(unclear) > MOST_UNCLEAR * len(block):
            raise AmbiguousRecord(f"day {unclear[0]}: {skipped[unclear[0]]}")
        self._learn(probers)
        memory.seen = end
        return skipped | {each.day.number: each.failure for each in probers if not each.usable}

    def _learn(self, probers: list[Prober]) -> None:
        """Solve the days in turns, and estimate the weights between turns."""
        memory, earlier, news = self._memory, self._memory.days, 0
        cost = memory.cost
        if earlier:
            spreads = Pool(earlier, cost).spreads
        else:
            spreads = sizes_of(np.vstack([np.zeros(len(cost)), *(p.day.planned for p in probers)]))
            cost = memory.terms.guess(spreads)

        def remember() -> Array:
            fresh = [prober.day for prober in probers if prober.usable]
            memory.days, memory.cost = [*earlier, *fresh][-MOST_DAYS:], cost
            memory.seen = fresh[-1].number + 1
            return refit(memory)

        try:
            while working := [prober for prober in probers if prober.left]:
                for prober in working:
                    left = prober.left
                    prober.work(cost, spreads, memory.rng)
                    news += (left - prober.left) * prober.usable
                spent = sum(memory.solves - prober.left for prober in probers)
                if news and news >= NEWS * (spent + len(earlier) * memory.solves):
                    spreads, cost, news = remember(), memory.cost, 0
        finally:
            if news:
                remember()


def _blocks(pairs: Iterable[Any]) -> Iterator[list[Any]]:
    rest = iter(pairs)
    while block := list(islice(rest, TOGETHER)):
        yield block
