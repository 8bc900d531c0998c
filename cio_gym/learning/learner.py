"""A learner for a model of the user's own."""

import copy
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cio_gym._support.arguments import integer
from cio_gym._support.display import as_html, named
from cio_gym._support.progress import counted, progress
from cio_gym._support.types import Array
from cio_gym.learning.days import Day, Memory
from cio_gym.learning.estimate import refit
from cio_gym.learning.models import Model
from cio_gym.learning.plan import Plan
from cio_gym.learning.probing import examine
from cio_gym.learning.storage import read_memory, write_memory
from cio_gym.learning.terms import Terms
from cio_gym.problems import Problem
from cio_gym.problems.base import AmbiguousRecord

if TYPE_CHECKING:
    import pandas as pd

    from cio_gym.learning.report import Report

# `fit` estimates the weights again once the new days are this share of all.
FRESH_SHARE = 0.1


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
        start: The weights in use today, by name or in order. A list of several plausible ones
            also says how far each weight may vary.
        solves: The most solver calls for each day.
        memory: How many days it keeps, which also bounds the time of a fit.
        seed: Seeds the weights that it tries.
    """

    def __init__(
        self,
        terms: Iterable[str],
        *,
        known: Mapping[str, float] | None = None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        start: Mapping[str, float] | Sequence[Any] | Array | None = None,
        solves: int = 20,
        memory: int = 365,
        seed: int | None = None,
    ) -> None:
        checked = Terms(terms, known, bounds, start)
        rng = np.random.Generator(
            np.random.PCG64(None if seed is None else integer("seed", seed, 0))
        )
        cost = checked.guess(np.ones(len(checked.names)))
        limits = integer("solves", solves, 1), integer("memory", memory, 1)
        self._memory = Memory(checked, *limits, rng, cost)
        self._checksums: dict[str, str] = {}

    def __repr__(self) -> str:
        report, weights = self._report(), zip(self._memory.terms.names, self.cost, strict=True)
        lines = [f"Warning: {warning}" for warning in report.warnings()]
        return "\n".join([*lines, f"Learner({named(dict(weights))}; {report.summary()})"])

    def _repr_html_(self) -> str:
        report = self._report()
        sentences = (f"Warning: {warning}" for warning in report.warnings())
        return as_html(f"Learner: {report.summary()}", report.weights(), sentences)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons not to trust the weights, as sentences that say what to do next."""
        return tuple(self._report().warnings())

    @property
    def cost(self) -> Array:
        """The weights, in the order of `terms`."""
        return self._memory.cost.copy()

    @property
    def weights(self) -> "pd.DataFrame":
        """A table of each term's `weight`, its range from `low` to `high`, and a `note`.

        The range should contain the true weight about 90% of the time.
        """
        return self._report().weights()

    @property
    def days(self) -> "pd.DataFrame":
        """How far from optimal the planner seems on each remembered day, numbered from 0.

        `excess` is how much more the decision costs than the best one found, under today's weights,
        and `share` is that divided by the cost of the best. `outlier` marks a day that was set
        aside, as far worse than the others. `note` says what was assumed in reading the decision.
        """
        return self._report().days()

    def recommend(self, problem: Problem) -> Plan:
        """The best decision under today's weights. It takes one solve, and changes nothing."""
        return Plan(self._memory.terms.names, problem, self.cost)

    def observe(
        self, problem: Problem, decision: Any, *, unlisted: Any = None, shown: Any = None
    ) -> None:
        """Learn from one decision. If it cannot be used, this raises an error and changes nothing.

        Args:
            decision: A vector. For a model with named variables, also a dict, a Series or a solved
                model. It may break a constraint.
            unlisted: What to do with variables that the decision leaves out. `"zero"` sets them to
                zero, and `"free"` solves for them. A list of names or patterns solves for those,
                and sets the rest to zero.
            shown: The plan, or the decision, that the planner started from. Their decision is then
                compared only with plans that are as near to it. If they changed nothing, they may
                not have read it, so the day teaches nothing.
        """
        memory = self._draft()
        memory.keep(day := examine(memory, Day(problem, decision, shown=shown), unlisted))
        if len(day.rivals):
            refit(memory, 1)
        self._memory = memory

    def fit(self, history: Iterable[Day | tuple[Problem, Any]], *, unlisted: Any = None) -> Self:
        """Learn from `Day`s or `(problem, decision)` pairs, oldest first, after any earlier ones.

        A day that cannot be read or solved is skipped with a warning. If it is interrupted, it
        keeps the days that it has finished.
        """
        memory, first, fresh = self._draft(), self._memory.seen, 0
        days: Iterable[Day] = map(self._matched, history)
        if isinstance(history, Sequence):  # Another model is then found before anything changes.
            days = list(days)
        skipped: dict[int, Exception] = {}
        try:
            with progress("learning", only="days"):
                for day in counted(days, "days"):
                    try:
                        memory.keep(examine(memory, day, unlisted))
                    except (ValueError, TimeoutError) as error:
                        skipped[memory.seen] = error
                        memory.skipped = [*memory.skipped, (memory.seen, f"{error!s:.300}")]
                        memory.seen += 1
                        continue
                    fresh += 1
                    if fresh > FRESH_SHARE * len(memory.evidence):
                        refit(memory, fresh)
                        fresh = 0
        finally:
            # One unclear record is a bad day. If they are many, the records need `unlisted`.
            unclear = [day for day, why in skipped.items() if isinstance(why, AmbiguousRecord)]
            refused = 4 * len(unclear) > memory.seen - first
            if not refused and len(skipped) < memory.seen - first:
                if fresh:
                    refit(memory, fresh)
                self._memory = memory
        if refused:
            raise AmbiguousRecord(f"day {unclear[0]}: {skipped[unclear[0]]}")
        if skipped:
            some = "; ".join(f"day {day}: {why}" for day, why in islice(skipped.items(), 5))
            if self._memory is not memory:
                raise ValueError(f"no day of the history could be used: {some}")
            count = f"{len(skipped)} of {memory.seen - first}"
            warnings.warn(f"skipped {count} days: {some}", stacklevel=2)
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, without the models. A failed write leaves an earlier file intact.

        If this learner has loaded or saved that file, and another has saved it since, it refuses.
        Any other file is replaced.
        """
        place = str(Path(path).resolve())
        self._checksums[place] = write_memory(path, self._memory, self._checksums.get(place))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a saved learner, which continues exactly as the original would have."""
        learner = cls.__new__(cls)
        learner._memory, checksum = read_memory(path)  # noqa: SLF001
        learner._checksums = {str(Path(path).resolve()): checksum}  # noqa: SLF001
        return learner

    def _report(self) -> "Report":
        from cio_gym.learning.report import Report

        return Report(self._memory)

    def _matched(self, entry: Any) -> Day:
        if isinstance(entry, tuple | list) and len(entry) == 2:
            entry = Day(*entry)
        if not isinstance(entry, Day):
            raise ValueError(
                f"a history holds (problem, decision) pairs or cio_gym.Day, not {entry!r:.80}"
            )
        Model(self._memory.terms.names, entry.problem)
        return entry

    def _draft(self) -> Memory:
        """A copy to work on, so that an error leaves the learner as it was."""
        draft = copy.copy(self._memory)
        draft.rng = copy.deepcopy(draft.rng)
        return draft
