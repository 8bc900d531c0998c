"""The simplest instance: a direction or its opposite."""

import math
from functools import partial
from typing import Unpack

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import integer, not_too_large
from cio_gym._support.jit import kernel
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import box
from cio_gym.envs.core.options import NoiseOptions
from cio_gym.envs.core.recipe import Recipe
from cio_gym.envs.core.stochastic import StochasticEnv, on_sphere
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import Menu


class PairwiseChoiceEnv(StochasticEnv):
    """Choose between two opposite options.

    The true cost is uniform on the unit sphere, and a decision is one-hot. Sakaue, Tsuchiya, Bao
    and Oki (arXiv 2501.14349) use `dim=200` and `horizon=10000`.

    | argument | default | meaning |
    |---|---|---|
    | `dim` | 10 | the number of features |
    | `horizon` | 1000 | the number of rounds |

    | observation | shape | drawn each round as |
    |---|---|---|
    | `options` | (2, dim) | `v`, uniform on the unit sphere, and `-v` |
    """

    _draws_stack = True
    _feature_arrays = ("options",)

    def __init__(self, dim: int = 10, horizon: int = 1000, **options: Unpack[NoiseOptions]) -> None:
        dim = integer("dim", dim, 2)
        not_too_large(2 * dim, dim=dim)
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone.whole_space(dim),
            sample_costs=partial(on_sphere, dim),
            diameter=2.0,
            arrays={"options": box(-1, 1, 2, dim)},
            decision=spaces.Discrete(2),
            build=Recipe(Menu, "options"),
            **options,
        )

    def draw_rounds(self, rng: np.random.Generator, count: int) -> Observation:
        draws = rng.standard_normal((count, self.task.dim))
        rows = draws.reshape(-1, self.task.dim)
        options = _both_ways(rows, np.add.reduce(rows * rows, axis=1))
        return {"options": options.reshape(*draws.shape[:-1], 2, -1)}


@kernel(python_first=True)
def _both_ways(rows: Array, squared_lengths: Array) -> Array:
    """Each row at length one, and its opposite. NumPy is slow on so short a last axis."""
    options = np.empty((len(rows), 2, rows.shape[1]))
    for row in range(len(rows)):
        length = math.sqrt(squared_lengths[row]) or 1.0
        for column in range(rows.shape[1]):
            options[row, 0, column] = entry = rows[row, column] / length
            options[row, 1, column] = -entry
    return options
