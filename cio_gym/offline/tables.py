"""Fit a choice table, measure the fit, and apply it to new menus."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from cio_gym._support.arguments import integer, number
from cio_gym._support.types import Array, Indices
from cio_gym.data import ChoiceTable
from cio_gym.data.choices import Description, as_table
from cio_gym.data.menus import read_menus
from cio_gym.data.reading import Content, Reading, Source
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.polyhedral import ON_BOUNDARY
from cio_gym.offline.consistency import InconsistentData
from cio_gym.offline.demonstrations import observe
from cio_gym.offline.fitting import fit
from cio_gym.offline.result import Fit

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, eq=False)
class TableFit:
    """A fit to every case of a table, and how well the method does.

    Attributes:
        explained: The share of choices that are optimal for `fit.cost`, ties included.
        held_out: The number of cases that were kept from a second fit, to test it.
        held_out_accuracy: The share of those that it predicts, a tie among k options counting
            1/k. None if there are none.
    """

    fit: Fit
    table: ChoiceTable
    explained: float
    held_out: int
    held_out_accuracy: float | None


def fit_table(
    table: "Source | ChoiceTable",
    *,
    method: str = "auto",
    prior: PolyhedralCone | None = None,
    regularization: float | None = None,
    holdout: float = 0.2,
    seed: int = 0,
    **description: Unpack[Description],
) -> TableFit:
    """What `cio fit` does, for a path, a DataFrame or a `ChoiceTable`.

    `holdout` is the share of cases to test on, or of people if there is a `person` column, and
    `seed` picks them. The other arguments are those of `fit` and of `read_choices`.
    """
    holdout = number("holdout", holdout, at_least=0, below=1)
    rng = np.random.default_rng(integer("seed", seed, 0))
    table = as_table(table, description)
    whole = fit(table, method, prior, regularization=regularization)
    explained = float((_credit(table, whole.cost) > 0).mean())

    groups = int(table._groups.max()) + 1
    count = min(math.ceil(holdout * groups), groups - 1)
    hidden = np.isin(table._groups, rng.permutation(groups)[:count])
    if not count:
        return TableFit(whole, table, explained, 0, None)
    train, test = (table._take(np.flatnonzero(part)) for part in (~hidden, hidden))
    ridge = regularization if whole.method in ("logit", "suboptimality") else None
    try:
        cost = fit(train, whole.method, prior, regularization=ridge).cost
    except InconsistentData:
        # Ties that the other cases showed to be ties can look like a conflict without them.
        return TableFit(whole, table, explained, 0, None)
    return TableFit(whole, table, explained, len(test), float(_credit(test, cost).mean()))


def predict(
    fit: Fit,
    menus: Source,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **content: Unpack[Content],
) -> "pd.DataFrame":
    """Decide each case of a table that has the columns of the fitted one, choices aside.

    The result has a row per case: `case`, the `row` and `alternative` to choose, and the
    `regret_bound` and `optimal` of `Fit.certify`, which are NaN and False without a certificate.
    """
    import pandas as pd

    if fit._layout is None:
        raise ValueError("this fit did not come from a table: use fit.decide(problem)")
    reading = Reading(sheet=sheet, encoding=encoding, decimal=decimal, **content)
    table = read_menus(menus, fit._layout, reading, answered=False)
    records: list[dict[str, Any]] = []
    for index, (menu, _) in enumerate(table):
        decision, bound, optimal = (
            fit.certify(menu) if fit.consistent else (fit.decide(menu), math.nan, False)
        )
        option = table._starts[index] + decision.argmax()
        records.append(
            {
                "case": table.cases[index],
                "row": int(table._rows[option]),
                "alternative": table._labels[table._kinds[option]],
                "regret_bound": bound,
                "optimal": optimal,
            }
        )
    decisions = pd.DataFrame(records)
    decisions.attrs["notes"] = table.notes
    return decisions


def _credit(table: ChoiceTable, cost: Array) -> Array:
    """For each case: 0 if another option is cheaper than the chosen, else 1 over those tied."""
    observed = observe(table)
    margins, noise = observed.gaps @ cost, ON_BOUNDARY * (np.abs(observed.gaps) @ np.abs(cost))

    def per_case(options: np.typing.NDArray[np.bool_]) -> Indices:
        return np.bincount(observed.owners[options], minlength=len(table))

    return np.where(per_case(margins < -noise), 0.0, 1 / (1 + per_case(margins <= noise)))
