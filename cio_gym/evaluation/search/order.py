"""What a search is asked to do."""

from dataclasses import dataclass, replace

import numpy as np

from cio_gym._support.arguments import integer, not_too_large, number, one_of
from cio_gym._support.types import Array
from cio_gym.envs.instance import PRIORS, Instance
from cio_gym.evaluation.agents.specs import AgentSpec
from cio_gym.evaluation.playing.seeds import agent_seed
from cio_gym.evaluation.search.moves import MARGIN
from cio_gym.evaluation.search.player import direction

# At an effort of one, an agent takes this many steps for each round of the horizon. A short episode
# has about as much to explore as one of LEAST_HORIZON rounds.
STEPS_PER_ROUND, LEAST_HORIZON = 100, 400


@dataclass(frozen=True)
class Order:
    """The arguments of `worst_case`."""

    spec: AgentSpec
    dim: int
    horizon: int
    prior: str
    lies: int
    options: int
    effort: float
    seed: int

    def __post_init__(self) -> None:
        lowest = {"dim": 2, "horizon": 1, "lies": 0, "options": 2, "seed": 0}
        for name, low in lowest.items():
            object.__setattr__(self, name, integer(name, getattr(self, name), low))
        object.__setattr__(self, "effort", number("effort", self.effort, above=0))
        one_of("prior", self.prior, PRIORS)
        sizes = {"dim": self.dim, "horizon": self.horizon, "options": self.options}
        widest = max(self.dim, self.options)
        not_too_large(max(self.horizon * self.options * self.dim, widest**2), **sizes)

    @property
    def steps(self) -> int:
        return round(self.effort * STEPS_PER_ROUND * max(self.horizon, LEAST_HORIZON))

    def frame(self, observations: str) -> Instance:
        """An instance with these settings, and with blank menus."""
        cost = direction(np.sqrt(np.arange(1.0, self.dim + 1)))
        menus, shown = [np.zeros((2, self.dim))] * self.horizon, [0] * self.horizon
        settings = self.options, self.prior, observations, self.lies, MARGIN
        return Instance(cost, menus, shown, *settings, self.spec.name)

    def instance(
        self, observations: str, cost: Array, script: list[tuple[Array, int]], seed: int
    ) -> Instance:
        """`script` has each round's menu and the option shown. `seed` is as in a bench."""
        menus, shown = [menu for menu, _ in script], [shown for _, shown in script]
        if observations == "MultipleChoice":
            menus = [menu.take(range(self.options), axis=0, mode="wrap") for menu in menus]
        frame = self.frame(observations)
        return replace(frame, cost=cost, menus=menus, shown=shown, agent_seed=agent_seed(seed))
