"""Environments whose instances come from a seed, whatever the agent does."""

from abc import abstractmethod
from typing import Any

import numpy as np

from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import FEEDBACK, Info, InverseEnv, Options
from cio_gym.envs.core.expert import Expert
from cio_gym.geometry.cap import unit
from cio_gym.problems import Menu, Problem

# Rounds are drawn in blocks, since a call to the generator costs more than a small solve. The
# block's size does not depend on the horizon, so a shorter episode is a prefix of a longer one.
BLOCK_ROUNDS = 128
BLOCK_NUMBERS = 2**16

# Spaces need finite bounds. One Gaussian draw in 500 million lies beyond this, and is clipped.
GAUSSIAN_LIMIT = 6.0


class NoiseOptions(Options, total=False):
    """The arguments that every stochastic environment takes."""

    mistake_rate: float
    cost_noise: float
    drift: float


def gaussian(rng: np.random.Generator, *shape: int) -> Array:
    draws = rng.standard_normal(shape)
    return draws.clip(-GAUSSIAN_LIMIT, GAUSSIAN_LIMIT, out=draws)


class StochasticEnv(InverseEnv):
    """A subclass draws its rounds in `_draw_rounds`, and gains imperfect experts."""

    def __init__(
        self,
        *,
        mistake_rate: float = 0.0,
        cost_noise: float = 0.0,
        drift: float = 0.0,
        **arguments: Any,
    ) -> None:
        super().__init__(**arguments)
        self._expert = Expert(mistake_rate, cost_noise, drift)
        seen = self.task.observation_space
        numbers = sum(int(np.prod(seen[name].shape or 1)) for name in seen if name not in FEEDBACK)
        self._block_size = max(1, min(BLOCK_ROUNDS, BLOCK_NUMBERS // numbers))

    @abstractmethod
    def _draw_rounds(self, rng: np.random.Generator, count: int) -> Observation:
        """The float64 arrays of the next `count` rounds, stacked along a first axis."""

    def _draw_cost(self, rng: np.random.Generator) -> Array:
        """Uniform on the unit sphere, unless a subclass has a prior."""
        return unit(rng.standard_normal(self.task.dim))

    def _random_decision(self, rng: np.random.Generator) -> Array:
        """An expert's mistake: any option of a menu, else by default a random cost's optimum."""
        if isinstance(self._problem, Menu):
            offered = self._problem.available.nonzero()[0]
            return np.eye(1, self._decision_size, rng.choice(offered)).ravel()
        return self._problem.solve(rng.standard_normal(self.task.dim))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        result = super().reset(seed=seed, options=options)
        self._expert.begin(self.np_random)
        return result

    def _next_arrays(self) -> Observation:
        row = self._round % self._block_size
        if row == 0:
            self._block = self._draw_rounds(self.np_random, self._block_size)
        arrays = {}
        for name, rounds in self._block.items():  # A comprehension is slower before Python 3.12.
            arrays[name] = rounds[row].copy()
        return arrays

    def _demonstrate(self, problem: Problem, optimum: Array) -> Array:
        if self._expert.perfect:
            return optimum
        decision = self._expert.decide(problem, self._cost, optimum, self._random_decision)
        self._cost = self._expert.drifted(self._cost, self.task.prior)
        return decision
