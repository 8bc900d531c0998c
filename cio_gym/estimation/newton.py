"""Minimise a smooth convex loss over a cone, and say whether the minimum was reached.

Newton's method stops when a step promises nothing, which it also does if the Hessian is wrong. So
the gradient alone judges the answer. If that is not level, the search goes on by BFGS, which needs
no Hessian (Nocedal and Wright, 2006, chapter 6).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from cio_gym._support.types import Array
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems.likelihood import Local

# Against a loss summed over demonstrations, this keeps weights finite and hardly moves the others.
RIDGE = 1e-3

# A search ends when a step promises less than this share of the loss.
CONVERGED = 1e-13
MAX_STEPS = 500

# Keeps the Hessian invertible along unidentified directions. It does not move the minimum.
DAMPING = 1e-12

# At a minimum, the slope kept up for the cost's whole length gains less than this share of the
# loss. A search that ends by CONVERGED is thousands of times below it, and a stalled one far above.
LEVEL = 1e-3

Loss = Callable[[Array], Local]


class Minimum(NamedTuple):
    """Where a search ended, and whether that is the minimum."""

    cost: Array
    converged: bool


def minimise(loss: Loss, ridge: float, walls: Array, start: Array) -> Minimum:
    """The least `loss + ridge / 2 * |cost|**2` over `walls @ cost >= 0`."""
    found = newton(loss, ridge, walls, start)
    if not found.converged:
        found = newton(_Secants(loss), ridge, walls, found.cost)
    return found


def newton(
    loss: Loss, ridge: float, walls: Array, cost: Array, steps: int = MAX_STEPS, enough: float = 0.0
) -> Minimum:
    """Newton's method alone, for at most so many `steps`, or until one promises under `enough`."""

    def penalised(point: Array) -> Local:
        value, gradient, hessian = loss(point)
        curvature = ridge + DAMPING * (np.trace(hessian) or 1.0)
        return Local(
            value + ridge / 2 * float(point @ point),
            gradient + ridge * point,
            hessian + curvature * np.eye(len(point)),
        )

    here = penalised(cost)
    for _ in range(steps):
        if (step := _step(here, walls, cost)) is None:
            break
        if abs(here.gradient @ step) < enough:
            return Minimum(cost, True)
        while (promise := -float(here.gradient @ step)) > CONVERGED * (1 + abs(here.value)):
            there = penalised(cost + step)
            if there.value <= here.value - promise / 4:
                break
            step = step / 2
        else:
            if _is_level(here, walls, cost) or _is_level(
                penalised(cost + step), walls, cost + step
            ):
                return Minimum(cost + step, True)
            break
        cost, here = cost + step, there
    return Minimum(cost, False)


def _step(here: Local, walls: Array, cost: Array) -> Array | None:
    """Where the Hessian is the identity, the step within the walls is a projection."""
    try:
        root = np.linalg.cholesky(here.hessian)
        if not len(walls):
            return -np.asarray(cho_solve((root, True), here.gradient))
        cone = PolyhedralCone(solve_triangular(root, walls.T, lower=True).T)
        target = cone.project(root.T @ cost - solve_triangular(root, here.gradient, lower=True))
        step: Array = solve_triangular(root.T, target) - cost
    except ValueError:  # The Hessian is not finite, or curves the wrong way.
        return None
    return step


def _is_level(here: Local, walls: Array, cost: Array) -> bool:
    if not np.isfinite([here.value, *here.gradient]).all():
        return False
    downhill = PolyhedralCone(walls).project(cost - here.gradient / (1 + abs(here.value))) - cost
    return bool(np.linalg.norm(downhill) * (1 + np.linalg.norm(cost)) <= LEVEL)


class _Secants:
    """A loss whose Hessian is estimated from the gradients that it has given, by BFGS."""

    def __init__(self, loss: Loss) -> None:
        self._loss = loss
        self._last: tuple[Array, Local] | None = None

    def __call__(self, cost: Array) -> Local:
        value, gradient, _ = self._loss(cost)
        hessian = np.eye(len(cost))
        if not np.isfinite(value):
            return Local(value, gradient, hessian)
        if self._last is not None:
            before, (_, slope, hessian) = self._last
            step, change = cost - before, gradient - slope
            expected = hessian @ step
            if min(step @ change, step @ expected) > 0:
                hessian = hessian + np.outer(change, change) / (step @ change)
                hessian -= np.outer(expected, expected) / (step @ expected)
        self._last = cost, Local(value, gradient, hessian)
        return self._last[1]
