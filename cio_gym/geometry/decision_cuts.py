"""The cuts that one decision implies: listed by its problem, or found through its solver."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arrays import as_floats
from cio_gym._support.progress import advance
from cio_gym._support.types import Array
from cio_gym.problems import Menu, Problem

# Features this close, relative to their size, differ by rounding alone.
SAME_FEATURES = 1e-12


class Unlisted(NamedTuple):
    """A demonstration whose cuts can be found only through its solver."""

    owner: int
    problem: Problem
    features: Array

    def gaps(self, costs: Array) -> Array:
        """For each row of `costs`, the features that are optimal for it less the expert's."""
        rivals = []
        for cost in costs:
            rivals.append(self.problem.features(self.problem.solve(cost)))
            advance("solves")
        return denoised(np.array(rivals, float) - self.features, self.features)


def denoised(gaps: Array, features: Array) -> Array:
    return np.where(np.abs(gaps) > SAME_FEATURES * np.abs(features), gaps, 0.0)


def listed_cuts(problem: Problem, decision: ArrayLike, features: Array) -> Array | None:
    cuts = problem.cuts(decision)
    if cuts is None:
        return None
    cuts = as_floats("cuts", cuts).reshape(-1, len(features))
    return denoised(cuts, features) if isinstance(problem, Menu) else cuts
