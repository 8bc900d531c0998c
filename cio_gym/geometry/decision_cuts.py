"""The cuts that one decision implies: listed by its problem, or found through its solver."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arrays import as_floats
from cio_gym._support.jit import kernel
from cio_gym._support.progress import advance
from cio_gym._support.types import Array
from cio_gym.geometry.cap import both_ways, unit
from cio_gym.geometry.domain import DENSE_DIM, within
from cio_gym.problems import Problem

# A gap this short, relative to the features, is rounding error. Scaled to length one, it would be
# a cut in no true direction.
GAP_ROUNDING = 1e-11

# A fit must not depend on units, so it judges each feature apart: this close, relative to its own
# size, it differs by rounding alone.
SAME_FEATURES = 1e-12

# On a curved set, two answers whose balanced features are this close are one decision. An error of
# 1e-8 in the objective, as a convex solver leaves, moves an answer about this far.
SAME_DECISION = 1e-4

# When a balanced cost moves by BEND, an answer on a curved set slides by an amount in this range,
# as far one way as the other to within UNEVEN. A vertex stays where it is, or else jumps.
BEND, SLIDES, UNEVEN = 1e-4, (1e-9, 0.05), 0.3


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
        features = self.features
        return denoised(_optimal_features(self.problem, costs) - features, features)

    def is_curved(self, cost: Array, scale: Array) -> bool:
        """Whether the answer moves smoothly with a `cost` that is balanced by `scale`."""
        middle, *sides = self.gaps(np.vstack([cost, nudged(cost, BEND)]) / scale) / scale
        slide = np.linalg.norm(sides[0] - middle)
        even = np.linalg.norm(sides[0] + sides[1] - 2 * middle) < UNEVEN * slide
        return bool(even and SLIDES[0] < slide < SLIDES[1])


def nudged(cost: Array, share: float) -> Array:
    """The unit `cost`, moved by this `share` to either side in a fixed direction of no meaning."""
    costs: Array = unit(cost) + share * _sideways(len(cost))
    return costs


@lru_cache(maxsize=8)
def _sideways(dim: int) -> Array:
    return both_ways(unit(np.random.default_rng(0).normal(size=dim)))


def rival_gaps(problem: Problem, costs: Array, features: Array) -> Array:
    """Solve for each row of `costs`, and subtract a shown decision's features from the optimum's.

    Each result is a cut: if the shown decision is optimal, `gap @ true_cost >= 0`. A result that is
    only rounding error becomes zero. Each cost takes one solve, and one outside the problem's
    domain is replaced by the nearest inside.
    """
    features = as_floats("features", features)
    gaps = _optimal_features(problem, costs) - features
    _drop_rounding(gaps, features)
    return gaps


def _optimal_features(problem: Problem, costs: Array) -> Array:
    """Every probe of an agent or a fit is solved here, and so is counted here."""
    domain, rows = problem.domain, []
    for cost in costs:
        decision = problem.solve(cost if domain is None else within(domain, cost))
        rows.append(problem.features(decision))
        advance("solves")
    return np.array(rows, float) if rows else np.empty(np.shape(costs))


@kernel(python_first=True)
def _drop_rounding(gaps: Array, features: Array) -> None:
    noise = GAP_ROUNDING * GAP_ROUNDING * _squared_length(features)
    for row in range(len(gaps)):
        if _squared_length(gaps[row]) <= noise:
            for column in range(len(features)):
                gaps[row, column] = 0.0


@kernel(python_first=True)
def _squared_length(vector: Array) -> float:
    total = 0.0
    for index in range(len(vector)):
        total += vector[index] * vector[index]
    return total


def denoised(gaps: Array, features: Array) -> Array:
    return np.where(np.abs(gaps) > SAME_FEATURES * np.abs(features), gaps, 0.0)


def listed_cuts(problem: Problem, decision: ArrayLike, features: Array) -> Array | None:
    cuts = problem.cuts(decision)
    if cuts is None:
        return None
    cuts = as_floats("cuts", cuts).reshape(-1, len(features))
    # Only the cuts of listed options are differences of features, with the rounding of those.
    return cuts if problem.list_options() is None else denoised(cuts, features)
