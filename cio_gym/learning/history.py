"""Learn from many days in turn, and skip those that cannot be used."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from cio_gym._support.progress import counted, progress
from cio_gym.learning.context import read_context
from cio_gym.learning.days import Day, Memory, Trial
from cio_gym.learning.estimate import refit
from cio_gym.learning.models import Model
from cio_gym.learning.probing import Prober
from cio_gym.problems.base import AmbiguousRecord

# The weights are estimated again once the new days are this share of all.
FRESH_SHARE = 0.1


class Course:
    """One pass over a history, which changes `memory`.

    If `tested`, each day is first planned with the weights of the days before it, and with today's.
    """

    def __init__(self, memory: Memory, unlisted: Any, tested: bool = False) -> None:
        self.memory, self._unlisted, self._tested = memory, unlisted, tested
        self._first = memory.seen
        self._skipped: dict[int, Exception] = {}

    @property
    def useful(self) -> bool:
        """Whether what it has learned is to be kept."""
        return self._unclear() is None and len(self._skipped) < self.memory.seen - self._first

    def learn(self, history: Iterable[Any]) -> None:
        memory, fresh = self.memory, 0
        days: Iterable[Day] = map(self._matched, history)
        if isinstance(history, Sequence):  # Another model is then found before anything changes.
            days = list(days)
        try:
            with progress("learning", only="days"):
                for day in counted(days, "days"):
                    fresh += self._take(day)
                    if fresh > FRESH_SHARE * len(memory.observed):
                        refit(memory, fresh)
                        fresh = 0
        finally:
            if fresh and self.useful:
                refit(memory, fresh)

    def complaint(self) -> str:
        """Of the days that were skipped, if any. It is raised if nothing is to be kept."""
        name_of, skipped = self.memory.name_of, self._skipped
        if (day := self._unclear()) is not None:
            raise AmbiguousRecord(f"day {name_of(day)}: {skipped[day]}")
        some = "; ".join(f"day {name_of(day)}: {why}" for day, why in islice(skipped.items(), 5))
        if skipped and not self.useful:
            raise ValueError(f"no day of the history could be used: {some}")
        return some and f"skipped {len(skipped)} of {self.memory.seen - self._first} days: {some}"

    def _unclear(self) -> int | None:
        """One unclear record is a bad day. If they are many, the records need `unlisted`."""
        unclear = [day for day, why in self._skipped.items() if isinstance(why, AmbiguousRecord)]
        return unclear[0] if 4 * len(unclear) > self.memory.seen - self._first else None

    def _take(self, day: Day) -> bool:
        memory, number = self.memory, self.memory.seen
        if day.name is not None:  # A day that was skipped may come again, mended.
            name = str(day.name)
            memory.skipped = [skip for skip in memory.skipped if memory.names.get(skip[0]) != name]
            memory.names = memory.names | {number: name}
        try:
            prober = Prober(memory, day, self._unlisted)
            trials = [self._trial(day, prober)] if self._tested else []
            memory.keep(seen := prober.examine())
        except (ValueError, TimeoutError) as error:
            self._skipped[number] = error
            memory.skipped = [*memory.skipped, (number, f"{error!s:.300}")]
            memory.seen += 1
            return False
        memory.trials = memory.trials + [t._replace(unchanged=not len(seen.rivals)) for t in trials]
        return True

    def _trial(self, day: Day, prober: Prober) -> Trial:
        memory, terms = self.memory, self.memory.terms
        model = Model(terms, day.problem)
        cost = memory.cost_in(read_context(memory.context, day.context))
        plan, todays = model.solve(cost), model.solve(terms.today)
        amounts = model.terms_of(plan), model.terms_of(prober.decision)
        return Trial(
            memory.seen,
            cost.tolist(),
            amounts[0].tolist(),
            amounts[1].tolist(),
            prober.corrections(plan),
            prober.corrections(todays),
            day.shown is not None,
        )

    def _matched(self, entry: Any) -> Day:
        if isinstance(entry, tuple | list) and len(entry) == 2:
            entry = Day(*entry)
        if not isinstance(entry, Day):
            raise ValueError(
                f"a history holds (problem, decision) pairs or cio_gym.Day, not {entry!r:.80}"
            )
        Model(self.memory.terms, entry.problem)
        return entry
