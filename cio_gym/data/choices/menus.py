"""Assemble a table's cases: their options, features, choices and people."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from cio_gym._support.progress import progress
from cio_gym._support.types import Indices, Mask
from cio_gym.data.cells.sources import read_cells
from cio_gym.data.cells.values import Cells
from cio_gym.data.choices.amounts import one_per_choice, read_amounts, with_none
from cio_gym.data.choices.answers import chosen_options, label_per_row
from cio_gym.data.choices.features import FeatureReader
from cio_gym.data.choices.layout import Layout
from cio_gym.data.choices.options import OptionRows, arrange
from cio_gym.data.choices.table import Choices, Offers
from cio_gym.data.reading import Reading, Source, as_fitted

Kind = TypeVar("Kind", bound=Offers)

# It gives `taken`, and any fields that a kind of `Offers` adds.
Answers = Callable[[Cells, Layout, OptionRows, Mask, bool], dict[str, Any]]


def read_menus(source: Source, layout: Layout, reading: Reading, *, answered: bool) -> Choices:
    """Unless the menus are `answered`, the table's choices and people are placeholders."""
    menus = read_cases(Choices, _choices, "cases", source, layout, reading, answered=answered)
    if layout.none_option:
        return with_none(menus, answered=answered)
    return menus if menus.amounts is None else one_per_choice(menus)


def _choices(
    cells: Cells, layout: Layout, options: OptionRows, available: Mask, answered: bool
) -> dict[str, Any]:
    if answered and layout.counted:
        amounts = read_amounts(cells, layout, options, available)
        return {"taken": amounts > 0, "amounts": amounts}
    if answered:
        return {"taken": chosen_options(cells, layout, options, available)}
    first = available.copy()
    first[available] = np.diff(options.owners[available], prepend=-1) > 0
    return {"taken": first}


@progress("reading")
def read_cases(
    kind: type[Kind],
    answers: Answers,
    units: str,
    source: Source,
    layout: Layout,
    reading: Reading,
    *,
    answered: bool,
) -> Kind:
    """The good cases, with what `answers` reads of them.

    What is learnt from a table, such as levels, must not depend on cases that are skipped. So
    after any are, the rest are read again.
    """
    if not answered:
        reading = reading | as_fitted(reading, layout.missing, layout.formulas(answered=False))
    cells = read_cells(source, layout.wanted(answered=answered), reading, numeric=layout.numeric())
    while True:
        options = arrange(cells, layout)
        reader = FeatureReader(cells, layout, options, learning=answered)
        available = reader.available()
        found = answers(cells, layout, options, available, answered)
        _reject_empty_menus(cells, layout, options, available)
        groups = _people(cells, layout, options) if answered and layout.person else None
        features = reader.features(available)
        weights = None
        if "amounts" in found:
            weights = np.bincount(options.owners, found["amounts"]).astype(float)
        elif answered and layout.weight is not None:
            weights = cells.weights(layout.weight, options.row_owners, units)
        good = cells.sift(options.row_owners, units)
        if (good := good if weights is None else cells.weighty(weights, good, units)).all():
            break
        del features
        cells.keep(good[options.row_owners])
    return kind(
        labels=tuple(options.cases),
        sizes=np.bincount(options.owners),
        groups=np.arange(len(good)) if groups is None else groups,
        weights=weights,
        notes=tuple(cells.notes),
        skipped=dict(cells.skipped),
        layout=reader.layout,
        alternatives=tuple(options.labels) if layout.named else (None,),
        options=features,
        available=available,
        kinds=options.kinds,
        rows=cells.rows[options.sources],
        **found,
    )


def _reject_empty_menus(cells: Cells, layout: Layout, options: OptionRows, available: Mask) -> None:
    if (empty := (options.count(available) == 0)[options.row_owners]).any():
        stem = str(layout.available)
        spellings = (layout.spellings(stem, label) for label in layout.alternatives)
        found = (cells.search(names) for names in ([stem], *spellings))
        column = next(column for column in found if column is not None)
        problem = f"case {options.case_at(empty)} has no available option"
        cells.reject(empty, column, "no available option", problem)


def _people(cells: Cells, layout: Layout, options: OptionRows) -> Indices:
    """Each case's person, who may be written on one of its rows only."""
    column = cells.find([str(layout.person)])
    people, other = options.per_case(label_per_row(cells, column, frozenset([""]))[0])
    if np.isnan(people).any():
        people = options.per_case(cells.labels(column, fill_down=True)[0].astype(float))[0]
    problem = f"case {options.case_at(other)} has a second person"
    cells.reject(other, column, "a second person", problem)
    return np.unique(people, return_inverse=True)[1]
