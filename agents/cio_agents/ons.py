"""The online Newton step: Sakaue, Tsuchiya, Bao and Oki (arXiv 2501.14349)."""

from cio_agents._newton import ETA, NewtonLearner, NewtonStep
from cio_gym import Task
from cio_gym.toolkit import Array

GAMMA = 25 / 49


class ONS(NewtonLearner):
    """The online Newton step, on a surrogate loss for the regret; regret of order `d ln(T)`.

    That guarantee is for `gain=1`. The published runs use `gain=1, unit_gaps=False`, whose steps
    are so small that it plays much like the perceptron.

    Args:
        gain: Multiplies each scaled gap, as if the diameter were that much smaller.
        unit_gaps: Scale each gap by its own length, not by the task's diameter.
    """

    def __init__(
        self, task: Task, seed: int | None = None, *, gain: float = 100.0, unit_gaps: bool = True
    ) -> None:
        super().__init__(task, seed, gain, unit_gaps)
        self._newton = NewtonStep(task.prior, GAMMA)

    def learn(self, gap: Array, length: float) -> None:
        self._newton.ascend(ETA * self._scaled(gap, length))
        self.cost = self._newton.cost
