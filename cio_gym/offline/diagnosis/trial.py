"""Try a cost on a decision: whether the solver gives it, only ties it, or how far it misses."""

from typing import NamedTuple

import numpy as np

from cio_gym._support.types import Array
from cio_gym.geometry.cap import unit
from cio_gym.geometry.decision_cuts import ShownDecision, denoised, nudged
from cio_gym.geometry.polyhedral import ON_BOUNDARY
from cio_gym.offline.diagnosis.ties import TIE_BREAK
from cio_gym.problems import Problem


class Tried(NamedTuple):
    """How a cost does on one decision, or on each of several.

    Attributes:
        optimal: Whether it makes the decision optimal, if only by a tie.
        explained: How often the solver gives its features, with ties broken each of two ways.
        nearness: One less the distance between the balanced features of the two decisions.
        overlap: What their entries have in common, as a share of what either has.
    """

    optimal: Array
    explained: Array
    nearness: Array
    overlap: Array

    @property
    def tied(self) -> float:
        """The share of the decisions that are optimal only by a tie."""
        return float(np.mean(self.optimal > self.explained))


def try_cost(
    problem: Problem,
    shown: Array,
    predicted: Array,
    cost: Array,
    scale: Array,
    same: float = ON_BOUNDARY,
) -> Tried:
    """`predicted` is the solver's decision for `cost`, and `scale` each feature's rough size.

    Balanced features that are no more than `same` apart are equal.
    """
    features = np.asarray(problem.features(shown), float)
    gap = denoised(problem.features(predicted) - features, features) / scale
    distance, explained = np.linalg.norm(gap), 0.0
    if optimal := distance <= same or unit(gap) @ unit(cost * scale) >= -ON_BOUNDARY:
        gaps = ShownDecision(0, problem, features).gaps(nudged(cost * scale, TIE_BREAK) / scale)
        explained = (np.linalg.norm(gaps / scale, axis=1) <= same).mean()
    apart = np.abs(shown - predicted).sum() * (distance > same)
    either = (np.abs(shown).sum() + np.abs(predicted).sum() + apart) / 2
    return Tried(*np.array([optimal, explained, 1 - distance, 1 - apart / (either or 1.0)]))
