"""The paper's general experiment."""

import math
from functools import partial
from typing import Unpack

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import flag, integer, not_too_large
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import box
from cio_gym.envs.core.options import NoiseOptions
from cio_gym.envs.core.recipe import Recipe
from cio_gym.envs.core.stochastic import GAUSSIAN_LIMIT, StochasticEnv, gaussian
from cio_gym.envs.knapsack import draw_market, draw_utilities, market_spaces
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import unit
from cio_gym.problems import FractionalKnapsack, Knapsack


class FeatureKnapsackEnv(StochasticEnv):
    """A shopper values goods by their features, and the goods keep changing.

    Each feature's utility is Gaussian, with mean 1 and variance 4. The true cost is minus the
    utilities, scaled to length one, and the prior rules nothing out. A decision `x` is the share
    bought of each of `2 * dim` goods, and its features are `x @ context`. This is the paper's
    section 6.2.

    | argument | default | meaning |
    |---|---|---|
    | `dim` | 10 | the number of features |
    | `horizon` | 1000 | the number of rounds |
    | `divisible` | True | False allows whole goods only, as in the paper's Appendix A |

    | observation | shape | drawn each round as |
    |---|---|---|
    | `prices` | (2 dim,) | an integer from 1 to 1000, plus 100, plus one from -10 to 10 |
    | `budget` | (1,) | an integer from 1 to the sum of the prices less one |
    | `context` | (2 dim, dim) | standard Gaussian, clipped at 6 |
    """

    _feature_arrays = ("context",)

    def __init__(
        self,
        dim: int = 10,
        horizon: int = 1000,
        divisible: bool = True,
        **options: Unpack[NoiseOptions],
    ) -> None:
        dim = integer("dim", dim, 2)
        not_too_large(2 * dim * dim, dim=dim)
        self._goods = goods = 2 * dim
        context = box(-GAUSSIAN_LIMIT, GAUSSIAN_LIMIT, goods, dim)
        kind = FractionalKnapsack if flag("divisible", divisible) else Knapsack
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone.whole_space(dim),
            sample_costs=partial(_sample_costs, dim),
            diameter=goods * GAUSSIAN_LIMIT * math.sqrt(dim),
            arrays=market_spaces(goods) | {"context": context},
            decision=box(0, 1, goods) if divisible else spaces.MultiBinary(goods),
            build=Recipe(kind, "prices", "budget", "context"),
            **options,
        )

    def draw_rounds(self, rng: np.random.Generator, count: int) -> Observation:
        market = draw_market(rng, draw_utilities(rng, count, self._goods))
        return market | {"context": gaussian(rng, count, self._goods, self.task.dim)}


def _sample_costs(dim: int, rng: np.random.Generator, count: int) -> Array:
    return -unit(rng.normal(1, 2, (count, dim)))
