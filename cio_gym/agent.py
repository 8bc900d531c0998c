"""The interface of a learner."""

from abc import ABC, abstractmethod

import numpy as np

from cio_gym._support.types import Array, Observation
from cio_gym.task import Task

# Sets an agent's stream apart from that of an environment which was given the same integer.
_AGENT_STREAM = 0xA6E27

USES = ("gaps", "cuts", "nothing")


class UnsupportedTask(ValueError):
    """Raised by an agent's constructor, with the reason, when it does not apply to a task."""


class Agent(ABC):
    """A learner for one episode. It has `task`, and a generator of its own in `rng`.

    Attributes:
        uses: Set it on the class, for the tables to show: "gaps" if the agent learns only from
            its own decision against the expert's, or "cuts" if also from the other decisions
            that the expert passed over. One that never learns uses "nothing".
    """

    uses: str | None = None

    def __init__(self, task: Task, seed: int | None = None) -> None:
        self.task = task
        self.rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[_AGENT_STREAM]))

    @abstractmethod
    def act(self, observation: Observation) -> Array:
        """The proxy cost for the round that `observation` describes."""

    def update(  # noqa: B027
        self, observation: Observation, action: Array, reward: float, next_observation: Observation
    ) -> None:
        """Learn from the round just played. `next_observation` holds the expert's decision."""
