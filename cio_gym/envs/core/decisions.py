"""Actions that are the decision itself, as `DirectDecisions` hands them to an environment."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from cio_gym._support.types import Array
from cio_gym.problems.base import ROUNDING
from cio_gym.task import Task

# Float32 arithmetic leaves shares a few units in their last place from those that were meant.
SINGLE_ROUNDING = 4 * float(np.finfo(np.float32).eps)


# How many costs are drawn to see how long they are.
SAMPLED_COSTS = 64


@dataclass(frozen=True)
class Decision:
    """Marks an action as the decision itself rather than a proxy cost.

    Attributes:
        penalty: The fine if it is infeasible, or None to raise an error instead.
        seal: The environment's own, if whoever holds the environment set that fine. An agent never
            sees the seal, so a fine that it names is raised to the most that it could lose.
        worded: Whether it was read from a reply, so that a bench counts how often that fails.
    """

    value: Array
    penalty: float | None
    seal: int | None = None
    worded: bool = False


@dataclass(frozen=True)
class Decisions:
    """A Decision for each row of a vector environment."""

    value: Array
    penalty: float | None
    seals: Sequence[int | None]

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator[Decision]:
        return map(Decision, self.value, repeat(self.penalty), self.seals)


def longest_cost(task: Task) -> float:
    """How long a cost may be: one, unless the task draws longer ones."""
    if task.sample_costs is None:
        return 1.0
    costs = task.sample_costs(np.random.default_rng(0), SAMPLED_COSTS)
    longest = float(np.linalg.norm(costs, axis=1).max())
    return longest if longest > 1 + ROUNDING else 1.0


def unrounded(problem: Any, shares: Array, optimum: Array) -> Array:
    """The shares that float32 ones stand for, in one problem or in each row of a batch.

    That is the optimum if they are its rounding. If they overspend by rounding alone, it is a
    little less of the goods bought in part, or failing that of all.
    """
    single = (shares == shares.astype(np.float32)).all(axis=-1)
    if not single.any():
        return shares
    optimal = (shares == optimum.astype(np.float32)).all(axis=-1)
    shares = np.where(optimal[..., None], optimum, shares)
    less = shares * (1 - SINGLE_ROUNDING)
    for meant in (np.where(shares == 1, shares, less), less):
        over = single & np.logical_not(problem.contains(shares))
        if not over.any():
            break
        shares = np.where((over & problem.contains(meant))[..., None], meant, shares)
    return shares
