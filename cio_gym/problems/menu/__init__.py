"""Choose one option from a list."""

from cio_gym.problems.menu.problem import Menu

__all__ = ["Menu"]
