"""Imitate a scheduler, from the paper's Appendix A."""

import math
from functools import partial
from typing import Unpack

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import integer, not_too_large, number
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import box
from cio_gym.envs.core.options import NoiseOptions
from cio_gym.envs.core.recipe import Derived, Recipe
from cio_gym.envs.core.referee import State
from cio_gym.envs.core.stochastic import StochasticEnv
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import unit
from cio_gym.problems import Selection


class QueueSchedulingEnv(StochasticEnv):
    """A dispatcher picks which queues to serve.

    A decision `x` has a 1 for each queue served. The expert maximises `x @ B @ z`, where `z` holds
    the queues' lengths. `B` has a diagonal from 0.5 to 1.5, and other entries from -0.5 to 0. The
    true cost is `-B`, flattened by row and scaled to length one, and the prior knows its signs. The
    features are `outer(x, z / capacity)`.

    Queues start at random lengths. After a round, each served queue loses a job if it has one, and
    Poisson arrivals join. The queues always follow the optimal schedule for the starting cost, even
    when an imperfect expert shows another.

    | argument | default | meaning |
    |---|---|---|
    | `queues` | 4 | the number of queues |
    | `servers` | half the queues | how many are served in a round |
    | `load` | 1.0 | the mean arrivals in a round, per server |
    | `capacity` | 50 | the longest that a queue gets |
    | `horizon` | 1000 | the number of rounds |

    | observation | shape | meaning |
    |---|---|---|
    | `queues` | (queues,) | the lengths `z` |
    """

    _scene = "queues"
    _draws_stack, _shows_its_draws = True, False

    def __init__(
        self,
        queues: int = 4,
        servers: int | None = None,
        load: float = 1.0,
        capacity: int = 50,
        horizon: int = 1000,
        **options: Unpack[NoiseOptions],
    ) -> None:
        self._count = queues = integer("queues", queues, 2)
        not_too_large(queues**4, queues=queues)
        servers = integer("servers", queues // 2 if servers is None else servers, 1, queues - 1)
        self._rate = number("load", load, above=0, at_most=1e6) * servers / queues
        self._capacity = integer("capacity", capacity, 1)
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone(np.diag(1 - 2 * np.eye(queues).ravel())),
            sample_costs=partial(_sample_costs, queues),
            diameter=math.sqrt(2 * min(servers, queues - servers) * queues),
            arrays={"queues": box(0, capacity, queues)},
            decision=spaces.MultiBinary(queues),
            build=Recipe(Selection, queues, servers, Derived(partial(_shares, self._capacity))),
            context=partial(_shares, self._capacity),
            **options,
        )

    @property
    def gives_cost_away(self) -> bool:
        """With an imperfect expert, the queues show the optimum that it missed."""
        return self._referee.expert is not None

    def draw_rounds(self, rng: np.random.Generator, count: int) -> Observation:
        return {"arrivals": rng.poisson(self._rate, (count, self._count)).astype(float)}

    def _draw_start(self, rng: np.random.Generator) -> Observation:
        hidden = super()._draw_start(rng)
        lengths = rng.integers(self._capacity, size=self._count, endpoint=True)
        return hidden | {"queues": lengths.astype(float)}

    def _draw_block(self, rng: np.random.Generator, hidden: Observation) -> Observation:
        # Arrivals are never shown, so they have no space to be checked against.
        return self.draw_rounds(rng, self._block_size)

    def _advance(self, state: State, drawn: Observation) -> None:
        hidden = state.hidden
        waiting = np.maximum(hidden["queues"] - state.problem.solve(hidden["cost"]), 0)
        hidden["queues"] = np.minimum(waiting + drawn["arrivals"], self._capacity)

    def _shown_arrays(self, state: State, drawn: Observation) -> Observation:
        return {"queues": state.hidden["queues"].copy()}


def _sample_costs(queues: int, rng: np.random.Generator, count: int) -> Array:
    weights = rng.uniform(-0.5, 0, (count, queues * queues))
    weights[..., :: queues + 1] = rng.uniform(0.5, 1.5, (count, queues))
    return -unit(weights)


def _shares(capacity: int, observation: Observation) -> Array:
    return observation["queues"] / capacity
