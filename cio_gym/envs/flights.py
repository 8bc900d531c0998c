"""The flight task on which Qiu et al. test language models."""

from typing import Unpack

import numpy as np
from gymnasium import spaces

from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import box
from cio_gym.envs.core.options import NoiseOptions
from cio_gym.envs.core.recipe import Recipe
from cio_gym.envs.core.stochastic import StochasticEnv
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import Menu
from cio_gym.problems.words import Words

FLIGHTS = 3

# How many values each feature takes.
LEVELS = {"departure": 11, "duration": 11, "stops": 3, "price": 11}

# Every traveller's cost.
COSTS = np.array([cost for cost in np.ndindex(5, 5, 5, 5) if cost != (2, 2, 2, 2)]) / 2 - 1

# So low a temperature decides only between flights that are equally good.
BREAKS_TIES = 1e-100


class FlightsEnv(StochasticEnv):
    """A traveller picks one of three flights.

    This is the task on which Qiu et al. (arXiv 2503.17523) test
    [language models](../language-models.md). Each weight is -1, -0.5, 0, 0.5 or 1, but not all are
    zero, so there are 624 travellers. The true cost is minus the weights, and the prior rules
    nothing out. The traveller picks at random among equally good flights. A decision is one-hot.

    | argument | default | meaning |
    |---|---|---|
    | `horizon` | 6 | the number of rounds; the sixth tests what their five have taught |

    The observation `options`, of shape (3, 4), holds each flight's features, scaled from 0 to 1:

    | feature | drawn evenly from |
    |---|---|
    | departure | 11 times from 06:00 to 22:00 |
    | duration | 11 lengths from 30 minutes to 20 hours |
    | stops | 0, 1 or 2 |
    | price | 11 prices from $100 to $1,000 |
    """

    _feature_arrays = ("options",)

    def __init__(self, horizon: int = 6, **options: Unpack[NoiseOptions]) -> None:
        self._words = Words(list(LEVELS), noun="flight")
        if options.get("units") is None:
            self._words = self._words._replace(
                writers=(_departure, _duration, _stops, _price),
                setting="The expert is a traveller. Flights leave from 06:00 to 22:00, last from "
                "0 h 30 min to 20 h, have 0 to 2 stops, and cost from $100 to $1000.",
            )
        if options.get("feedback", "best") == "best" and not options.get("temperature"):
            options["temperature"] = BREAKS_TIES
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone.whole_space(len(LEVELS)),
            sample_costs=_sample_costs,
            diameter=len(LEVELS) ** 0.5,
            arrays={"options": box(0, 1, FLIGHTS, len(LEVELS))},
            decision=spaces.Discrete(FLIGHTS),
            build=Recipe(Menu, "options"),
            **options,
        )

    def draw_rounds(self, rng: np.random.Generator, count: int) -> Observation:
        levels = np.array([*LEVELS.values()])
        return {"options": rng.integers(levels, size=(count, FLIGHTS, len(levels))) / (levels - 1)}


def _sample_costs(rng: np.random.Generator, count: int) -> Array:
    costs: Array = COSTS[rng.integers(len(COSTS), size=count)]
    return costs


def _departure(share: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(360 + 960 * share), 60))


def _duration(share: float) -> str:
    return "{} h {} min".format(*divmod(round(30 + 1170 * share), 60))


def _stops(share: float) -> str:
    return str(round(2 * share))


def _price(share: float) -> str:
    return f"${round(100 + 900 * share)}"
