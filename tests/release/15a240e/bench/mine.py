"""The folder knows this agent and this problem by the bytes of this file, so do not edit it."""

import numpy as np

import cio_gym
from cio_gym.problems import Menu


class Steady(cio_gym.Agent):
    def act(self, observation):
        return np.arange(1.0, self.task.dim + 1)


def make_problem(rng):
    return Menu(rng.random((4, 3)))
