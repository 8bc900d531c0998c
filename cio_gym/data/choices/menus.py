"""Assemble a table's cases: their options, features, choices and people."""

import dataclasses
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from cio_gym._support.progress import progress
from cio_gym._support.types import Indices
from cio_gym.data.cells.sources import read_cells
from cio_gym.data.cells.values import Cells
from cio_gym.data.choices.answers import chosen_options, label_per_row
from cio_gym.data.choices.features import FeatureReader
from cio_gym.data.choices.layout import Layout
from cio_gym.data.choices.options import OptionRows, arrange
from cio_gym.data.choices.table import ChoiceTable
from cio_gym.data.formats.grid import Mask
from cio_gym.data.reading import Reading, Source, as_fitted

Answers = TypeVar("Answers")


def read_menus(source: Source, layout: Layout, reading: Reading, *, answered: bool) -> ChoiceTable:
    """Unless the menus are `answered`, the table's choices and people are placeholders."""

    def answers(cells: Cells, options: OptionRows, available: Mask) -> Mask:
        if answered:
            return chosen_options(cells, layout, options, available)
        return available

    table, marked = read_cases(source, layout, reading, answers, "cases", answered=answered)
    chosen = np.flatnonzero(marked)
    first = chosen[np.searchsorted(chosen, table._starts)]
    return dataclasses.replace(table, _positions=first - table._starts)


@progress("reading")
def read_cases(
    source: Source,
    layout: Layout,
    reading: Reading,
    answers: Callable[[Cells, OptionRows, Mask], Answers],
    units: str,
    *,
    answered: bool,
) -> tuple[ChoiceTable, Answers]:
    """The good cases, with no choice marked, and what `answers` reads of them.

    What is learnt from a table, such as levels, must not depend on cases that are skipped. So
    after any are, the rest are read again.
    """
    cells = _cells(source, layout, reading, answered)
    while True:
        options = arrange(cells, layout)
        reader = FeatureReader(cells, layout, options, learning=answered)
        available = reader.available()
        found = answers(cells, options, available)
        _reject_empty_menus(cells, layout, options, available)
        groups = _people(cells, layout, options) if answered and layout.person else None
        features = reader.features(available)
        if (good := cells.sift(options.row_owners, units)).all():
            break
        del features
        cells.keep(good[options.row_owners])
    return ChoiceTable(
        cases=tuple(options.cases),
        notes=tuple(cells.notes),
        _skipped=dict(cells.skipped),
        _layout=reader.layout,
        _labels=options.labels if layout.named else [None],
        _options=features,
        _available=available,
        _kinds=options.kinds,
        _rows=cells.rows[options.sources],
        _sizes=np.bincount(options.owners),
        _positions=np.zeros(len(good), np.int64),
        _groups=np.arange(len(good)) if groups is None else groups,
    ), found


def _cells(source: Source, layout: Layout, reading: Reading, answered: bool) -> Cells:
    if not answered:
        reading = reading | as_fitted(reading, layout.missing, layout.formulas(answered=False))
    return read_cells(source, layout.wanted(answered=answered), reading, numeric=layout.numeric())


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
