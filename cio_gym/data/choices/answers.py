"""Find the chosen option of each case, however the table marks it."""

import numpy as np

from cio_gym._support.types import Array, Indices, Mask
from cio_gym.data.cells.values import Cells
from cio_gym.data.choices.layout import NONE, Layout
from cio_gym.data.choices.options import OptionRows
from cio_gym.data.words import FLAGS, NO_VALUE, code

# A way of marking choices is the table's if it marks one option in more than this share of cases.
MOST = 0.5

# If this share of cases has several choices, they are no slips.
MANY = 0.2


def chosen_options(cells: Cells, layout: Layout, options: OptionRows, available: Mask) -> Mask:
    """Which options were chosen. A case with any but one, which is available, is rejected."""
    column, marked = (_wide if layout.alternatives else _long)(cells, layout, options)
    counts = options.count(marked)
    if (several := counts > 1).any():
        culprits = marked & several[options.owners]
        first = culprits & (options.owners == several.argmax())
        rows = ", ".join(map(str, np.unique(cells.rows[options.sources[first]])[:10]))
        problem = f"case {options.cases[several.argmax()]} has {first.sum()} choices (rows {rows})"
        if several.mean() > MANY and not layout.alternatives:
            problem += (
                ". If a case is a basket of several goods, use cio fit-baskets (fit_baskets); "
                "if it is several menus, give case all the columns that tell them apart"
            )
        cells.reject(options.sources[culprits], column, "several choices", problem)
    if (none := counts == 0).any() and not layout.none_option:
        problem = (
            f"case {options.cases[none.argmax()]} has no choice. If people could choose nothing, "
            "give --none-option (none_option=True)"
        )
        cells.reject(options.sources[none[options.owners]], column, "no choice", problem)
    reject_unavailable(cells, options, column, marked & ~available)
    return marked


def reject_unavailable(cells: Cells, options: OptionRows, column: int, chosen: Mask) -> None:
    reason = "a choice that is not available"
    cells.reject(options.sources[chosen], column, reason, "the choice is not available")


def label_per_row(cells: Cells, column: int, ignored: frozenset[str]) -> tuple[Array, list[str]]:
    """Each row's place among the labels, or NaN where its label is `ignored`."""
    codes, labels = cells.distinct(column)
    places = [np.nan if code(label) in ignored else place for place, label in enumerate(labels)]
    return np.array(places, float)[codes], labels


def _wide(cells: Cells, layout: Layout, options: OptionRows) -> tuple[int, Mask]:
    """One column that names the choice, or a flag for each alternative."""
    spellings = [layout.spellings(layout.choice, label) for label in options.labels]
    if cells.search([layout.choice]) is None and any(
        cells.search(x) is not None for x in spellings
    ):
        columns = [cells.find(names) for names in spellings]
        never = np.zeros(len(cells.rows), bool)
        flags = [
            never if cells.blank(column).all() else _flags(cells, layout, column)
            for column in columns
        ]
        return columns[0], np.column_stack(flags).ravel()
    column, codes = cells.find([layout.choice]), layout.alternatives.values()
    meanings = {code(x): kind for xs in (options.labels, codes) for kind, x in enumerate(xs)}
    expected = f"one of the alternatives {', '.join(codes)}"
    if not any(map(str.isdecimal, meanings)) and any(map(str.isdecimal, cells.distinct(column)[1])):
        expected += f". If it is a code, give each its own, as in {options.labels[0]}=1"
    if layout.none_option:
        meanings = dict.fromkeys(("", NONE), len(options.labels)) | meanings
    elif {"", NONE} & (set(map(code, cells.distinct(column)[1])) - meanings.keys()):
        expected += ". If people could choose nothing, give --none-option (none_option=True)"
    picks = cells.lookup(column, meanings, expected)
    return column, picks[options.sources] == options.kinds


def _long(cells: Cells, layout: Layout, options: OptionRows) -> tuple[int, Mask]:
    """A flag on the chosen row, the name of the choice on its case's rows, or another mark."""
    column = cells.find([layout.choice])
    marks = cells.marks(column)
    marked = None
    if (marks < 0).any():
        marked = _by_another_mark(cells, options, column)
    ticks = marks[options.sources] > 0
    # Where most people chose nothing, flags mark an option in few cases.
    sparse = layout.none_option and marks.min() >= 0 and options.count(ticks).max() <= 1
    if marked is None and not (sparse or _marks_one(options, ticks)):
        marked = _by_name(cells, layout, options, column)
    return column, _flags(cells, layout, column)[options.sources] if marked is None else marked


def _flags(cells: Cells, layout: Layout, column: int) -> Mask:
    """Ranks and ratings look just like counts, so those are read only on request."""
    unread = cells.marks(column) < 0
    if unread.any() and (cells.values(column)[unread] > 0).all():
        advice = f". If it holds shares or counts, give --weight {layout.choice} as well"
        return cells.flags(column, advice)
    return cells.flags(column)


def _marks_one(options: OptionRows, marked: Mask) -> bool:
    return bool((options.count(marked) == 1).mean() > MOST)


def _by_another_mark(cells: Cells, options: OptionRows, column: int) -> Mask | None:
    """Of two labels, the one that comes once in each case. In pairs both do, so a word decides."""
    codes, labels = cells.distinct(column)
    if len(labels) != 2:
        return None
    once = [place for place in (0, 1) if _marks_one(options, codes[options.sources] == place)]
    once = [x for x in once if FLAGS.get(code(labels[x]), code(labels[x]) not in NO_VALUE)]
    if len(once) == 2:
        once = [x for x in once if code(labels[x]) in FLAGS and not labels[x].isdigit()]
    if len(once) != 1:
        return None
    cells.note(f"In {cells.header[column]!r}, {labels[once[0]]!r} was taken to mark the choice.")
    marked: Mask = codes[options.sources] == once[0]
    return marked


def _by_name(cells: Cells, layout: Layout, options: OptionRows, column: int) -> Mask | None:
    places, labels = label_per_row(cells, column, NO_VALUE)
    picks, other = options.per_case(places)
    names = [code(label) for label in labels]
    # Ticks beside blanks are constant within a case too.
    only_ticks = all(FLAGS.get(name) or name in NO_VALUE for name in names)
    if only_ticks or (options.count(other[options.sources]) > 0).mean() > MANY:
        return None
    meanings = {name: place for place, name in enumerate(names)}
    first: Indices = np.array([meanings[name] for name in names] + [-2])
    wanted = first[np.nan_to_num(picks, nan=-1).astype(int)][options.owners]
    candidates = [cells.find([layout.alternative])] if layout.alternative else cells.columns
    found = {x: cells.meanings(x, meanings)[options.sources] == wanted for x in candidates}
    fitting = [x for x, marked in found.items() if x != column and _marks_one(options, marked)]
    if len(fitting) != 1:
        if not layout.alternative and (cells.marks(column) < 0).mean() > MANY:
            problem = "this seems to name the choice: give alternative, which names each option"
            cells.fail(np.isnan(places).argmin(), column, problem)
        return None
    if not layout.alternative:
        cells.note(f"{cells.header[column]!r} was read as naming a {cells.header[fitting[0]]!r}.")
    problem = f"case {options.case_at(other)} names a second choice"
    cells.reject(other, column, "several choices", problem)
    marked: Mask = found[fitting[0]]
    if layout.none_option:
        unknown = (options.count(marked) == 0)[options.row_owners] & ~np.isnan(places)
        unknown &= cells.meanings(column, {NONE: 0}) < 0
        cells.reject_unlike(unknown, column, f"one of its case's options, or {NONE!r}")
    return marked
