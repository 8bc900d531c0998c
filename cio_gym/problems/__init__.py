"""Forward problems and their exact solvers."""

from cio_gym.problems.base import Problem
from cio_gym.problems.knapsack import FractionalKnapsack, Knapsack
from cio_gym.problems.mdp import MDP
from cio_gym.problems.menu import Menu

__all__ = ["MDP", "FractionalKnapsack", "Knapsack", "Menu", "Problem"]
