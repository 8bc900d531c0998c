"""The structured perceptron: Collins (2002), after Rosenblatt (1958)."""

import math

from cio_gym.toolkit import Array, GapLearner


class Perceptron(GapLearner):
    """Plays the sum of its gaps; regret at most `K sqrt(T)` for a unit cost and diameter `K`.

    It is gradient descent from zero with no projection, so its step size does not matter.
    """

    def proved_regret_bound(self) -> float:
        return math.sqrt(self.task.horizon)

    def learn(self, gap: Array, length: float) -> None:
        self.cost = self.cost + gap
