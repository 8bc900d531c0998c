"""What a learner remembers of past decisions. It is numbers only, and never a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cio_gym._support.types import Array

# Terms that differ by this share of their size differ by a solver's rounding.
SAME = 1e-9

# A term is not incurred if the planner never pays more than this share of its spread. Such amounts
# are what rounding a record leaves to its slacks.
CRUMB = 0.005


class Tangent(NamedTuple):
    """How far the optimum is from the planner's decision, for weights near `weights`.

    With `z = [*(w - weights), 1]`, the squared distance at weights `w` is about `z @ form @ z`.
    """

    weights: Array
    form: Array


@dataclass
class Day:
    """One observed decision.

    Attributes:
        number: How many were observed before it.
        planned: The planner's terms. A partial record has a row for each way it was completed.
        rivals: The terms of the decisions that the solver gave, by row.
        tangent: Set if the optimum moves smoothly with the weights.
    """

    number: int
    planned: Array
    rivals: Array
    notes: tuple[str, ...] = ()
    tangent: Tangent | None = None


def with_row(rows: Array, row: Array) -> Array:
    """`rows` with `row` added, unless they hold it already."""
    if (np.abs(rows - row) <= SAME * np.abs(row)).all(axis=1).any():
        return rows
    return np.vstack([rows, row])


class Pool:
    """The rivals of many days, side by side. A partial record is completed as `cost` would have it.

    Attributes:
        gaps: Each rival's terms less the planner's, by row.
        starts, owners: Each day's first row, and each row's day.
        spreads: How much each term differs between a day's rivals. It is never zero.
        paid: For each day and term, how much more of it the planner paid than any rival needs to.
    """

    def __init__(self, days: Sequence[Day], cost: Array) -> None:
        signs, counts = np.sign(cost), np.array([len(day.rivals) for day in days])
        self.starts, self.owners = counts.cumsum() - counts, np.arange(len(days)).repeat(counts)
        self.planned = np.array(
            [
                day.planned[(day.planned @ cost).argmin() if len(day.planned) > 1 else 0]
                for day in days
            ]
        )
        rivals = np.concatenate([day.rivals for day in days])
        self.gaps = _denoised(rivals, self.planned[self.owners])
        means = np.add.reduceat(rivals, self.starts) / counts[:, None]
        # A term that no rival moved falls back on what else shows its size.
        self.spreads = sizes_of(_denoised(rivals, means[self.owners]), self.gaps, self.planned)
        paid = -np.minimum(np.minimum.reduceat(self.gaps * signs, self.starts), 0.0)
        crumbs = paid.max(axis=0) < CRUMB * self.spreads
        self.gaps += (paid * signs * crumbs)[self.owners]
        self.paid: Array = paid * ~crumbs

    def excess(self, cost: Array) -> Array:
        """How much more each day's decision costs than its best rival, or zero."""
        excess: Array = -np.minimum(np.minimum.reduceat(self.gaps @ cost, self.starts), 0.0) + 0.0
        return excess

    def waste(self, cost: Array) -> Array:
        """Each day's terms less those of its best rival, or zero if none is better."""
        margins = self.gaps @ cost
        least = np.minimum.reduceat(margins, self.starts)
        rows = np.maximum.reduceat(
            np.arange(len(margins)) * (margins == least[self.owners]), self.starts
        )
        waste: Array = -self.gaps[rows] * (least < 0)[:, None]
        return waste

    def stake(self, cost: Array) -> float:
        """About how much a day's cost turns on the weights."""
        return float(typical_stake(cost, self.spreads) * np.sqrt(len(cost)))


def typical_stake(cost: Array, spreads: Array) -> float:
    """How much the median term with a weight moves a day's cost."""
    return float(np.median(np.abs(cost * spreads)[cost != 0]))


def sizes_of(*tables: Array) -> Array:
    """The size of each column, in the first table where it is not all zero."""
    sizes = np.zeros(tables[0].shape[1])
    for table in tables:
        if not sizes.all():
            sizes = np.where(
                sizes > 0, sizes, np.sqrt(np.einsum("ij,ij->j", table, table) / len(table))
            )
    return np.where(sizes > 0, sizes, np.min(sizes[sizes > 0], initial=1.0))


def _denoised(rows: Array, others: Array) -> Array:
    differences = rows - others
    differences[np.abs(differences) <= SAME * np.abs(others)] = 0.0
    return differences
