"""Arrange the cells of a long or a wide table into menus."""

from typing import NamedTuple

import numpy as np

from cio_gym._support.types import Array, Indices
from cio_gym.data.cells import Cells, Mask, code
from cio_gym.data.choice_table import ChoiceTable
from cio_gym.data.layout import ONLY_FOR, Layout


class Options(NamedTuple):
    """For each option: its row's position, its case, and its alternative's place in `labels`."""

    sources: Indices
    owners: Indices
    kinds: Indices
    labels: list[str]

    def named(self, label: str, *, required: bool) -> Mask:
        """Which options are the alternative that the user calls `label`."""
        matches = np.array([code(other) == code(label) for other in self.labels])
        if required and not matches.any():
            known = ", ".join(self.labels)
            raise ValueError(f"there is no alternative {label!r}: there are {known:.300}")
        return matches[self.kinds]


def assemble(cells: Cells, layout: Layout, notes: tuple[str, ...], answered: bool) -> ChoiceTable:
    row_owners, cases = _cases(cells, layout)
    options = (_wide if layout.alternatives else _long)(cells, layout, row_owners, cases)
    sizes = np.bincount(options.owners)
    starts = np.cumsum(sizes) - sizes

    available = np.ones(len(options.owners), bool)
    if layout.available:
        for column, part in _columns(cells, layout, options, layout.available, available.copy()):
            available[part] = cells.flags(column)[options.sources[part]]
    if answered:
        chosen = _choices(cells, layout, options, available, cases)
    else:
        offered = np.flatnonzero(available)
        chosen = offered[np.unique(options.owners[offered], return_index=True)[1]]
        if len(empty := np.setdiff1d(np.arange(len(cases)), options.owners[chosen])):
            row = cells.rows[options.sources[starts[empty[0]]]]
            raise ValueError(f"row {row}: case {cases[empty[0]]} has no available option")

    groups = np.arange(len(cases))
    if layout.person and answered:
        column = cells.find([layout.person])
        people = cells.labels(column)[0][options.sources]
        groups = people[starts]
        if (mixed := people != groups[options.owners]).any():
            case = cases[options.owners[mixed.argmax()]]
            cells.fail(options.sources[mixed.argmax()], column, f"case {case} has a second person")
    named = layout.alternative or layout.alternatives
    return ChoiceTable(
        cases=tuple(cases),
        notes=notes,
        _layout=layout,
        _options=_features(cells, layout, options, available, answered),
        _available=available,
        _alternatives=np.array(options.labels if named else [None], object)[options.kinds],
        _rows=cells.rows[options.sources],
        _sizes=sizes,
        _positions=chosen - starts,
        _groups=groups,
    )


def _cases(cells: Cells, layout: Layout) -> tuple[Indices, list[str]]:
    """Each row's case, numbered in order of appearance, and the cases' labels."""
    import pandas as pd

    if not layout.case:
        return np.arange(len(cells.rows)), [str(row) for row in cells.rows]
    (owners, cases), *others = (cells.labels(cells.find([name])) for name in layout.case)
    for codes, labels in others:
        owners, pairs = pd.factorize(owners * len(labels) + codes)
        cases = [f"{cases[pair // len(labels)]}/{labels[pair % len(labels)]}" for pair in pairs]
    return owners, cases


def _long(cells: Cells, layout: Layout, owners: Indices, cases: list[str]) -> Options:
    order = np.argsort(owners, kind="stable")
    if layout.alternative is None:
        return Options(order, owners[order], np.zeros_like(order), [""])
    column = cells.find([layout.alternative])
    kinds, labels = cells.labels(column)
    if (row := _first_repeat(owners * len(labels) + kinds)) is not None:
        cells.fail(row, column, f"case {cases[owners[row]]} has {labels[kinds[row]]!r} twice")
    return Options(order, owners[order], kinds[order], labels)


def _wide(cells: Cells, layout: Layout, owners: Indices, cases: list[str]) -> Options:
    if (row := _first_repeat(owners)) is not None:
        problem = f"case {cases[owners[row]]} comes twice, but a wide table has one row per case"
        cells.fail(row, cells.find(layout.case[:1]), f"{problem}; is this column the person?")
    count = len(layout.alternatives)
    sources = owners.repeat(count)
    return Options(sources, sources, np.tile(np.arange(count), len(owners)), [*layout.alternatives])


def _first_repeat(values: Indices) -> int | None:
    repeated = np.ones(len(values), bool)
    repeated[np.unique(values, return_index=True)[1]] = False
    return int(repeated.argmax()) if repeated.any() else None


def _columns(
    cells: Cells, layout: Layout, options: Options, stem: str, among: Mask
) -> list[tuple[int, Mask]]:
    """The columns that hold `stem` for the options `among`, each with those that it covers."""
    if not layout.alternatives:
        return [(cells.find([stem]), among)]
    parts = [
        (layout.spellings(stem, label), part)
        for kind, label in enumerate(options.labels)
        if (part := among & (options.kinds == kind)).any()
    ]
    shared = cells.search([stem])
    if shared is not None and all(cells.search(names) is None for names, _ in parts):
        return [(shared, among)]
    return [(cells.find(names), part) for names, part in parts]


def _features(
    cells: Cells, layout: Layout, options: Options, available: Mask, answered: bool
) -> Array:
    """New menus need not offer every alternative that has a weight of its own."""
    found = []
    for name in layout.features:
        stem, _, label = name.rpartition(ONLY_FOR)
        among = available
        if not stem or cells.search([name]) is not None:
            stem = name
        elif layout.alternative or layout.alternatives:
            among = available & options.named(label, required=answered)
        else:
            raise ValueError(f"{name!r} needs alternative, the column that names each option")
        found.append(_columns(cells, layout, options, stem, among))
    cells.settle_decimal([column for parts in found for column, _ in parts])

    features = np.zeros((len(available), len(layout.names)))
    for index, parts in enumerate(found):
        for column, part in parts:
            needed = np.zeros(len(cells.rows), bool)
            needed[options.sources[part]] = True
            features[part, index] = cells.numbers(column, needed)[options.sources[part]]
    for index, label in enumerate(layout.constants, len(found)):
        features[:, index] = available & options.named(label, required=answered)
    return features


def _choices(
    cells: Cells, layout: Layout, options: Options, available: Mask, cases: list[str]
) -> Indices:
    """The chosen option of each case."""
    column = cells.find([layout.choice])
    if layout.alternatives:
        codes = layout.alternatives.values()
        meanings = {code(x): kind for xs in (options.labels, codes) for kind, x in enumerate(xs)}
        picks = cells.lookup(column, meanings, f"one of the alternatives {', '.join(codes)}")
        marked = picks[options.sources] == options.kinds
    else:
        marked = cells.flags(column)[options.sources]
    counts = np.bincount(options.owners[marked], minlength=len(cases))
    if (counts != 1).any():
        case = int(np.argmax(counts != 1))
        culprits = options.sources[(options.owners == case) & (marked | (counts[case] == 0))]
        rows = ", ".join(map(str, cells.rows[culprits[:10]]))
        amount = f"{counts[case]} choices" if counts[case] else "no choice"
        cells.fail(
            culprits[0], column, f"case {cases[case]} has {amount} (rows {rows}); it needs one"
        )
    if (impossible := marked & ~available).any():
        cells.fail(options.sources[impossible.argmax()], column, "the choice is not available")
    return np.flatnonzero(marked)
