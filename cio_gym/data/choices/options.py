"""Arrange the rows of a long or a wide table into cases and their options."""

import difflib
from dataclasses import dataclass

import numpy as np

from cio_gym._support.types import Array, Indices, Mask
from cio_gym.data.cells.values import Cells
from cio_gym.data.choices.layout import Layout
from cio_gym.data.words import code, key

# A column whose name is this like a missing one's is more likely misspelt than unrelated.
MISSPELT = 0.85

Parts = list[tuple[int, Mask]]


@dataclass(frozen=True, eq=False)
class OptionRows:
    """For each option: its row's position, its case, and its alternative's place in `labels`.

    The options of a case are adjacent. `row_owners` gives each row's place in `cases`.
    """

    sources: Indices
    owners: Indices
    kinds: Indices
    labels: list[str]
    row_owners: Indices
    cases: list[str]

    def named(self, label: str, *, required: bool) -> Mask:
        """Which options are the alternative that the user calls `label`."""
        matches = np.array([code(other) == code(label) for other in self.labels])
        if required and not matches.any():
            known = ", ".join(self.labels)
            raise ValueError(f"there is no alternative {label!r}: there are {known:.300}")
        return matches[self.kinds]

    def count(self, which: Mask) -> Indices:
        """How many of each case's options these are."""
        return np.bincount(self.owners[which], minlength=len(self.cases))

    def rows_of(self, which: Mask) -> Mask:
        """Which rows hold any of these options."""
        rows = np.zeros(len(self.row_owners), bool)
        rows[self.sources[which]] = True
        return rows

    def per_case(self, values: Array) -> tuple[Array, Mask]:
        """Each case's first value that is not NaN, and the rows that have another."""
        written = np.flatnonzero(~np.isnan(values))
        cases, first = np.unique(self.row_owners[written], return_index=True)
        shared = np.full(len(self.cases), np.nan)
        shared[cases] = values[written[first]]
        return shared, ~np.isnan(values) & (values != shared[self.row_owners])

    def case_at(self, rows: Mask) -> str:
        """The case of the first of these rows."""
        return self.cases[int(self.row_owners[rows.argmax()])]


def arrange(cells: Cells, layout: Layout) -> OptionRows:
    return (_wide if layout.alternatives else _long)(cells, layout, *_cases(cells, layout))


def columns_for(
    cells: Cells, layout: Layout, options: OptionRows, stem: str, among: Mask, *, learning: bool
) -> tuple[Parts, list[str]]:
    """The columns that hold `stem` for the options `among`, each with those that it covers.

    In a wide table some alternatives may have none, and these come second. In new menus, only
    those may lack one that did when the layout was learnt.
    """
    if not layout.alternatives:
        return [(cells.find([stem]), among)], []
    parts = {
        label: part
        for kind, label in enumerate(options.labels)
        if (part := among & (options.kinds == kind)).any()
    }
    lacking = [label for label in parts if cells.search(layout.spellings(stem, label)) is None]
    shared = cells.search([stem])
    if shared is not None and len(lacking) == len(parts):
        return [(shared, among)], []
    if not learning:
        lacking = [label for label in lacking if label in layout.absent.get(stem, ())]
    elif shared is not None or len(lacking) == len(parts):
        lacking = []
    else:
        lacking = [label for label in lacking if not _misspelt(cells, layout, stem, label)]
    present = [label for label in parts if label not in lacking]
    return [(cells.find(layout.spellings(stem, label)), parts[label]) for label in present], lacking


def _misspelt(cells: Cells, layout: Layout, stem: str, label: str) -> bool:
    unused = set(map(key, cells.header)) - layout.wanted()
    names = tuple(map(key, layout.spellings(stem, label)))
    longer = any(heading.startswith(names) for heading in unused)  # Such as `bus_time (min)`.
    return longer or any(difflib.get_close_matches(name, unused, 1, MISSPELT) for name in names)


def _cases(cells: Cells, layout: Layout) -> tuple[Indices, list[str]]:
    """Each row's case, numbered in order of appearance, and the cases' labels."""
    if not layout.case:
        return np.arange(len(cells.rows)), list(map(str, cells.rows.tolist()))
    columns = (cells.find([name]) for name in layout.case)
    return cells.joint_labels(columns, fill_down=not layout.alternatives)


def _long(cells: Cells, layout: Layout, owners: Indices, cases: list[str]) -> OptionRows:
    order = np.argsort(owners, kind="stable")
    if layout.alternative is None:
        return OptionRows(order, owners[order], np.zeros_like(order), [""], owners, cases)
    column = cells.find([layout.alternative])
    kinds, labels = cells.labels(column)
    if (again := _repeats(owners * len(labels) + kinds)).any():
        problem = f"case {cases[owners[again][0]]} has {labels[kinds[again][0]]!r} twice"
        cells.reject(again, column, "an option twice", problem)
    return OptionRows(order, owners[order], kinds[order], labels, owners, cases)


def _wide(cells: Cells, layout: Layout, owners: Indices, cases: list[str]) -> OptionRows:
    if (again := _repeats(owners)).any():
        row = again.argmax()
        problem = f"case {cases[owners[row]]} comes twice, but a wide table has one row per case"
        cells.fail(row, cells.find(layout.case[:1]), f"{problem}; is this column the person?")
    count = len(layout.alternatives)
    sources, kinds = owners.repeat(count), np.tile(np.arange(count), len(owners))
    return OptionRows(sources, sources, kinds, [*layout.alternatives], owners, cases)


def _repeats(values: Indices) -> Mask:
    repeated = np.ones(len(values), bool)
    repeated[np.unique(values, return_index=True)[1]] = False
    return repeated
