"""A learner for a model of the user's own."""

import copy
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cio_gym._support.arguments import integer
from cio_gym._support.display import as_html, named
from cio_gym._support.types import Array
from cio_gym.learning.context import read_context
from cio_gym.learning.days import Day, Memory
from cio_gym.learning.estimate import refit
from cio_gym.learning.history import Course
from cio_gym.learning.plan import Plan
from cio_gym.learning.probing import Prober
from cio_gym.learning.questions import Question, choose, read_answer
from cio_gym.learning.storage import read_memory, write_memory
from cio_gym.learning.terms import Terms, names_in
from cio_gym.problems import Problem

if TYPE_CHECKING:
    import pandas as pd

    from cio_gym.learning.report import Report
    from cio_gym.learning.review import Review

History = Iterable[Day | tuple[Problem, Any]]


class Learner:
    """Learns the weights of a model's terms from a planner's decisions, and recommends with them.

    The objective is a weighted sum of terms, such as wages and overtime. A day is one problem with
    the planner's decision. The planner need not be optimal, nor the solver exact.

    Choose a `known` term that is often traded against the others. Each weight in `start` is taken
    as right to within a factor of about four. The solver is never called outside `bounds`. On a
    convex problem, allow about ten `solves` for each term. A menu of up to 200 options takes none.
    Completing a partial record takes up to half of them, which must then be at least four.

    Every day needs a value for each name in `context`. For a category such as a depot, give a flag
    for each value but one.

    Args:
        terms: The names of the objective's terms. A model with named terms is matched by name, and
            any other by position.
        known: Fixed weights by name, such as `{"wages": 1}`, which give the others their unit.
            With none, the absolute weights sum to one, or to the same total as `start`.
        bounds: A `(low, high)` pair by name, with None for no limit. By default a weight is at
            least zero.
        start: The weights in use today, by name or in order. It may name only some terms. A list
            of several plausible ones also says how far each weight may vary.
        context: The names of flags or numbers, such as a weekend, that weights may depend on.
        watch: Terms that the model reports, but that have no weight. A warning names one that the
            planner avoids. By position, they come after `terms`.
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
        context: Iterable[str] | None = None,
        watch: Iterable[str] | None = None,
        solves: int = 20,
        memory: int = 365,
        seed: int | None = None,
    ) -> None:
        self._memory = Memory.blank(
            Terms(terms, known, bounds, start, watch),
            integer("solves", solves, 1),
            integer("memory", memory, 1),
            names_in("context", context),
            int(np.random.default_rng().integers(2**63))
            if seed is None
            else integer("seed", seed, 0),
        )
        self._checksums: dict[str, str] = {}

    def __repr__(self) -> str:
        report, weights = self._report(), zip(self._memory.terms.weighted, self.cost, strict=True)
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
        return self._memory.cost.compress(~self._memory.terms.watched)

    @property
    def weights(self) -> "pd.DataFrame":
        """A table of each term's `weight`, its range from `low` to `high`, and a `note`.

        The range should contain the true weight about 90% of the time.
        """
        return self._report().weights()

    @property
    def effects(self) -> "pd.DataFrame":
        """By context and term, the `factor` by which one more of the context multiplies the weight.

        It has a range from `low` to `high`. A context has factors of one until the days show that
        it matters. `weights` are for a context of zero, or as near to zero as any day has been.

        Beyond the values that were seen, weights stay as they are at the nearest. A factor that
        rests on a few days is pulled towards one, and its range may then miss.
        """
        return self._report().effects()

    @property
    def days(self) -> "pd.DataFrame":
        """How far from optimal the planner seems on each remembered day, numbered from 0.

        `excess` is how much more the decision costs than the best one found, under today's weights,
        and `share` is that divided by the cost of the best. `outlier` marks a day that was set
        aside, as far worse than the others. `note` says what was assumed in reading the decision.

        The excess is understated for a careless planner, since the weights are chosen to make it
        small. An inexact solver understates it too.
        """
        return self._report().days()

    def recommend(self, problem: Problem, *, context: Mapping[str, float] | None = None) -> Plan:
        """The best decision under today's weights. It takes one solve, and changes nothing.

        The plan has its `decision`, `values` by variable, `terms` by name, and `compare(decision)`,
        a table of what each difference costs. An infeasible answer is an error. If the model has no
        optimum at these weights, `plan.warnings` says which were used.
        """
        memory = self._memory
        return Plan(memory.terms, problem, memory.cost_in(read_context(memory.context, context)))

    def observe(
        self,
        problem: Problem,
        decision: Any,
        *,
        unlisted: Any = None,
        shown: Any = None,
        context: Mapping[str, float] | None = None,
    ) -> None:
        """Learn from one decision. If it cannot be used, this raises an error and changes nothing.

        Beside `shown`, a difference of under 0.01, or half a percent, counts as rounding. On a menu
        an edit is compared only with the option shown, so a planner who picks unaided teaches much
        more.

        Args:
            decision: A vector. For a model with named variables, also a dict, a Series or a solved
                model. It may break a constraint.
            unlisted: What to do with variables that the decision leaves out. `"zero"` sets them to
                zero, and `"free"` solves for them. A list of names or patterns solves for those,
                and sets the rest to zero.
            shown: The plan, or the decision, that the planner started from. Their decision is then
                compared only with plans that are as near to it. If they changed nothing, they may
                not have read it, so the day teaches nothing.
            context: A value for each name in the learner's `context`.
        """
        memory = self._draft()
        day = Prober(
            memory, Day(problem, decision, shown=shown, context=context), unlisted
        ).examine()
        memory.keep(day)
        if len(day.rivals):
            refit(memory, 1)
        self._memory = memory

    def fit(self, history: History, *, unlisted: Any = None) -> Self:
        """Learn from `Day`s or `(problem, decision)` pairs, oldest first, after any earlier ones.

        A day that cannot be read or solved is skipped with a warning. If it is interrupted, it
        keeps the days that it has finished.
        """
        course = Course(self._draft(), unlisted)
        try:
            course.learn(history)
        finally:
            if course.useful:
                self._memory = course.memory
        if complaint := course.complaint():
            warnings.warn(complaint, stacklevel=2)
        return self

    def backtest(self, history: History, *, unlisted: Any = None) -> "Review":
        """Plan each past day before seeing it, and count what the planner would have corrected.

        It compares the learner with the weights in `start`. It changes nothing, and uses nothing
        that this learner has learned: a new one with the same arguments goes through the days.

        That costs two more solves a day. Today's weight of a term that `start` leaves out is zero.
        If the model has whole variables, only those count as corrections. A difference between
        equally good plans counts too. A plan that came back unchanged never counts in the learner's
        favour.
        """
        from cio_gym.learning.review import Review

        own = self._memory
        blank = Memory.blank(own.terms, own.solves, own.most_days, own.context, own.seed)
        course = Course(blank, unlisted, tested=True)
        course.learn(history)
        course.complaint()
        return Review(blank)

    def add_term(self, name: str) -> None:
        """Give a watched term a weight of zero or more, and fit it to the days already seen.

        Only a watched term can be added, since a learner keeps no models.
        """
        memory = self._draft()
        memory.terms, memory.scaled, memory.since = memory.terms.with_weight_for(name), None, 0
        memory.cost = memory.terms.guess(np.ones(len(memory.cost)))
        refit(memory, len(memory.observed))
        self._memory = memory

    def ask(self, problem: Problem, *, context: Mapping[str, float] | None = None) -> Question:
        """The two plans for this day whose comparison would teach most.

        It takes at most `solves` solves, and changes nothing. So until the learner learns more, the
        same day gives the same question.

        The question is plain data, which `json.dumps` can store until it is answered. It is a near
        tie within `bounds`, so answers cannot show that a bound is wrong.
        """
        return choose(self._memory, problem, context)

    def answer(self, question: Question, answer: str) -> None:
        """Learn which plan is better: `"first"`, `"second"`, or `"same"` for neither."""
        memory = self._draft()
        answers = [*memory.answers, read_answer(memory, question, answer)]
        memory.answers = answers[-memory.most_days :]
        refit(memory, 1)
        self._memory = memory

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, without the models. A failed write leaves an earlier file intact.

        If this learner has loaded or saved that file, and another has saved it since, it refuses.
        Any other file is replaced.

        The file has a checksum, the arguments, and for each day the terms of the planner's decision
        and of the solver's.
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

    def _draft(self) -> Memory:
        """A copy to work on, so that an error leaves the learner as it was."""
        draft = copy.copy(self._memory)
        draft.rng = copy.deepcopy(draft.rng)
        return draft
