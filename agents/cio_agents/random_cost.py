"""The floor that any learner should clear."""

from cio_gym import Agent, Task
from cio_gym.toolkit import Array, Observation, limit_dim


class Random(Agent):
    """Plays a new random cost from the prior every round, and never learns."""

    uses = "nothing"

    def __init__(self, task: Task, seed: int | None = None) -> None:
        super().__init__(task, seed)
        limit_dim(task)
        self._lines, self._rays = task.prior.lines, task.prior.rays

    def act(self, observation: Observation) -> Array:
        draws = self.rng.standard_normal(len(self._lines) + len(self._rays))
        split = len(self._lines)
        cost: Array = draws[:split].dot(self._lines) + abs(draws[split:]).dot(self._rays)
        return cost
