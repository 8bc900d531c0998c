"""Solving with a cost that may lie outside a problem's domain."""

from cio_gym._support.types import Array
from cio_gym.geometry.domain import within
from cio_gym.problems import Problem
from cio_gym.problems.base import rescale


def solve_nearest(problem: Problem, cost: Array) -> Array:
    """The optimum for `cost`, or for the nearest cost that the problem's solver can answer."""
    domain = problem.domain
    if domain is None:
        return problem.solve(cost)
    cost = cost.copy()
    rescale(cost)
    return problem.solve(within(domain, cost))
