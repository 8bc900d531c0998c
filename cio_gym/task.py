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
from cio_gym.problems.words import Words

SampleCosts = Callable[[np.random.Generator, int], Array]


@dataclass(frozen=True, eq=False)
class Task:
    """All that an agent may know about an environment. It has no true cost and no seed.

    The environment's `observation_space` and `action_space` are here too, as copies. The diameter
    is often loose, and on Custom it is an estimate unless you give it. Under `feedback="better"`, a
    proved bound covers only the sum of `feature_gap @ true_cost`, which can be less than the
    regret.

    Attributes:
        dim: The number of features, which is the length of a cost.
        horizon: The number of rounds in an episode.
        prior: A cone that is known to contain the true cost.
        diameter: A bound on the distance between the features of any two decisions of a round.
        problem: A function from an observation to the Problem that it describes.
        adaptive: Whether the environment builds each problem after seeing the action. An
            observation then describes the round just played, not the round to play.
        menus: Whether every round is a choice of one option from a list.
        sample_costs: A function from `(rng, count)` to `count` costs, one per row, drawn as the
            environment draws its own; None if it declares no distribution. It is only a hint,
            since `true_cost=` can set any cost in the prior.
        feedback: "best" if the expert aims to show the best decision. "better" if it only improves
            on the agent's decision, and repeats that decision when it finds none better.
        linear: Whether the same cost applies in every context. If not, each round's cost is a
            function of `context`.
        context: A function from an observation to a vector `z`, such that every feature vector of
            its round is `outer(r, z).ravel()` for some `r`. None if they have no such form.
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
    _words: Words = Words()  # noqa: RUF009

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
        """The Problem that was solved between two observations, whether or not `adaptive`."""
        return self.problem(next_observation if self.adaptive else observation)
