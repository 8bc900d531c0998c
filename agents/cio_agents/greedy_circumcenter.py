"""The greedy circumcenter policy: Besbes, Fonseca and Lobel (arXiv 2106.14015), section 4.1."""

import numpy as np

from cio_gym import Agent, Task, UnsupportedTask
from cio_gym.geometry import KnowledgeSet
from cio_gym.problems import Menu
from cio_gym.toolkit import Array, Observation, TieBreaker, shows_best

MAX_DIM = 10


class GreedyCircumcenter(Agent):
    """Plays the central direction of the costs that are still possible; for at most 10 features.

    That direction, the circumcenter, is the best for a single round (the paper's Theorem 1), yet
    its regret can grow linearly (Theorem 2). The agent keeps every round. Once no cost is
    consistent with them all, it keeps its last circumcenter.

    Attributes:
        cap: The circumcenter as `axis`, and the uncertainty angle as `aperture`.
    """

    uses = "cuts"

    def __init__(self, task: Task, seed: int | None = None) -> None:
        super().__init__(task, seed)
        if task.dim > MAX_DIM:
            raise UnsupportedTask(
                f"greedy-circumcenter needs dim <= {MAX_DIM}, not {task.dim}: "
                "the exact circumcenter takes time exponential in the dimension"
            )
        self.cap = task.prior.cap
        self._knowledge: KnowledgeSet | None = KnowledgeSet(task.prior)
        self._break_ties = TieBreaker(task)

    def act(self, observation: Observation) -> Array:
        return self._break_ties(self.cap.axis, observation)

    def update(
        self, observation: Observation, action: Array, reward: float, next_observation: Observation
    ) -> None:
        if self._knowledge is None:
            return
        if shows_best(self.task, next_observation):
            problem = self.task.played(observation, next_observation)
            self._knowledge.add(problem, next_observation["expert_action"])
        else:
            gap = next_observation["feature_gap"]
            self._knowledge.add(Menu([0 * gap, gap]), np.array([1.0, 0.0]))
        if (cap := self._knowledge.cap()) is None:
            self._knowledge = None
        else:
            self.cap = cap
