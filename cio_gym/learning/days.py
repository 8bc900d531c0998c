"""A day as it is given to a learner, and as it is remembered."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cio_gym._support.types import Array
from cio_gym.estimation.evidence import Evidence
from cio_gym.learning.terms import Terms
from cio_gym.problems import Problem


@dataclass(frozen=True, eq=False)
class Day:
    """One entry of a history, with the arguments of `Learner.observe`.

    Attributes:
        problem: That day's model.
        decision: What the planner did.
        shown: The plan, or the decision, that the planner started from.
    """

    problem: Problem
    decision: Any
    _: KW_ONLY
    shown: Any = None


class Tangent(NamedTuple):
    """How far the optimum is from the planner's decision, for weights near `weights`.

    With `z = [*(w - weights), 1]`, the squared distance at weights `w` is about `z @ form @ z`.
    """

    weights: Array
    form: Array


@dataclass(kw_only=True)
class Seen(Evidence):
    """An observed day. One whose plan came back unchanged has no rivals.

    Attributes:
        number: How many were observed before it.
        notes: What was assumed in reading the record.
        tangent: Set if the optimum moves smoothly with the weights.
        leads: How well the weights of the day before predicted it, beside each plain rule.
        failures: The message of each solve that failed.
    """

    number: int
    notes: tuple[str, ...] = ()
    tangent: Tangent | None = None
    leads: dict[str, float] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)


@dataclass
class Memory:
    """All that a learner's future depends on.

    Attributes:
        most_days: How many days are kept.
        cost: The weights.
        scaled: The likeliest weights over the planner's noise, from which the next fit starts.
        converged: Whether that fit did.
        seen: How many decisions were observed, forgotten and skipped ones included.
        since: The first day of today's planner. Earlier ones are kept, but have no say.
        skipped: The number of each recent day that could not be used, and why.
    """

    terms: Terms
    solves: int
    most_days: int
    rng: np.random.Generator
    cost: Array
    scaled: Array | None = None
    converged: bool = True
    seen: int = 0
    since: int = 0
    days: list[Seen] = field(default_factory=list)
    skipped: list[tuple[int, str]] = field(default_factory=list)

    @property
    def evidence(self) -> list[Seen]:
        """The days that the weights are fitted to."""
        return [day for day in self.days if len(day.rivals) and day.number >= self.since]

    def keep(self, day: Seen) -> None:
        """If that is one too many, forget the oldest that teaches nothing, or else the oldest."""
        days = [*self.days, day]
        if len(days) > self.most_days:
            idle = (not len(old.rivals) or old.number < self.since for old in self.days)
            del days[next((place for place, is_idle in enumerate(idle) if is_idle), 0)]
        self.days, self.seen = days, day.number + 1
        self.skipped = [skip for skip in self.skipped if skip[0] >= self.seen - self.most_days]
