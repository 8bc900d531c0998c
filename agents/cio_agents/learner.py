"""`cio_gym.Learner` on the bench."""

import numpy as np
from numpy.typing import ArrayLike

from cio_gym import Agent, Learner, Task, UnsupportedTask
from cio_gym.problems import Problem
from cio_gym.toolkit import Array, Observation, TieBreaker, limit_dim, shows_best, within_domain

# Each estimate takes Newton steps over every remembered rival.
MOST_DIM = 200

# It starts from this many of the task's sample costs.
SAMPLES = 100


class LearnerAgent(Agent):
    """`cio_gym.Learner` as an agent, with no known weights; it has no regret bound.

    It makes at most `solves` solver calls in a round, or none on a menu, and never assumes an
    optimal expert. It uses the signs that the prior fixes, and starts from `task.sample_costs`.
    Under `feedback="better"` it takes the expert's decision as an edit of its own.
    """

    uses = "cuts"

    def __init__(self, task: Task, seed: int | None = None, solves: int = 20) -> None:
        super().__init__(task, seed)
        limit_dim(task, MOST_DIM)
        if task.dim < 2:
            raise UnsupportedTask("learner needs two or more features")
        walls = task.prior.normals[np.count_nonzero(task.prior.normals, axis=1) == 1]
        bounds = {
            f"feature {index}": (0 if (wall > 0).any() else None, 0 if (wall < 0).any() else None)
            for index, wall in enumerate(walls.T)
        }
        seed = int(self.rng.integers(2**63))
        start = task.sample_costs and task.sample_costs(self.rng, SAMPLES)
        self._learner = Learner(bounds, bounds=bounds, start=start, solves=solves, seed=seed)
        self._break_ties = TieBreaker(task)

    def act(self, observation: Observation) -> Array:
        return self._break_ties(self.task.prior.project(self._learner.cost), observation)

    def update(
        self, observation: Observation, action: Array, reward: float, next_observation: Observation
    ) -> None:
        problem = _ByPosition(self.task.played(observation, next_observation))
        edited = not shows_best(self.task, next_observation)
        shown = problem.solve(within_domain(problem.domain, action)) if edited else None
        self._learner.observe(problem, next_observation["expert_action"], shown=shown)


class _ByPosition(Problem):
    """An environment's features keep their order, so whatever names they have are left out."""

    def __init__(self, inner: Problem) -> None:
        self._inner = inner

    @property
    def domain(self) -> Array | None:
        return self._inner.domain

    def solve(self, cost: ArrayLike) -> Array:
        return self._inner.solve(cost)

    def features(self, decision: ArrayLike) -> Array:
        return self._inner.features(decision)

    def contains(self, decision: ArrayLike) -> bool:
        return self._inner.contains(decision)

    def list_options(self) -> tuple[Array, Array] | None:
        return self._inner.list_options()
