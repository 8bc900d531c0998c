"""The cuts that one decision implies: listed by its problem, or found through its solver."""

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arrays import as_floats
from cio_gym._support.progress import advance
from cio_gym._support.types import Array
from cio_gym.geometry.domain import DENSE_DIM, within
from cio_gym.problems import Menu, Problem

# Features this close, relative to their size, differ by rounding alone.
SAME_FEATURES = 1e-12


class ShownDecision:
    """A demonstration that is known through its solver: a problem, and the expert's features."""

    __slots__ = ("_dim", "_places", "_values", "owner", "problem")

    def __init__(self, owner: int, problem: Problem, features: Array) -> None:
        self.owner, self.problem, self._dim = owner, problem, len(features)
        # With a weight per link, a trip then takes the memory of its own length.
        self._places = np.flatnonzero(features) if self._dim > DENSE_DIM else None
        self._values = features if self._places is None else features[self._places]

    @property
    def features(self) -> Array:
        if self._places is None:
            return self._values
        features = np.zeros(self._dim)
        features[self._places] = self._values
        return features

    def gaps(self, costs: Array) -> Array:
        """For each row of `costs`, the features that are optimal for it less the expert's.

        A cost outside the problem's domain is replaced by the nearest inside.
        """
        problem, domain, features, rivals = self.problem, self.problem.domain, self.features, []
        for cost in costs:
            rivals.append(problem.features(problem.solve(within(domain, cost))))
            advance("solves")
        return denoised(np.array(rivals, float) - features, features)


def denoised(gaps: Array, features: Array) -> Array:
    return np.where(np.abs(gaps) > SAME_FEATURES * np.abs(features), gaps, 0.0)


def listed_cuts(problem: Problem, decision: ArrayLike, features: Array) -> Array | None:
    cuts = problem.cuts(decision)
    if cuts is None:
        return None
    cuts = as_floats("cuts", cuts).reshape(-1, len(features))
    return denoised(cuts, features) if isinstance(problem, Menu) else cuts
