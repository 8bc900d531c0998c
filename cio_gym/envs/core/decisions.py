"""Actions that are the decision itself, as `DirectDecisions` hands them to an environment."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cio_gym._support.types import Array

# Float32 arithmetic leaves shares a few units in their last place from those that were meant.
SINGLE_ROUNDING = 4 * float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class Decision:
    """Marks an action as the decision itself rather than a proxy cost."""

    value: Array
    penalty: float | None


@dataclass(frozen=True)
class Decisions:
    """A Decision for each row of a vector environment."""

    value: Array
    penalty: float | None

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator[Decision]:
        return (Decision(row, self.penalty) for row in self.value)


class Attempt(NamedTuple):
    """The agent's feasible decision, and the proxy that led to it if there was one."""

    decision: Array
    proxy: Array | None


def infeasible(decision: Array, number: int) -> ValueError:
    return ValueError(
        f"the decision is infeasible in round {number}: {decision}. "
        "Give DirectDecisions an infeasible_penalty to play on instead"
    )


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
