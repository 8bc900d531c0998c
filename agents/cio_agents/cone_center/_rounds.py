"""A past round, and the cuts that the expert's decision in it implies."""

import copy
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from cio_gym.problems import Problem
from cio_gym.toolkit import Array, kernel, rival_gaps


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

    def __deepcopy__(self, memo: object) -> "Round":
        """Its parts never change, and only one that is not `complete` replaces any."""
        return self if self.complete else copy.copy(self)

    @cached_property
    def _features(self) -> Array:
        return np.asarray(self._problem.features(self._decision), float)

    def known(self, scale: Array) -> Array:
        return _unit_cuts(self.rows, scale)

    def rivals(self, costs: Array, scale: Array) -> Array:
        """The cuts from the decisions that are optimal for the balanced rows of `costs`."""
        return _unit_cuts(rival_gaps(self._problem, costs / scale, self._features), scale)

    def cheapest_gap(self, cost: Array) -> Array:
        """That of the best rival under `cost`, among those that the expert passed over."""
        gaps = rival_gaps(self._problem, cost[None], self._features) if self.best else self.rows
        return np.asarray(gaps[0])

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


def _unit_cuts(rows: Array, scale: Array) -> Array:
    """Unit cuts on the balanced cost, from rows in the features' own units."""
    normals = np.empty(rows.shape)
    return normals[: _balance(rows, scale, normals)]


@kernel(python_first=True)
def _balance(rows: Array, scale: Array, normals: Array) -> int:
    """Write the rows that are not zero to `normals`. Returns their count."""
    count = 0
    for row in range(len(rows)):
        balanced = 0.0
        for column in range(len(scale)):
            entry = normals[count, column] = rows[row, column] / scale[column]
            balanced += entry * entry
        if balanced > 0:
            length = math.sqrt(balanced)
            for column in range(len(scale)):
                normals[count, column] /= length
            count += 1
    return count
