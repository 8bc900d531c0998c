"""Optimization problems whose weights can be learned, each with its solver."""

from typing import TYPE_CHECKING

from cio_gym._support.lazy import on_first_use

if TYPE_CHECKING:
    from cio_gym.problems.base import Problem
    from cio_gym.problems.batch import Batch
    from cio_gym.problems.convex import CvxpyProblem
    from cio_gym.problems.knapsack import FractionalKnapsack, Knapsack
    from cio_gym.problems.labeling import Labeling
    from cio_gym.problems.likelihood import Likelihood
    from cio_gym.problems.mdp import MDP
    from cio_gym.problems.menu import Menu
    from cio_gym.problems.polytope import Polytope
    from cio_gym.problems.program import PulpProblem, read_model
    from cio_gym.problems.route import Network, Route
    from cio_gym.problems.selection import Selection

__all__ = [
    "MDP",
    "Batch",
    "CvxpyProblem",
    "FractionalKnapsack",
    "Knapsack",
    "Labeling",
    "Likelihood",
    "Menu",
    "Network",
    "Polytope",
    "Problem",
    "PulpProblem",
    "Route",
    "Selection",
    "read_model",
]

_HOMES = {
    "Batch": "batch",
    "CvxpyProblem": "convex",
    "FractionalKnapsack": "knapsack",
    "Knapsack": "knapsack",
    "Labeling": "labeling",
    "Likelihood": "likelihood",
    "MDP": "mdp",
    "Menu": "menu",
    "Network": "route",
    "Polytope": "polytope",
    "Problem": "base",
    "PulpProblem": "program",
    "Route": "route",
    "Selection": "selection",
    "read_model": "program",
}
if not TYPE_CHECKING:
    __getattr__, __dir__ = on_first_use(__name__, _HOMES)
