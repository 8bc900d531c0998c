"""Imitate an investor who trades risk against return."""

import math
from typing import Unpack

import numpy as np

from cio_gym._support.arguments import integer, not_too_large
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import box
from cio_gym.envs.core.options import NoiseOptions
from cio_gym.envs.core.recipe import Recipe
from cio_gym.envs.core.stochastic import StochasticEnv
from cio_gym.envs.expert.decisions import Misjudgment
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems.portfolio import TERMS, Portfolio

TYPICAL = np.array([2.5, 1.0, 0.5, 0.5, 0.5])
FACTORS, LOADING, VARIANCES, SIGNAL = 3, 0.2, (0.01, 0.05), 0.05


class PortfolioEnv(StochasticEnv):
    """An investor trades risk against return.

    A decision is the share of wealth in each asset, with no short sales and the rest in cash. The
    term `risk` is its variance, under the covariance `loadings @ loadings.T + diag(variances)`. The
    terms `forecast`, `value`, `momentum` and `quality` are minus its four signals of return. Any
    change of the cost moves the optimum, so an agent seldom matches the expert.

    The forecast has weight 1, so regret is in units of return. Each other weight is drawn
    log-uniformly, from a third to three times its typical value: 2.5 for the risk, and 0.5 for a
    signal. The prior knows that none is negative.

    With `misjudgment`, the investor makes a new Gaussian error on each asset's forecast. At 0.002
    the holdings are about 5% off. Regret is still measured against the true optimum.

    | argument | default | meaning |
    |---|---|---|
    | `assets` | 10 | the number of assets |
    | `misjudgment` | 0 | the standard deviation of the investor's error on a forecast |
    | `horizon` | 100 | the number of rounds |

    | observation | shape | drawn each round, uniformly, from |
    |---|---|---|
    | `loadings` | (assets, 3) | -0.2 to 0.2 |
    | `variances` | (assets,) | 0.01 to 0.05 |
    | `signals` | (assets, 4) | -0.05 to 0.05 |
    """

    _scene = "assets"

    def __init__(
        self,
        assets: int = 10,
        misjudgment: float = 0.0,
        horizon: int = 100,
        **options: Unpack[NoiseOptions],
    ) -> None:
        assets, signals = integer("assets", assets, 2), len(TERMS) - 1
        not_too_large(assets * assets, assets=assets)
        self._misjudgment = Misjudgment(misjudgment, assets)
        arrays = {
            "loadings": box(-LOADING, LOADING, assets, FACTORS),
            "variances": box(*VARIANCES, assets),
            "signals": box(-SIGNAL, SIGNAL, assets, signals),
        }
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone.orthant(len(TERMS)),
            sample_costs=_sample_costs,
            diameter=math.hypot(FACTORS * LOADING**2 + VARIANCES[1], *[2 * SIGNAL] * signals),
            arrays=arrays,
            decision=box(0, 1, assets),
            build=Recipe(Portfolio, *arrays),
            **options,
        )

    def draw_rounds(self, rng: np.random.Generator, count: int) -> Observation:
        return {
            name: rng.uniform(space.low, space.high, (count, *space.shape))
            for name, space in self._arrays.items()
        }


def _sample_costs(rng: np.random.Generator, count: int) -> Array:
    costs: Array = TYPICAL * 3.0 ** rng.uniform(-1, 1, (count, len(TERMS)))
    costs[:, TERMS.index("forecast")] = 1.0
    return costs
