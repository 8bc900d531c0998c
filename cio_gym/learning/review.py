"""What a back-test found, for a reader who must decide whether to use the learner."""

import io
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import t as student

from cio_gym._support.display import as_html
from cio_gym._support.files import write_atomically
from cio_gym._support.types import Array
from cio_gym.learning.days import Memory, Trial
from cio_gym.learning.plan import comparison
from cio_gym.learning.report import Report

# Fewer days than this say too little of how much days vary.
FEWEST_DAYS = 5

# So many of the days that disagree most are shown term by term.
WORST_DAYS = 5


class Review:
    """What `Learner.backtest` returns. Printing it gives the answer.

    A correction is a value of the planner's decision that differs from the plan's. If the model has
    whole variables, only those count. An amount counts by the share of it that changes.

    Attributes:
        days: A table of each day's `corrections` to the learner's plan, and `corrections_today` to
            that of today's weights. `excess` is how much more the planner's decision cost than the
            learner's plan, at that morning's weights. No row depends on a later day.
        warnings: Reasons not to trust the answer or the weights, as sentences.
    """

    def __init__(self, memory: Memory, unread: Sequence[str] = ()) -> None:
        if not memory.trials:
            raise ValueError("a back-test needs a history of one day or more")
        self._memory, self._report, trials = memory, Report(memory), memory.trials
        self._rival = "equal weights" if memory.terms.start is None else "today's weights"
        columns = {
            "corrections": [trial.corrections for trial in trials],
            "corrections_today": [trial.corrections_today for trial in trials],
            "excess": [np.subtract(trial.planner, trial.plan) @ trial.weights for trial in trials],
        }
        names = [memory.names.get(trial.number, trial.number) for trial in trials]
        self.days = pd.DataFrame(columns, pd.Index(names, name="day"))
        # A plan that may not have been read never counts in the learner's favour.
        self._unread = np.array(
            [t.unchanged and t.corrections < t.corrections_today for t in trials]
        )
        self.warnings = (*unread, *self._cautions(), *self._report.warnings())

    def __repr__(self) -> str:
        return "\n".join([" ".join(self._answer()), *(f"Warning: {w}" for w in self.warnings)])

    def _repr_html_(self) -> str:
        answer, *sentences = self._answer()
        return as_html(answer, self.days, [*sentences, *(f"Warning: {w}" for w in self.warnings)])

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write one page that needs no other file, and return its path."""
        from cio_gym._support.pages import embedded, render

        memory, effects = self._memory, self._report.effects().reset_index()
        known = memory.terms.known
        weights = self._report.weights()
        if memory.terms.start is not None:
            weights.insert(0, "today", memory.terms.start[~memory.terms.watched])
        worst = sorted(memory.trials, key=lambda trial: -trial.corrections)[:WORST_DAYS]
        content = {
            "answer": self._answer(),
            "rival": self._rival,
            "warnings": self.warnings,
            "curve": embedded(self._curve()),
            "known": {name: w for name, w in zip(memory.terms.names, known, strict=True) if w},
            "weights": weights.reset_index(),
            "effects": effects[effects.note == ""].drop(columns="note"),
            "origin": dict(zip(memory.context, memory.effects.origin, strict=True)),
            "worst": [
                (memory.name_of(trial.number), trial.corrections, self._terms(trial))
                for trial in worst
                if trial.corrections
            ],
            "days": self.days.reset_index(),
        }
        write_atomically(path, render(Path(__file__).with_name("review.html"), content, {}), True)
        return Path(path)

    def _answer(self) -> list[str]:
        ours, theirs = self.days[["corrections", "corrections_today"]][~self._unread].to_numpy().T
        count, (low, high) = len(ours), _interval(theirs - ours)
        verdict = f"These days do not show whether it would have done better than {self._rival}."
        if not count:
            return [verdict]
        if low > 0:
            verdict = (
                f"Yes: it would have saved {1 - ours.sum() / theirs.sum():.0%} of the corrections."
            )
        elif high < 0:
            verdict = f"No: it would have needed more corrections than {self._rival}."
        elif count >= FEWEST_DAYS and (ours == theirs).all():
            verdict = f"No: it would have needed as many corrections as {self._rival}."
        sentences = [
            verdict,
            f"Over {_days(count)}, the learner's plans needed {ours.mean():.3g} corrections a day, "
            f"and those of {self._rival} {theirs.mean():.3g}. It needed fewer on "
            f"{_days((ours < theirs).sum())}, and more on {(ours > theirs).sum()}.",
        ]
        if count >= FEWEST_DAYS:
            half = count // 2
            sentences.append(
                f"With 95% confidence, the saving is between {low:.2g} and {high:.2g} a day. On "
                f"the last {half} days, when it had learned more, it needed "
                f"{ours[-half:].mean():.3g} against {theirs[-half:].mean():.3g}."
            )
        return sentences

    def _cautions(self) -> Iterator[str]:
        if self._memory.terms.start is None:
            yield (
                "The weights in use today were not given, so the comparison is with equal weights, "
                "which may be far worse. Give yours as start."
            )
        if shown := sum(trial.shown for trial in self._memory.trials):
            yield (
                f"On {_days(shown)} the planner started from a plan, and may have kept parts of it "
                "unread. That favours whichever weights made those plans."
            )
        if self._unread.any():
            yield (
                f"The answer leaves out {_days(self._unread.sum())} on which the learner did "
                "better, but the plan came back unchanged and may not have been read."
            )

    def _terms(self, trial: Trial) -> pd.DataFrame:
        vectors = map(np.array, (trial.plan, trial.planner, trial.weights))
        table = comparison(self._memory.terms.names, *vectors)
        return table.drop(columns="difference").reset_index()

    def _curve(self) -> bytes:
        from matplotlib.figure import Figure
        from matplotlib.ticker import MaxNLocator

        from cio_gym._support.plotting import BLUE, VERMILION, style

        days, picture = np.arange(1, len(self.days) + 1), io.BytesIO()
        lines = ("corrections_today", self._rival, VERMILION), ("corrections", "the learner", BLUE)
        with style():
            axes = Figure((5.2, 2.9)).subplots()
            for column, label, colour in lines:
                counts = self.days[column]
                axes.plot(days, counts.to_numpy(), ".", color=colour, alpha=0.35, clip_on=False)
                means = counts.rolling(len(days) // 5 + 1, 1, center=True).mean()
                axes.plot(days, means.to_numpy(), color=colour, label=label, clip_on=False)
            axes.set(xlabel="day of the history", ylabel="corrections", ylim=(0, None))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
            axes.figure.savefig(picture, format="svg", metadata={"Date": None})  # type: ignore[union-attr]
        return picture.getvalue()


def _interval(savings: Array) -> tuple[float, float]:
    """Student's, for the mean."""
    if (count := len(savings)) < FEWEST_DAYS:
        return -np.inf, np.inf
    reach = student.ppf(0.975, count - 1) * savings.std(ddof=1) / np.sqrt(count)
    return savings.mean() - reach, savings.mean() + reach


def _days(count: int) -> str:
    return f"{count} day{'s' * int(count != 1)}"
