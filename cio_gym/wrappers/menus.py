"""The menus that rows of observations offer."""

import numpy as np

from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.menus import build_menu
from cio_gym.envs.core.recipe import Recipe
from cio_gym.problems import Menu
from cio_gym.task import Task
from cio_gym.wrappers.views import row_of


def menus_of(task: Task, observations: Observation) -> tuple[Array, Array]:
    """New arrays of each row's options, and of which are available."""
    build = task.problem
    if isinstance(build, Recipe) and build._kind is Menu:
        options, available = [*build._arguments(observations), None][:2]
    elif build is build_menu:
        options, available = observations["options"], observations.get("available")
    else:
        rows = range(len(observations["feature_gap"]))
        menus = [_listed(task, row_of(observations, row)) for row in rows]
        options, available = zip(*menus, strict=True)
    options = np.array(options, float)
    offered = np.empty(options.shape[:2])
    offered[:] = 1.0 if available is None else available
    return options, offered


def _listed(task: Task, observation: Observation) -> tuple[Array, Array]:
    problem, choices = task.problem(observation), np.eye(len(observation["agent_action"]))
    if isinstance(problem, Menu):
        return problem.options, problem.available
    offered = np.array([problem.contains(choice) for choice in choices], float)
    options = np.zeros((len(choices), task.dim))
    for option in offered.nonzero()[0]:
        options[option] = problem.features(choices[option])
    return options, offered
