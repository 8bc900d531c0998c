"""The paper's pointed experiment."""

import math
from functools import partial
from typing import Unpack

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import integer, not_too_large, one_of
from cio_gym._support.types import Array, Indices, Observation
from cio_gym.envs.core.base import box
from cio_gym.envs.core.options import NoiseOptions
from cio_gym.envs.core.recipe import Recipe
from cio_gym.envs.core.stochastic import StochasticEnv
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import Knapsack

TOP_UTILITY, MARKUP, JITTER = 1000, 100, 10


class KnapsackEnv(StochasticEnv):
    """A shopper fills a basket within a budget.

    Each good has a hidden utility, an integer from 1 to 1000. The true cost is minus the utilities,
    scaled to sum to -1, so the prior knows that every good is wanted. A decision has a 1 for each
    good bought, and is its own feature vector. This is the paper's section 6.1.

    | argument | default | meaning |
    |---|---|---|
    | `dim` | 10 | the number of goods |
    | `horizon` | 1000 | the number of rounds |
    | `prices` | `"correlated"` | `"normalized"`, `"correlated"` or `"independent"` |

    | observation | shape | drawn each round as |
    |---|---|---|
    | `prices` | (dim,) | a base, plus 100, plus an integer from -10 to 10 |
    | `budget` | (1,) | an integer from 1 to the sum of the prices less one |

    | `prices` | the base of a good's price |
    |---|---|
    | `"normalized"` | its scaled utility, as the paper prints it; so every price is near 100 |
    | `"correlated"` | its utility before scaling: the classical strongly correlated knapsack |
    | `"independent"` | a new integer from 1 to 1000 each round |

    The first two give the cost away, so use them only to reproduce the paper.
    """

    def __init__(
        self,
        dim: int = 10,
        horizon: int = 1000,
        prices: str = "correlated",
        **options: Unpack[NoiseOptions],
    ) -> None:
        dim = integer("dim", dim, 2)
        not_too_large(dim * dim, dim=dim)
        self._prices = one_of("prices", prices, ("normalized", "correlated", "independent"))
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone.orthant(dim, -1),
            sample_costs=partial(_sample_costs, dim),
            diameter=math.sqrt(dim),
            arrays=market_spaces(dim, 0, 1) if prices == "normalized" else market_spaces(dim),
            decision=spaces.MultiBinary(dim),
            build=Recipe(Knapsack, "prices", "budget"),
            **options,
        )

    def draw_rounds(self, rng: np.random.Generator, count: int) -> Observation:
        return draw_market(rng, draw_utilities(rng, count, self.task.dim))

    @property
    def gives_cost_away(self) -> bool:
        return self._prices != "independent"

    def _draw_start(self, rng: np.random.Generator) -> Observation:
        if self._prices == "independent":
            return super()._draw_start(rng)
        utilities = draw_utilities(rng, self.task.dim)
        scale = utilities.sum() if self._prices == "normalized" else 1.0
        return {"cost": _as_costs(utilities), "bases": utilities / scale}

    def _draw_block(self, rng: np.random.Generator, hidden: Observation) -> Observation:
        if self._prices == "independent":
            return super()._draw_block(rng, hidden)
        return draw_market(rng, hidden["bases"][None].repeat(self._block_size, axis=0))


def draw_utilities(rng: np.random.Generator, *shape: int) -> Indices:
    return rng.integers(1, TOP_UTILITY, shape, endpoint=True)


def draw_market(rng: np.random.Generator, bases: Array | Indices) -> Observation:
    """Prices around `bases`, which has a row per round, and a budget that excludes some basket."""
    prices = bases + MARKUP + rng.integers(-JITTER, JITTER, bases.shape, endpoint=True)
    budget = rng.integers(1, prices.sum(axis=1, keepdims=True).round().astype(np.int64))
    return {"prices": prices.astype(float), "budget": budget.astype(float)}


def market_spaces(goods: int, lowest: int = 1, highest: int = TOP_UTILITY) -> dict[str, spaces.Box]:
    """For prices whose bases lie from `lowest` to `highest`."""
    dearest = highest + MARKUP + JITTER
    return {
        "prices": box(lowest + MARKUP - JITTER, dearest, goods),
        "budget": box(1, goods * dearest, 1),
    }


def _sample_costs(dim: int, rng: np.random.Generator, count: int) -> Array:
    return _as_costs(draw_utilities(rng, count, dim))


def _as_costs(utilities: Indices) -> Array:
    costs: Array = -utilities / utilities.sum(axis=-1, keepdims=True)
    return costs
