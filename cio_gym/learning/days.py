"""A day as it is given to a learner, and as it is remembered."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from cio_gym._support.types import Array
from cio_gym.estimation.evidence import Evidence
from cio_gym.learning.context import Effects
from cio_gym.learning.terms import Terms
from cio_gym.problems import Problem


@dataclass(frozen=True, eq=False)
class Day:
    """One entry of a history, with the arguments of `Learner.observe`.

    Attributes:
        problem: That day's model.
        decision: What the planner did.
        shown: The plan, or the decision, that the planner started from.
        context: That day's flags and numbers, by name.
        name: What warnings and reports call the day, such as its date. By default, its number.
    """

    problem: Problem
    decision: Any
    _: KW_ONLY
    shown: Any = None
    context: Mapping[str, float] | None = None
    name: str | None = None


class Tangent(NamedTuple):
    """How far the optimum is from the planner's decision, for weights near `weights`.

    With `z = [*(w - weights), 1]`, the squared distance at weights `w` is about `z @ form @ z`.
    """

    weights: Array
    form: Array


@dataclass(kw_only=True)
class Seen(Evidence):
    """An observed day, or an answer. A day whose plan came back unchanged has no rivals.

    Attributes:
        number: How many days were observed before it.
        asked: Whether it is the answer to a question.
        notes: What was assumed in reading the record.
        tangent: Set if the optimum moves smoothly with the weights.
        leads: How well the weights of the day before predicted it, beside each plain rule.
        failures: The message of each solve that failed.
    """

    number: int
    context: Array
    asked: bool = False
    notes: tuple[str, ...] = ()
    tangent: Tangent | None = None
    leads: dict[str, float] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)

    def times(self, factors: Array) -> "Seen":
        """The same day, in terms whose weights are these `factors` smaller."""
        if (factors == 1).all():
            return self
        tangent, both = self.tangent, np.append(factors, 1.0)
        if tangent is not None:
            tangent = Tangent(tangent.weights / factors, tangent.form * np.outer(both, both))
        planned, rivals = self.planned * factors, self.rivals * factors
        return replace(self, planned=planned, rivals=rivals, tangent=tangent)


class Trial(NamedTuple):
    """A day that was planned before it was seen, with the learner's `weights` and with today's.

    Attributes:
        plan, planner: The terms of the learner's plan, and of the planner's decision.
        corrections, corrections_today: How far the planner's decision is from each plan.
        shown, unchanged: Whether the planner started from a plan, and whether they left it so.
    """

    number: int
    weights: list[float]
    plan: list[float]
    planner: list[float]
    corrections: float
    corrections_today: float
    shown: bool
    unchanged: bool = False


@dataclass
class Memory:
    """All that a learner's future depends on.

    Attributes:
        most_days: How many days are kept, and how many answers.
        context: The names of the flags and numbers that weights may depend on.
        cost: The weights, where the context has no effect.
        scaled: The likeliest weights over the planner's noise, from which the next fit starts.
        converged: Whether that fit did.
        seen: How many decisions were observed, forgotten and skipped ones included.
        since: The first day of today's planner. Earlier ones are kept, but have no say.
        skipped: The number of each recent day that could not be used, and why.
        names: The name of each day that was given one, by its number. None is forgotten.
        sources: A digest of the files of each day that was read from a folder, by its name.
        definitions: How a file of settings first defined each term.
    """

    terms: Terms
    solves: int
    most_days: int
    context: tuple[str, ...]
    seed: int
    rng: np.random.Generator
    cost: Array
    effects: Effects
    scaled: Array | None = None
    converged: bool = True
    seen: int = 0
    since: int = 0
    days: list[Seen] = field(default_factory=list)
    skipped: list[tuple[int, str]] = field(default_factory=list)
    answers: list[Seen] = field(default_factory=list)
    trials: list[Trial] = field(default_factory=list)
    names: dict[int, str] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    definitions: dict[str, str] = field(default_factory=dict)

    @classmethod
    def blank(
        cls, terms: Terms, solves: int, most_days: int, context: tuple[str, ...], seed: int
    ) -> "Memory":
        rng, cost = np.random.default_rng(seed), terms.guess(np.ones(len(terms.names)))
        effects = Effects.none(len(context), len(cost))
        return cls(terms, solves, most_days, context, seed, rng, cost, effects)

    @property
    def observed(self) -> list[Seen]:
        """The days and answers that the weights are fitted to, in order."""
        both = sorted(self.answers + self.days, key=lambda day: day.number)
        return [day for day in both if len(day.rivals) and day.number >= self.since]

    @property
    def evidence(self) -> list[Seen]:
        """The same, with each one's context taken into its terms."""
        if not self.effects.logs.any():
            return self.observed
        return [day.times(self.effects.factors(day.context)) for day in self.observed]

    def cost_in(self, context: Array) -> Array:
        cost: Array = self.cost * self.effects.factors(context)
        return cost.clip(self.terms.low, self.terms.high)

    def name_of(self, number: int) -> str:
        return self.names.get(number, str(number))

    def sort_by_name(self, key: Callable[[str], Any]) -> None:
        """Number the days that have names in the order of those. A change must be found anew."""
        order = sorted(self.names, key=lambda number: key(self.names[number]))
        new = dict(zip(order, sorted(order), strict=True))
        days = (replace(day, number=new.get(day.number, day.number)) for day in self.days)
        self.days, self.since = sorted(days, key=lambda day: day.number), 0
        self.trials = [old._replace(number=new.get(old.number, old.number)) for old in self.trials]
        self.skipped = [(new.get(number, number), why) for number, why in self.skipped]
        self.names = {new[number]: self.names[number] for number in order}

    def keep(self, day: Seen) -> None:
        """If that is one too many, forget the oldest that teaches nothing, or else the oldest."""
        days = [*self.days, day]
        if len(days) > self.most_days:
            idle = (not len(old.rivals) or old.number < self.since for old in self.days)
            del days[next((place for place, is_idle in enumerate(idle) if is_idle), 0)]
        self.days, self.seen = days, day.number + 1
        self.skipped = [skip for skip in self.skipped if skip[0] >= self.seen - self.most_days]
