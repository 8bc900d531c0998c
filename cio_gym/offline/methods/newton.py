"""Minimise a smooth convex loss over a cone."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular

from cio_gym._support.types import Array
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems.likelihood import Local

# Against a loss summed over demonstrations, this keeps weights finite and hardly moves the others.
RIDGE = 1e-3

# Newton's method has converged when a step promises less than this share of the loss.
CONVERGED = 1e-13
MAX_STEPS = 500

# Keeps the Hessian invertible along unidentified directions. It does not move the minimum.
DAMPING = 1e-12


class NotConverged(ValueError):
    """Newton's method ran out of steps."""


Loss = Callable[[Array], Local]


def minimise(loss: Loss, ridge: float, walls: Array, cost: Array, steps: int = MAX_STEPS) -> Array:
    """Newton's method for `loss + ridge / 2 * |cost|**2` over `walls @ cost >= 0`."""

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
        # Where the Hessian is the identity, the constrained Newton step is a projection.
        root = np.linalg.cholesky(here.hessian)
        cone = PolyhedralCone(solve_triangular(root, walls.T, lower=True).T)
        target = cone.project(root.T @ cost - solve_triangular(root, here.gradient, lower=True))
        step = solve_triangular(root.T, target) - cost
        while (promise := -float(here.gradient @ step)) > CONVERGED * (1 + here.value):
            there = penalised(cost + step)
            if there.value <= here.value - promise / 4:
                break
            step = step / 2
        else:
            final: Array = cost + step
            return final
        cost, here = cost + step, there
    raise NotConverged(f"the fit did not converge in {steps} steps: raise regularization")
