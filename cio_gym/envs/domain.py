"""Solving with a cost that may lie outside a problem's domain, for one problem or for a batch."""

from typing import Any

import numpy as np

from cio_gym._support.types import Array
from cio_gym.geometry.cap import unit
from cio_gym.geometry.domain import within
from cio_gym.geometry.polyhedral import ON_BOUNDARY
from cio_gym.problems import Batch, Problem
from cio_gym.problems.base import rescale


def solve_nearest(problem: Problem | Batch, cost: Array) -> Array:
    """The optimum for `cost`, or for the nearest cost that the problem's solver can answer."""
    if (domain := problem.domain) is None:
        return problem.solve(cost)
    if cost.ndim == 1:
        return problem.solve(_nearest(domain, cost))
    return problem.solve(np.array([*map(_nearest, domain, cost)]))


def outside(domain: Any, cost: Array) -> bool:
    """Whether `cost` misses the domain, or that of any row, by more than rounding."""
    if cost.ndim == 2:
        return any(map(outside, domain, cost))
    if domain is None:
        return False
    lengths = np.sqrt((domain * domain).sum(axis=1))
    return bool((domain @ unit(cost) < -ON_BOUNDARY * lengths).any())


def _nearest(domain: Any, cost: Array) -> Array:
    cost = cost.copy()
    rescale(cost)
    return within(domain, cost)
