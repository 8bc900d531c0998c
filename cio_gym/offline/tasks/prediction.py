"""Apply a fit that came from a table to a new table of the same kind."""

import math
from typing import TYPE_CHECKING, Any, Protocol, Unpack

import numpy as np

from cio_gym._support.arguments import flag
from cio_gym._support.progress import counted, progress
from cio_gym._support.types import Array, Indices
from cio_gym.data.choices.baskets import Baskets, read_baskets
from cio_gym.data.choices.layout import Layout
from cio_gym.data.choices.menus import read_menus
from cio_gym.data.choices.table import NO_ROW, Choices, Offers
from cio_gym.data.reading import Content, Reading, Source, refuse_unknown
from cio_gym.geometry.cut_pool import BLOCK
from cio_gym.offline.diagnosis.consistency import describe_unidentified
from cio_gym.offline.result import Fit, Verdict, chances_of, decided, layout_of
from cio_gym.offline.tasks.baskets import likely_baskets
from cio_gym.offline.tasks.route_prediction import predict_routes
from cio_gym.problems.base import TIE

if TYPE_CHECKING:
    import pandas as pd

ASSUMPTION = (
    "regret_bound and optimal assume that every fitted choice was optimal, for one cost that is "
    "linear in these features. They are no forecast of people who err or differ."
)
UNSEEN = "Where new cases differ in that, these predictions have nothing to go by."
SEPARABLE = "One cost explains every fitted choice, so these probabilities may be far too sure."

Columns = dict[str, Any]


class Fitted(Protocol):
    """What `fit_table` and its like return."""

    @property
    def fit(self) -> Fit: ...


@progress("predicting")
def predict(
    fit: Fit | Fitted,
    menus: Source,
    *,
    probabilities: bool = False,
    links: "Source | None" = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **content: Unpack[Content],
) -> "pd.DataFrame":
    """Predict each case of a new table. It needs the fitted table's columns, except the choices.

    For menus the result has a row per case: `case`, the `row` and `alternative` to choose, and the
    `regret_bound` and `optimal` of `Fit.certify`, which are NaN and False without a certificate.
    For baskets it has a row per available good, and `predicted` marks those to take. For routes
    it has a row per trip, with its `path`. `attrs["notes"]` says what was assumed.

    The fit's formulas, missing codes and text values apply, but not its `where`. A case with a new
    text value is bad, and so is one with a new alternative, if alternatives have weights. A feature
    about 20 times larger or smaller than when fitted gets a note, since its unit may differ.

    Args:
        fit: A `Fit`, or the result of `fit_table`, `fit_baskets` or `fit_routes`.
        probabilities: For a logit: give a row per option instead, with its `probability`, and
            whether it is the one `predicted`.
        links: For routes: the network, if it is not the file that was fitted.
    """
    refuse_unknown(content, Content)
    reading = Reading(sheet=sheet, encoding=encoding, decimal=decimal, **content)
    fit = getattr(fit, "fit", fit)
    if not isinstance(fit, Fit):
        raise ValueError(f"fit must be a Fit, as load returns for a saved one, not {fit!r:.80}")
    if (layout := layout_of(fit)) is None:
        raise ValueError("this fit did not come from a table: use fit.decide(problem)")
    of_menus = isinstance(layout, Layout) and layout.basket is None
    if flag("probabilities", probabilities) and not of_menus:
        kind = "baskets" if isinstance(layout, Layout) else "routes"
        raise ValueError(f"only a logit of menus gives probabilities, and this is a fit of {kind}")
    if probabilities and fit.coefficients is None:
        raise ValueError("only a logit of menus gives probabilities: fit with the method logit")
    if not isinstance(layout, Layout):
        decisions = predict_routes(fit, layout, menus, links, reading)
    elif links is not None:
        raise ValueError("links is for a fit of routes, and this is not one")
    else:
        decisions = _predict_table(fit, menus, layout, reading, probabilities)
    notes = [*(f"Warning: {warning}" for warning in fit.warnings), *decisions.attrs["notes"]]
    notes += [f"{note} {UNSEEN}" for note in describe_unidentified(fit.unidentified, fit.names)]
    if fit.consistent:
        notes.append(SEPARABLE if probabilities else ASSUMPTION)
    decisions.attrs["notes"] = tuple(notes)
    return decisions


def _predict_table(
    fit: Fit, source: Source, layout: Layout, reading: Reading, probabilities: bool
) -> "pd.DataFrame":
    import pandas as pd

    if layout.basket is not None:
        baskets = read_baskets(source, layout, reading, answered=False)
        notes, columns = baskets.notes, _per_good(fit, baskets)
    else:
        table = read_menus(source, layout, reading, answered=False)
        notes, columns = table.notes, (_per_option if probabilities else _per_case)(fit, table)
    decisions = pd.DataFrame(columns)
    decisions.attrs["notes"] = notes
    return decisions


def _per_case(fit: Fit, table: Choices) -> Columns:
    if not fit.consistent:
        uncertified = {"regret_bound": math.nan, "optimal": False}
        return _identity(table, _cheapest(table, fit.cost)) | uncertified
    verdicts = [fit.certify(menu) for menu, _ in counted(table, "cases")]
    choices, bounds, optimal = zip(*verdicts, strict=True)
    best = table.starts + np.array([choice.argmax() for choice in choices])
    return _identity(table, best) | {"regret_bound": bounds, "optimal": optimal}


def _per_option(fit: Fit, table: Choices) -> Columns:
    assert fit.coefficients is not None
    utilities = np.where(table.available, -(table.options @ fit.coefficients), -np.inf)
    odds = np.exp(utilities - np.maximum.reduceat(utilities, table.starts).repeat(table.sizes))
    predicted = np.zeros(len(odds), bool)
    predicted[_cheapest(table, fit.cost)] = True
    return _identity(table, np.arange(len(odds))) | {
        "probability": odds / np.add.reduceat(odds, table.starts).repeat(table.sizes),
        "predicted": predicted,
    }


def _per_good(fit: Fit, baskets: Baskets) -> Columns:
    if (chances := chances_of(fit)) is None:
        verdicts = [decided(fit, problem) for problem, _ in counted(baskets, "baskets")]
    else:
        verdicts = [Verdict(basket, math.nan, False) for basket in likely_baskets(baskets, chances)]
    rows = [(taken > 0, bound, optimal) for basket, bound, optimal in verdicts for taken in basket]
    columns = zip(("predicted", "regret_bound", "optimal"), zip(*rows, strict=True), strict=True)
    return _identity(baskets, np.flatnonzero(baskets.available)) | dict(columns)


def _identity(table: Offers, options: Indices) -> Columns:
    import pandas as pd

    rows = table.rows[options]
    return {
        "case": np.array(table.labels, object)[table.owners[options]],
        "row": pd.arrays.IntegerArray(rows, rows == NO_ROW) if table.layout.none_option else rows,
        "alternative": np.array(table.alternatives, object)[table.kinds[options]],
    }


def _cheapest(table: Choices, cost: Array) -> Indices:
    """What `Menu.solve` picks in each case, for all of them at once: a tie goes to the first."""
    # Until the choices are read, the first available option stands in for each.
    best = table.chosen.copy()
    for batch in np.array_split(np.arange(len(table)), len(table) // BLOCK + 1):
        for place in range(1, int(table.sizes[batch].max())):
            cases = batch[table.sizes[batch] > place]
            rivals = table.starts[cases] + place
            savings = (table.options[best[cases]] - table.options[rivals]) * cost
            better = savings.sum(axis=1) > TIE * np.abs(savings).sum(axis=1)
            best[cases] = np.where(better & table.available[rivals], rivals, best[cases])
    return best
