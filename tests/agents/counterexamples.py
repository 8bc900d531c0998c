"""A seeded search for menus on which an agent passes the bound that it states.

Nature draws a few menus that floating point finds hard, and repeats all their options for as long
as the agent keeps losing. It has ties, and scales, that `cio_gym.worst_case` would call unfair.
For a longer search, run this file with an agent and a number of seeds.
"""

import math
import sys

import numpy as np
from gymnasium import spaces

import cio_gym
from cio_gym.geometry import PolyhedralCone, unit
from cio_gym.problems import Menu

HORIZON = 6000


class Duel:
    """An agent against an optimal expert, on menus that are given one at a time."""

    def __init__(self, agent, cost, prior, diameter=2.0, horizon=HORIZON):
        proxy = spaces.Box(-1, 1, (len(cost),))
        self.task = cio_gym.Task(
            *(len(cost), horizon, prior, diameter, spaces.Dict(), proxy),
            problem=lambda seen: Menu(seen["options"]),
            menus=True,
        )
        factory = agent if callable(agent) else lambda *both: cio_gym.make_agent(agent, *both)
        self.agent, self.cost = factory(self.task, 0), cost
        self.rounds, self.regret, self.longest = 0, 0.0, 0.0

    def play(self, options):
        seen, menu = {"options": options}, Menu(options)
        action, expert = self.agent.act(seen), menu.solve(self.cost)
        gap = (menu.solve(action) - expert) @ options
        length, regret = math.hypot(*gap), gap @ self.cost
        self.agent.update(seen, action, -length, {"feature_gap": gap, "expert_action": expert})
        self.rounds, self.regret = self.rounds + 1, self.regret + regret
        self.longest = max(self.longest, length)
        assert regret <= getattr(self.agent, "regret_bound", math.inf) + 1e-8 * length
        return regret


def with_margin(option, margin, cost):
    return unit(option + (margin - option @ cost) * cost)


def hard_options(rng, cost, earlier):
    """Options no better than zero. Some all but tie with it, or all but oppose `earlier` ones."""
    options, close = [], [option for option in earlier[2:] if option @ cost < 1e-6]
    for _ in range(rng.integers(2, 4)):
        option = unit(rng.normal(size=len(cost)))
        margins = [1e-9 * rng.random(), abs(option @ cost), rng.uniform(0, 0.1)]
        if close and rng.random() < 0.8:
            offset = 10 ** (rng.uniform(-5, -3) if rng.random() < 0.8 else rng.uniform(-13, -1))
            option = rng.choice([-1, 1]) * close[rng.integers(len(close))] + offset * option
            margins[1:] = [offset * 10 ** rng.uniform(-1, 0)]
        options.append(with_margin(option, rng.choice(margins), cost))
    return options


def search(agent, seed):
    """The agent's regret as a share of its bound."""
    rng = np.random.default_rng(seed)
    dim, scale = rng.integers(2, 7), 10.0 ** rng.choice([0, rng.uniform(-12, 12)])
    units = 10.0 ** (rng.uniform(-4, 4, dim) * (rng.random() < 0.25))
    pointed = agent == "ellipsoidal-cones" or rng.random() < 0.25
    cost = unit(np.abs(rng.normal(size=dim)) if pointed else rng.normal(size=dim))
    prior = PolyhedralCone.orthant(dim) if pointed else PolyhedralCone.whole_space(dim)
    duel = Duel(agent, unit(cost / units), prior, 2 * scale * units.max())
    bound = duel.agent.proved_regret_bound()

    # Two opposite options beat zero by so little that the expert takes it as a tie.
    edge, margin = rng.normal(size=dim), -rng.uniform(0, 2e-14)
    known = [with_margin(side * edge, margin, cost) for side in (1, -1)][: 2 * (rng.random() < 0.8)]
    duel.play(np.array([np.zeros(dim), *known]) * units * scale)
    for _ in range(rng.integers(2, 8)):
        known += (fresh := hard_options(rng, cost, known))
        duel.play(np.array([np.zeros(dim), *fresh]) * units * scale)
        everything = np.array([np.zeros(dim), *known]) * units * scale
        # A loss too small to reach the bound by the horizon is not worth the rounds.
        while duel.rounds < HORIZON - 20 and duel.play(everything) > bound * duel.longest / HORIZON:
            pass
    return duel.regret / (bound * duel.longest) if duel.longest else 0.0


if __name__ == "__main__":
    shares = np.array([search(sys.argv[1], seed) for seed in range(int(sys.argv[2]))])
    print(
        f"at worst {shares.max():.3g} of the bound; past it on seeds {np.flatnonzero(shares > 1)}"
    )
