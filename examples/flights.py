"""An environment of your own, which `cio_gym.make_vec` steps in compiled code."""

import gymnasium as gym
import numpy as np
from gymnasium import spaces

import cio_gym
from cio_gym.envs import Recipe, StochasticEnv
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import Menu

# Each flight's fare in hundreds of dollars, its hours, and its stops.
LEAST, MOST = np.array([0.5, 1.0, 0.0]), np.array([6.0, 9.0, 2.0])


def travellers(rng, count):
    """How much each of `count` travellers minds the three."""
    return rng.dirichlet([4, 2, 2], count)


class FlightsEnv(StochasticEnv):
    """A traveller books one of several flights."""

    def __init__(self, flights=6, horizon=100, **options):
        self.flights = flights
        bounds = (np.tile(bound, (flights, 1)) for bound in (LEAST, MOST))
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone.orthant(3),
            sample_costs=travellers,
            diameter=float(np.linalg.norm(MOST - LEAST)),
            arrays={"flights": spaces.Box(*bounds, dtype=np.float64)},
            build=Recipe(Menu, "flights"),
            decision=spaces.Discrete(flights),
            **options,
        )

    def draw_rounds(self, rng, count):
        flights = rng.uniform(LEAST, MOST, (count, self.flights, 3))
        flights[..., 2] = flights[..., 2].round()
        return {"flights": flights}


gym.register("Flights-v0", FlightsEnv)

if __name__ == "__main__":
    envs = cio_gym.make_vec("Flights-v0", 256, temperature=0.1)
    envs.reset(seed=0)
    for _ in range(100):
        *_, infos = envs.step(np.tile([1.0, 0.0, 0.0], (256, 1)))
    print(f"native: {envs.native}")
    print(f"always booking the cheapest has regret {infos['cumulative_regret'].mean():.1f}")
