"""A past round, and the cuts that the expert's decision in it implies."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cio_gym.problems import Problem
from cio_gym.toolkit import GAP_ROUNDING, Array, kernel, rival_gaps

# A unit cost can miss a cut by this share of its length, and still count as meeting it.
SLACK = 1e-9


class Cuts(NamedTuple):
    """Unit cuts on the balanced cost, by row, and the most rounding error in any one of them."""

    normals: Array
    rounding: float = 0.0

    @classmethod
    def of(cls, rows: Array, scale: Array, noise: float = 0.0) -> "Cuts":
        """From rows in the features' own units, which may each be off by `noise`."""
        normals = np.empty(rows.shape)
        count, least = _balance(rows, scale, normals)
        return cls(normals[:count], noise / least)


def with_slacks(normals: Array, rounding: Array | float, scale: Array) -> Array:
    """Cuts in the features' units, each followed by how far an optimal expert can miss it."""
    rows = normals * scale
    lengths = np.linalg.norm(rows, axis=1)
    return np.column_stack([rows / lengths[:, None], SLACK + rounding / lengths])


class Round:
    """Unless it is `complete`, it has more cuts than its `rows`, and `rivals` finds them."""

    def __init__(self, problem: Problem, decision: Array, gap: Array, best: bool) -> None:
        """A decision that need not be the `best` says only that the agent's was no better."""
        self._problem, self._decision = problem, np.array(decision)
        listed = problem.cuts(decision) if best else None
        self._listed, self.complete = listed is not None, listed is not None or not best
        self.best, self.missed = best, bool(gap.dot(gap))
        self.rows = np.array(gap if listed is None else listed, float, order="C", ndmin=2)
        self._probed = self.complete

    @cached_property
    def _features(self) -> Array:
        return np.asarray(self._problem.features(self._decision), float)

    @cached_property
    def _noise(self) -> float:
        return GAP_ROUNDING * math.sqrt(self._features.dot(self._features))

    def known(self, scale: Array) -> Cuts:
        return Cuts.of(self.rows, scale, self._noise)

    def rivals(self, costs: Array, scale: Array) -> Cuts:
        """The cuts from the decisions that are optimal for the balanced rows of `costs`."""
        return Cuts.of(rival_gaps(self._problem, costs / scale, self._features), scale, self._noise)

    @cached_property
    def menu(self) -> bool:
        return self._listed and self._problem.list_options() is not None

    @property
    def confined(self) -> bool:
        """Whether its rivals come from a solver that takes only some costs."""
        return not self.complete and self._problem.domain is not None

    def compared(self, probes: Callable[[], Array]) -> Array:
        """The `gaps`, after solving for the costs of `probes` if that has not been done."""
        if not self._probed:
            rows = [*self.rows, *rival_gaps(self._problem, probes(), self._features)]
            self.rows = np.array(list({row.tobytes(): row for row in rows}.values()))
            self._probed = True
        return self.gaps

    @property
    def gaps(self) -> Array:
        """The rows that are not zero."""
        differs = self.rows.any(axis=1)
        return self.rows if differs.all() else self.rows[differs]


@kernel(python_first=True)
def _balance(rows: Array, scale: Array, normals: Array) -> tuple[int, float]:
    """Write the rows that are not zero to `normals`. Returns their count and least length."""
    count, least = 0, np.inf
    for row in range(len(rows)):
        balanced = 0.0
        for column in range(len(scale)):
            entry = normals[count, column] = rows[row, column] / scale[column]
            balanced += entry * entry
        if balanced > 0:
            length = math.sqrt(balanced)
            for column in range(len(scale)):
                normals[count, column] /= length
            count, least = count + 1, min(least, length)
    return count, least
