"""What the paper's two cone agents share."""

import math
from abc import abstractmethod
from typing import Literal

import numpy as np

from cio_gym import Agent, Task
from cio_gym.geometry import EllipsoidalCone
from cio_gym.toolkit import Array, Observation, TieBreaker, flag, number

Period = Literal["low-regret", "cone-update", "subspace-update"]

# A cut deeper than this leaves a sliver whose shape is mostly rounding error.
DEEPEST = 0.999


class ConeAgent(Agent):
    """Plays the axis of an ellipsoidal cone, and cuts the cone only after a large mistake.

    Attributes:
        cone: The current cone.
        period: The kind of the round just played, or None before the first.
        regret_bound: A bound on that round's regret, per unit of the true cost's length. It holds
            if the expert has been optimal.
    """

    uses = "gaps"

    cone: EllipsoidalCone | None

    def __init__(
        self, task: Task, seed: int | None, epsilon: float | None, exact_cone: bool, deep_cuts: bool
    ) -> None:
        super().__init__(task, seed)
        default = task.dim / task.horizon
        self.epsilon = default if epsilon is None else number("epsilon", epsilon, above=0)
        self._exact_cone = flag("exact_cone", exact_cone)
        self._deep_cuts = flag("deep_cuts", deep_cuts)
        self._as_proved = self.epsilon == default and not (exact_cone or deep_cuts)
        self.period: Period | None = None
        self.regret_bound = 0.0
        self._break_ties = TieBreaker(task)

    def act(self, observation: Observation) -> Array:
        axis = np.eye(1, self.task.dim)[0] if self.cone is None else self.cone.axis
        return self._break_ties(axis, observation)

    def update(
        self, observation: Observation, action: Array, reward: float, next_observation: Observation
    ) -> None:
        gap = next_observation["feature_gap"]
        length = math.sqrt(gap.dot(gap))
        self.period, bound = self._learn(gap / length) if length else ("low-regret", 0.0)
        self.regret_bound = length * min(bound, 1.0)

    @abstractmethod
    def _learn(self, delta: Array) -> tuple[Period, float]:
        """Take in a unit gap. Returns the period's kind and a bound on `delta @ true_cost`."""

    def _cut(self, cone: EllipsoidalCone, delta: Array, margin: float) -> tuple[Period, float]:
        """A pointed period. The bound is on the part of `delta` in the cone's subspace."""
        middle, spread = cone.reach(delta)
        bound = max(middle + spread, 0.0)
        if spread <= self.epsilon:
            return "low-regret", bound
        # The agent's own decision has middle <= 0, and the paper then cuts through the axis. So
        # does a deep cut that would leave nothing, which only an inconsistent expert gives.
        deep = self._deep_cuts and -middle < spread
        offset = -middle if deep else min(-middle, 0.0)
        self.cone = cone.cut(delta, min((offset - margin) / spread, DEEPEST), self._exact_cone)
        return "cone-update", bound
