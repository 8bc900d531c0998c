"""The interface of a learner."""

from abc import ABC, abstractmethod

import numpy as np

from cio_gym._support.types import Array, Observation
from cio_gym.task import Task

# Sets an agent's stream apart from that of an environment which was given the same integer.
_AGENT_STREAM = 0xA6E27

USES = ("gaps", "cuts", "nothing")


class UnsupportedTask(ValueError):
    """An agent's constructor raises this, with the reason, if it cannot play a task."""


class Agent(ABC):
    """The base class of agents. An instance learns during one episode.

    Define `act` and `update`. They can use `self.task`, and the random generator `self.rng`.

    Attributes:
        uses: What the agent learns from, which the standings show. Set it on the class: "gaps" if
            it compares the expert's decision only with its own, "cuts" if also with other
            feasible decisions, or "nothing" if it never learns.
    """

    uses: str | None = None

    def __init__(self, task: Task, seed: int | None = None) -> None:
        self.task = task
        self.rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[_AGENT_STREAM]))

    @abstractmethod
    def act(self, observation: Observation) -> Array:
        """Return a guess at the cost, called the proxy, for the round in `observation`."""

    def update(  # noqa: B027
        self, observation: Observation, action: Array, reward: float, next_observation: Observation
    ) -> None:
        """Learn from the round just played. `next_observation` holds the expert's decision."""

    def proved_regret_bound(self) -> float | None:
        """The most regret that it is proved to have in an episode of `self.task`, or None.

        That is for an optimal expert, a cost of length one, and gaps no longer than one.
        `cio_gym.worst_case` tries to break it.
        """
        return None
