"""A menu of many options."""

import math
from functools import partial
from typing import Unpack

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import integer, not_too_large
from cio_gym._support.types import Observation
from cio_gym.envs.core.base import box
from cio_gym.envs.core.options import NoiseOptions
from cio_gym.envs.core.recipe import Recipe
from cio_gym.envs.core.stochastic import (
    GAUSSIAN_LIMIT,
    StochasticEnv,
    gaussian,
    on_sphere,
)
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import Menu


class MultipleChoiceEnv(StochasticEnv):
    """Choose one of several options, whose features are new in every round.

    The true cost is uniform on the unit sphere, and a decision is one-hot. With a `temperature`,
    this is the multinomial logit model of discrete choice.

    | argument | default | meaning |
    |---|---|---|
    | `dim` | 10 | the number of features |
    | `horizon` | 1000 | the number of rounds |
    | `options` | 10 | the number of options |

    | observation | shape | drawn each round as |
    |---|---|---|
    | `options` | (options, dim) | standard Gaussian, clipped at 6 |
    """

    _draws_stack = True
    _feature_arrays = ("options",)

    def __init__(
        self, dim: int = 10, horizon: int = 1000, options: int = 10, **shared: Unpack[NoiseOptions]
    ) -> None:
        self._options, dim = integer("options", options, 2), integer("dim", dim, 2)
        not_too_large(self._options * dim, options=options, dim=dim)
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone.whole_space(dim),
            sample_costs=partial(on_sphere, dim),
            diameter=2 * GAUSSIAN_LIMIT * math.sqrt(dim),
            arrays={"options": box(-GAUSSIAN_LIMIT, GAUSSIAN_LIMIT, self._options, dim)},
            decision=spaces.Discrete(self._options),
            build=Recipe(Menu, "options"),
            **shared,
        )

    def draw_rounds(self, rng: np.random.Generator, count: int) -> Observation:
        return {"options": gaussian(rng, count, self._options, self.task.dim)}
