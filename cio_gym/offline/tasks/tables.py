"""Fit a choice table, and measure the fit beside chance and the commonest choice."""

import dataclasses
from collections.abc import Sequence
from typing import Unpack

import numpy as np

from cio_gym._support.progress import progress
from cio_gym._support.types import Array, Indices, Mask
from cio_gym.data import ChoiceTable
from cio_gym.data.cases import cases_of
from cio_gym.data.choices.reader import Description, as_table
from cio_gym.data.choices.table import Choices
from cio_gym.data.reading import Source
from cio_gym.estimation.verdict import MORE_KNOWLEDGE
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cut_pool import BLOCK
from cio_gym.geometry.polyhedral import ON_BOUNDARY
from cio_gym.offline.result import Fit, ScoredFit
from cio_gym.offline.tasks.study import Scores, Study, mean


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class TableFit(ScoredFit):
    """A fit to every case of a table, and how well the method does.

    Attributes:
        explained: The share of choices that `fit.cost` gives, with ties broken at random. Options
            with the same features count as one.
        held_out: The number of cases that were kept from a second fit, to test it.
        held_out_accuracy: The share of those that it predicts, a tie among k options counting
            1/k. None if there are none.
        chance: The share of choices that a guess among the available options would get.
        commonest: The share got by taking the available alternative that is chosen most often, or
            if options have no names, the place in the menu that is.
        held_out_chance: `chance` on the held-out cases.
        held_out_commonest: `commonest` on the held-out cases, learnt from the others.
        single_option: The number of cases with only one option. No score counts them.
    """

    fit: Fit
    table: ChoiceTable
    explained: float
    held_out: int
    held_out_accuracy: float | None
    chance: float
    commonest: float
    held_out_chance: float | None
    held_out_commonest: float | None
    single_option: int


@progress("fitting")
def fit_table(
    table: "Source | ChoiceTable",
    *,
    method: str = "auto",
    prior: PolyhedralCone | None = None,
    positive: Sequence[str] | None = None,
    negative: Sequence[str] | None = None,
    regularization: float | None = None,
    holdout: float = 0.2,
    seed: int = 0,
    **description: Unpack[Description],
) -> TableFit:
    """Fit weights to a table of past choices, and test them, as `cio fit` does.

    The table is a path, a DataFrame or a `ChoiceTable`. The result's `fit` has the weights, and its
    `held_out_accuracy` is the share of test cases that a second fit, to the rest, predicts.

    `holdout` is the share of cases to test on, or of people if there is a `person` column, and
    `seed` picks them. `positive` names the weights that are known to be costs, and `negative` those
    known to be benefits. The other arguments are those of `fit` and of `read_choices`.

    Weights count in the fit and in every score. The log-likelihood treats them as counts, and for
    `regularization` they are scaled to a mean of one.
    """
    table = as_table(table, description)
    menus = cases_of(table)
    study = _MenuStudy(method, prior, positive, negative, regularization, holdout, seed)
    if not (scored := study.scored(menus)).any():
        raise ValueError("no case has more than one option, so there is nothing to learn from")
    outcome = study.run(menus)
    fitted, unseen = outcome.fitted, outcome.unseen
    return TableFit(
        fit=outcome.fit,
        table=table,
        explained=mean(fitted.scores.explained),
        held_out=len(unseen.scores.exact) if unseen else 0,
        held_out_accuracy=mean(unseen.scores.exact) if unseen else None,
        chance=_chance(menus),
        commonest=mean(fitted.baseline.exact),
        held_out_chance=_chance(unseen.cases) if unseen else None,
        held_out_commonest=mean(unseen.baseline.exact) if unseen else None,
        single_option=int((~scored).sum()),
    )


class _MenuStudy(Study[Choices]):
    def scored(self, cases: Choices) -> Mask:
        return cases.offered > 1

    def scores(self, cases: Choices, fitted: Fit) -> Scores:
        def credit(batch: Indices) -> Array:
            gaps, owners = cases.take(batch).rivals()
            margins, noise = gaps @ fitted.cost, ON_BOUNDARY * (np.abs(gaps) @ np.abs(fitted.cost))
            cheaper, tied, twins = (
                np.bincount(owners[options], minlength=len(batch))
                for options in (margins < -noise, margins <= noise, ~gaps.any(axis=1))
            )
            return np.where(cheaper, 0.0, np.array([1 + twins, np.ones(len(batch))]) / (1 + tied))

        scored = np.flatnonzero(self.scored(cases))
        batches = np.array_split(scored, len(scored) // BLOCK + 1)
        explained, exact = np.hstack([credit(batch) for batch in batches])
        return Scores(explained, exact, exact)

    def baseline(self, train: Choices, cases: Choices) -> Scores:
        kinds, votes = cases.names_or_places, train.counts * self.scored(train)
        counts = np.bincount(train.names_or_places[train.chosen], votes, kinds.max() + 1)
        popularity = np.where(cases.available, counts[kinds], -1)
        best = popularity == np.maximum.reduceat(popularity, cases.starts).repeat(cases.sizes)
        ties = np.add.reduceat(best, cases.starts, dtype=np.int64)
        credit = (best[cases.chosen] / ties)[self.scored(cases)]
        return Scores(credit, credit, credit)

    def rule(self, cases: Choices) -> str:
        return "the commonest choice"

    def advice(self, cases: Choices) -> str:
        favoured = "People may favour some options as such: give them a weight with --constants."
        return MORE_KNOWLEDGE if cases.layout.constants else favoured


def _chance(menus: Choices) -> float:
    return float(np.average(1 / menus.offered, weights=menus.counts * (menus.offered > 1)))
