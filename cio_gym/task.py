"""What a learner may know before the first round."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from cio_gym._support.display import as_html
from cio_gym._support.types import Array, Observation
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import Problem

SampleCosts = Callable[[np.random.Generator, int], Array]


@dataclass(frozen=True, eq=False)
class Task:
    """The public description of an environment. It holds neither its cost nor its generator.

    Attributes:
        dim: The length of a cost.
        horizon: The number of rounds.
        prior: A cone that holds the true cost.
        diameter: A bound on the distance between the features of any two decisions of a round.
        problem: Rebuilds the Problem that an observation describes.
        adaptive: Whether Nature builds each problem after seeing the action. An observation then
            describes the round just played, not the round to play.
        menus: Whether every round is a choice of one option from a list.
        sample_costs: From `(rng, count)` to so many costs, by row, drawn as the environment draws
            its own; None if it declares no distribution. It is a hint, since `true_cost=` can set
            any cost in the prior.
        feedback: "best" if the expert aims to show the best decision. "better" if it only improves
            on the agent's, so that a feature gap is all that its decision implies. But it repeats a
            decision that it cannot improve, so a zero gap means that it finds this one the best.
        linear: Whether one cost serves for every context. If not, each round has a cost of its own,
            which is a function of `context`.
        context: From an observation to a vector `z`, such that every feature vector of its round is
            `outer(r, z).ravel()` for some `r`. None if the features have no such form.
    """

    dim: int
    horizon: int
    prior: PolyhedralCone
    diameter: float
    observation_space: spaces.Dict
    action_space: spaces.Box
    problem: Callable[[Observation], Problem]
    adaptive: bool = False
    menus: bool = False
    sample_costs: SampleCosts | None = None
    feedback: str = "best"
    linear: bool = True
    context: Callable[[Observation], Array] | None = None
    # A space that `gymnasium.spaces.flatten` maps to the decisions.
    _decision_space: spaces.Space[Any] | None = None

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value}" for name, value in self._summary().items())
        return f"Task({shown})"

    def _repr_html_(self) -> str:
        import pandas as pd

        shapes = (f"{name} {space.shape}" for name, space in self.observation_space.items())
        rows = self._summary() | {"observation": ", ".join(shapes)}
        return as_html("Task", pd.DataFrame({"": rows}))

    def _summary(self) -> dict[str, str]:
        walls, switches = len(self.prior.normals), ("feedback", "menus", "adaptive", "linear")
        return {
            "dim": str(self.dim),
            "horizon": str(self.horizon),
            "prior": f"{walls} half-space{'s' * (walls > 1)}" if walls else "any cost",
            "diameter": f"{self.diameter:.4g}",
            **{name: repr(getattr(self, name)) for name in switches},
        }

    def played(self, observation: Observation, next_observation: Observation) -> Problem:
        """The Problem of the round between two observations, whether or not Nature adapts."""
        return self.problem(next_observation if self.adaptive else observation)
