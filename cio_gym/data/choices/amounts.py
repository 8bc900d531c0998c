"""Tables in which a case is not one choice: it has shares or counts, or nothing was chosen."""

from dataclasses import replace

import numpy as np

from cio_gym._support.types import Array, Mask
from cio_gym.data.cells.values import Cells
from cio_gym.data.choices.answers import reject_unavailable
from cio_gym.data.choices.layout import NONE, Layout
from cio_gym.data.choices.options import OptionRows, columns_for
from cio_gym.data.choices.table import NO_ROW, Choices
from cio_gym.data.words import code

# Each chosen option gets a copy of its menu. This many numbers take a few gigabytes to fit.
MOST_NUMBERS = 100_000_000


def read_amounts(cells: Cells, layout: Layout, options: OptionRows, available: Mask) -> Array:
    """How often each option was chosen. One that was not available may have an empty cell."""
    amounts, every = np.zeros(len(available)), np.ones(len(available), bool)
    if layout.alternatives:
        for label in options.labels:
            cells.find(layout.spellings(layout.choice, label))
    for column, part in columns_for(cells, layout, options, layout.choice, every, learning=True)[0]:
        needed = options.rows_of(part & available) | options.rows_of(part) & ~cells.blank(column)
        amounts[part] = cells.amounts(column, needed)[options.sources[part]]
        reject_unavailable(cells, options, column, part & (amounts > 0) & ~available)
    return amounts


def one_per_choice(menus: Choices) -> Choices:
    """A case for each option that was chosen, weighted by its amount. They stay one group."""
    assert menus.amounts is not None
    chosen = np.flatnonzero(menus.amounts)
    cases = menus.owners[chosen]
    if (numbers := int(menus.sizes[cases].sum()) * len(menus.names)) > MOST_NUMBERS:
        raise ValueError(
            f"these shares or counts need {numbers:,} numbers, a menu for each option that was "
            f"chosen, and the limit is {MOST_NUMBERS:,}: use fewer cases, options or features"
        )
    note = (
        f"{menus.layout.choice!r} says how often each option was chosen, so {len(menus):,} cases "
        f"were read as {len(cases):,} weighted choices."
    )
    return replace(
        menus.take(cases),
        taken=menus.entries(cases) == chosen.repeat(menus.sizes[cases]),
        weights=menus.amounts[chosen],
        amounts=None,
        notes=(*menus.notes, note),
    )


def with_none(menus: Choices, *, answered: bool) -> Choices:
    """Each menu gains a first option of nothing, whose only feature is its constant, the last."""
    if any(label and code(label) == NONE for label in menus.alternatives):
        raise ValueError(f"an alternative is already called {NONE!r}: leave out --none-option")
    starts, taken = menus.starts, menus.taken & answered
    empty = ~np.logical_or.reduceat(taken, starts)
    note = f"In {empty.sum():,} of {len(menus):,} cases the choice was {NONE!r}."
    return replace(
        menus,
        sizes=menus.sizes + 1,
        notes=(*menus.notes, *[note] * answered),
        alternatives=(*menus.alternatives, NONE),
        options=np.insert(menus.options, starts, np.eye(len(menus.names))[-1], axis=0),
        available=np.insert(menus.available, starts, True),
        taken=np.insert(taken, starts, empty),
        kinds=np.insert(menus.kinds, starts, len(menus.alternatives)),
        rows=np.insert(menus.rows, starts, NO_ROW),
    )
