"""Convex and mixed-integer problems, written in CVXPY. It is imported when one is built."""

from cio_gym.problems.convex.problem import CvxpyProblem

__all__ = ["CvxpyProblem"]
