"""What decisions show: each one's terms beside those of its rivals."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cio_gym._support.types import Array
from cio_gym.geometry.cut_pool import SAME_CUT_DECIMALS
from cio_gym.problems.base import FEASIBILITY
from cio_gym.problems.records import SOLVER_ERROR


@dataclass
class Evidence:
    """One decision. It is numbers only, and never a model.

    Attributes:
        planned: The decision's terms. A partial record has a row for each way it was completed.
        rivals: The terms of decisions that were open to the planner, by row.
        complete: Whether those are all the options.
    """

    planned: Array
    rivals: Array
    complete: bool = False


class Pool:
    """The rivals of many days, side by side. A partial record is completed as `cost` would have it.

    Attributes:
        gaps: Each rival's terms less the planner's, by row.
        starts, owners: Each day's first row, and each row's day.
    """

    def __init__(self, days: Sequence[Evidence], cost: Array) -> None:
        self.counts = np.array([len(day.rivals) for day in days])
        self.starts = self.counts.cumsum() - self.counts
        self.owners = np.arange(len(days)).repeat(self.counts)
        self.complete = np.array([day.complete for day in days])
        self.planned = np.array([day.planned[day.planned.dot(cost).argmin()] for day in days])
        rivals = np.concatenate([day.rivals for day in days])
        self.gaps = difference(rivals, self.planned[self.owners])

    @cached_property
    def spreads(self) -> Array:
        """How far each term is from the planner's, on a typical day. It is never zero.

        No one record can move it far. A term that no rival moved falls back on its amount.
        """
        return sizes_of(self.means(np.abs(self.gaps)), self.planned)

    def means(self, rows: Array) -> Array:
        """Each day's mean of `rows`, which has a row for each rival."""
        means: Array = np.add.reduceat(rows, self.starts) / self.counts[:, None]
        return means

    def best(self, cost: Array) -> Array:
        """The gap of each day's best rival."""
        best: Array = self.gaps[np.lexsort((self.gaps @ cost, self.owners))[self.starts]]
        return best

    def excess(self, cost: Array) -> Array:
        """How much more each day's decision costs than its best rival, or zero."""
        excess: Array = 0.0 - np.minimum(np.minimum.reduceat(self.gaps @ cost, self.starts), 0.0)
        return excess


def distinct(rows: Array) -> Array:
    """`rows` without repeats, in their order. They are compared relative to each column's size."""
    sizes = np.abs(rows).max(axis=0, initial=0)
    keys = (rows / np.where(sizes > 0, sizes, 1.0)).round(SAME_CUT_DECIMALS) + 0.0
    return rows[list({key.tobytes(): place for place, key in enumerate(keys)}.values())]


def difference(rows: Array, others: Array) -> Array:
    """`rows - others`, with zero where that is only a solver's rounding."""
    differences = rows - others
    differences[np.abs(differences) <= FEASIBILITY * np.abs(others)] = 0.0
    return differences


def sizes_of(*tables: Array) -> Array:
    """The median size of each column where it is not zero, in the first table that has any such."""
    sizes = np.zeros(tables[0].shape[1])
    for table in tables:
        if not sizes.all():
            ranked = np.sort(np.abs(table), axis=0)
            zeros = (ranked[:-1] <= SOLVER_ERROR * ranked[max(len(table) - 2, 0)]).sum(axis=0)
            medians = ranked[(zeros + len(table) - 1) // 2, np.arange(len(sizes))]
            sizes = np.where(sizes > 0, sizes, medians)
    return np.where(sizes > 0, sizes, np.min(sizes[sizes > 0], initial=1.0))
