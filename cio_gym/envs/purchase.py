"""Buy or not, from the paper's Appendix A."""

import math
from functools import partial
from typing import Unpack

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import integer, not_too_large
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import box
from cio_gym.envs.core.options import NoiseOptions
from cio_gym.envs.core.recipe import Derived, Recipe
from cio_gym.envs.core.stochastic import (
    GAUSSIAN_LIMIT,
    StochasticEnv,
    gaussian,
    on_sphere,
)
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import unit
from cio_gym.problems import Menu


class PurchaseEnv(StochasticEnv):
    """A customer buys a product if it is worth more than its price.

    It is worth `features @ theta`, and `theta` is uniform on the unit sphere. The true cost is
    `(theta, -1)` scaled to length one, and the prior knows only the last sign. A decision is
    one-hot: pass, with zero features, or buy, with features `-(features, price)`.

    | argument | default | meaning |
    |---|---|---|
    | `dim` | 10 | the number of product features, plus one for the price |
    | `horizon` | 1000 | the number of rounds |

    | observation | shape | drawn each round as |
    |---|---|---|
    | `features` | (dim - 1,) | standard Gaussian, clipped at 6 |
    | `price` | (1,) | uniform from 0 to 1 |
    """

    _scene = "purchase"
    _draws_stack = True
    _feature_arrays = ("features", "price")

    def __init__(self, dim: int = 10, horizon: int = 1000, **options: Unpack[NoiseOptions]) -> None:
        dim = integer("dim", dim, 2)
        not_too_large(2 * dim, dim=dim)
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone(-np.eye(1, dim, dim - 1)),
            sample_costs=partial(_sample_costs, dim),
            diameter=math.sqrt((dim - 1) * GAUSSIAN_LIMIT**2 + 1),
            arrays={
                "features": box(-GAUSSIAN_LIMIT, GAUSSIAN_LIMIT, dim - 1),
                "price": box(0, 1, 1),
            },
            decision=spaces.Discrete(2),
            build=Recipe(Menu, Derived(_options)),
            **options,
        )

    def draw_rounds(self, rng: np.random.Generator, count: int) -> Observation:
        return {
            "features": gaussian(rng, count, self.task.dim - 1),
            "price": rng.random((count, 1)),
        }


def _sample_costs(dim: int, rng: np.random.Generator, count: int) -> Array:
    values = on_sphere(dim - 1, rng, count)
    return unit(np.concatenate([values, np.full_like(values[..., :1], -1.0)], axis=-1))


def _options(observation: Observation) -> Array:
    product = np.concatenate([observation["features"], observation["price"]], -1)
    options = np.zeros((*product.shape[:-1], 2, product.shape[-1]))
    np.subtract(0.0, product, options[..., 1, :])
    return options
