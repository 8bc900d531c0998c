"""The face that a decision is near, for a problem that is known only by its solver."""

import numpy as np

from cio_gym._support.progress import advance
from cio_gym._support.types import Array
from cio_gym.geometry.cap import least_norm_weights
from cio_gym.problems import Problem
from cio_gym.problems.base import TIE

# Wolfe's method needs a few solves for each feature on a polytope, and never ends on a curved set.
SOLVES_PER_FEATURE = 20

# A mixture's small share of a far decision can be a few times the error that it makes up for.
ERROR_MULTIPLE = 4.0


def nearest_mixture(problem: Problem, decision: Array, errors: Array) -> Array | None:
    """A mixture of the solver's decisions within `errors` of `decision`, of as few as will do.

    Wolfe's method finds the mixture whose features are nearest. Near a face, the decisions off that
    face can have only a tiny share in it, and dropping them leaves a point of the face.
    """
    target = np.asarray(problem.features(decision.copy()), float)
    answers, offsets = np.empty((0, len(decision))), np.empty((0, len(target)))
    cost, scale, weights = np.ones(len(target)), np.ones(len(target)), np.ones(1)
    for _ in range(SOLVES_PER_FEATURE * len(target)):
        answer = np.array(problem.solve(cost / scale), float)
        advance("solves")
        if answer.shape != decision.shape:
            return None
        if (np.abs(answer - decision) <= errors).all():
            return answer
        offset = np.asarray(problem.features(answer.copy()), float) - target
        if (offsets == offset).all(axis=1).any():
            break
        answers, offsets = np.vstack([answers, answer]), np.vstack([offsets, offset])
        scale = np.maximum(np.abs(offsets).max(axis=0), TIE * np.abs(target))
        scale[scale == 0] = 1.0
        weights = least_norm_weights(offsets / scale)
        if np.linalg.norm(cost := weights @ offsets / scale) <= TIE:
            break
    weights = weights * (
        weights[:, None] * np.abs(answers - decision) > ERROR_MULTIPLE * errors
    ).any(axis=1)
    if not weights.any():
        return None
    mixture: Array = weights @ answers / weights.sum()
    near = (np.abs(mixture - decision) <= ERROR_MULTIPLE * len(answers) * errors).all()
    return mixture if near and problem.contains(mixture.copy()) else None
