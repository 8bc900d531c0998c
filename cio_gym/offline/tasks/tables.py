"""Fit a choice table, and measure the fit beside chance and the commonest choice."""

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import Unpack

import numpy as np

from cio_gym._support.progress import progress
from cio_gym._support.types import Array, Indices
from cio_gym.data import ChoiceTable
from cio_gym.data.choices.reader import Description, as_table
from cio_gym.data.formats.grid import Mask
from cio_gym.data.reading import Source
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.polyhedral import ON_BOUNDARY
from cio_gym.offline.diagnosis.consistency import InconsistentData
from cio_gym.offline.fitting import fit
from cio_gym.offline.inputs.demonstrations import observe
from cio_gym.offline.inputs.signs import with_signs
from cio_gym.offline.result import Fit
from cio_gym.offline.tasks.study import held_out

# Cases are scored this many at a time, so that no second copy of a large table is made.
BATCH = 20_000


@dataclasses.dataclass(frozen=True, eq=False)
class TableFit:
    """A fit to every case of a table, and how well the method does.

    Attributes:
        explained: The share of choices that are optimal for `fit.cost`, ties included.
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
    """What `cio fit` does, for a path, a DataFrame or a `ChoiceTable`.

    `holdout` is the share of cases to test on, or of people if there is a `person` column, and
    `seed` picks them. `positive` names the weights that are known to be costs, and `negative` those
    known to be benefits. The other arguments are those of `fit` and of `read_choices`.
    """
    table = as_table(table, description)
    hidden = held_out(table._groups, holdout, seed)
    prior = with_signs(prior, table.names, positive, negative)
    offered = np.add.reduceat(table._available, table._starts, dtype=np.int64)
    if not (scored := offered > 1).any():
        raise ValueError("no case has more than one option, so there is nothing to learn from")

    def fitted(cases: ChoiceTable) -> Fit:
        return fit(cases, method, prior, regularization=regularization, seed=seed)

    whole, tested, accuracy = fitted(table), hidden & scored, None
    # Ties that the other cases showed to be ties can look like a conflict without them.
    with contextlib.suppress(InconsistentData):
        if tested.any():
            cost = fitted(table._take(np.flatnonzero(~hidden))).cost
            accuracy = float(_credit(table, tested, cost).mean())
    blind = accuracy is None
    return TableFit(
        fit=whole,
        table=table,
        explained=float((_credit(table, scored, whole.cost) > 0).mean()),
        held_out=0 if blind else int(tested.sum()),
        held_out_accuracy=accuracy,
        chance=float((1 / offered[scored]).mean()),
        commonest=_commonest(table, scored, scored),
        held_out_chance=None if blind else float((1 / offered[tested]).mean()),
        held_out_commonest=None if blind else _commonest(table, scored & ~hidden, tested),
        single_option=int((~scored).sum()),
    )


def _credit(table: ChoiceTable, cases: Mask, cost: Array) -> Array:
    """For each of the `cases`: 0 if another option is cheaper than the chosen, else 1 / ties."""

    def credit(batch: Indices) -> Array:
        observed = observe(table._take(batch))
        margins, noise = observed.gaps @ cost, ON_BOUNDARY * (np.abs(observed.gaps) @ np.abs(cost))
        cheaper, tied = (
            np.bincount(observed.owners[options], minlength=len(batch))
            for options in (margins < -noise, margins <= noise)
        )
        return np.where(cheaper, 0.0, 1 / (1 + tied))

    batches = np.array_split(np.flatnonzero(cases), int(cases.sum()) // BATCH + 1)
    return np.concatenate([credit(batch) for batch in batches])


def _commonest(table: ChoiceTable, train: Mask, test: Mask) -> float:
    kinds = table._names_or_places
    counts = np.bincount(kinds[table._chosen[train]], minlength=kinds.max() + 1)
    popularity = np.where(table._available, counts[kinds], -1)
    best = popularity == np.maximum.reduceat(popularity, table._starts).repeat(table._sizes)
    ties = np.add.reduceat(best, table._starts, dtype=np.int64)
    return float((best[table._chosen] / ties)[test].mean())
