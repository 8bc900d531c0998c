"""Tell whether a problem that lists no options is a menu all the same."""

import contextlib
import itertools

import numpy as np

from cio_gym._support.types import Array
from cio_gym.geometry.cap import both_ways
from cio_gym.geometry.domain import within
from cio_gym.problems import Problem
from cio_gym.problems.base import is_binary

# Pairs of options are tried up to this many, which is all of them in a menu of twenty.
MOST_PAIRS = 190


def unlike_a_menu(problem: Problem, decision: Array, dim: int) -> Array | None:
    """A feasible decision that is not one-hot, if one is found.

    It tries the nearest such decisions, and what the solver gives for and against each feature.
    """
    if not _is_one_hot(decision):
        return decision
    for cost in both_ways(np.vstack([np.eye(dim), np.ones(dim)])):
        if not _is_one_hot(answer := np.asarray(problem.solve(within(problem.domain, cost)))):
            return answer
    # The chosen option comes first, so that it is paired with every other.
    options = np.eye(len(decision))[np.argsort(-decision)]
    pairs = itertools.islice(itertools.combinations(options, 2), max(MOST_PAIRS, len(options)))
    sums = (first + second for first, second in pairs)
    mixtures = (decision + options[1:]) / 2
    for other in itertools.chain([0 * decision, 2 * decision], sums, mixtures):
        # A menu's own code may well fail on what is not one-hot.
        with contextlib.suppress(ValueError, IndexError):
            if problem.contains(other.copy()):
                return other
    return None


def _is_one_hot(decision: Array) -> bool:
    return decision.ndim == 1 and is_binary(decision) and bool(decision.sum() == 1)
