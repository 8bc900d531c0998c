"""The constraints under which a partial record is completed. NaN stands for no value."""

from typing import Any

import numpy as np

from cio_gym._support.types import Array
from cio_gym.problems.convex.model import Model
from cio_gym.problems.convex.solver import Compiled, Settings

# Equalities mostly define one variable by others, so to miss one counts this many times as much.
EQUALITY_WEIGHT = 1e3

# A limit gives way by this share more than it must, since an interior-point method needs room.
ROOM = 1e-6


def pinned(model: Model, values: Array) -> list[Any]:
    """Constraints that hold the recorded entries at their values."""
    constraints = []
    for variable, part in zip(model.variables, model.split(values), strict=True):
        if (known := ~np.isnan(part)).all():
            constraints.append(variable == part)
        elif known.any():
            constraints.append(variable[known] == part[known])
    return constraints


def least_violation(model: Model, values: Array, settings: Settings) -> tuple[Array, list[Any]]:
    """The completion that misses the constraints least, and those loosened so that it meets them.

    Only equalities and inequalities give way, and not cones.
    """
    import cvxpy as cp
    from cvxpy.constraints import Equality, Inequality

    soft = [c for c in model.constraints if isinstance(c, Equality | Inequality)]
    hard = [c for c in model.constraints if not isinstance(c, Equality | Inequality)]
    misses = (
        EQUALITY_WEIGHT * cp.sum(cp.abs(c.expr))
        if isinstance(c, Equality)
        else cp.sum(cp.pos(c.expr))
        for c in soft
    )
    elastic = Model([*hard, *pinned(model, values)], [sum(misses)], model.variables)
    point = np.where(np.isnan(values), Compiled(elastic, settings).minimise(np.ones(1)), values)
    loosened = [
        c.expr == found if isinstance(c, Equality) else c.expr <= found.clip(0) * (1 + ROOM)
        for c, found in zip(soft, model.values([c.expr for c in soft], point), strict=True)
    ]
    return point, [*hard, *loosened]
