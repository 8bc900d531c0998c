"""The instance of the paper's Theorem 2."""

import math
from typing import Unpack

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import number
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import InverseEnv, box
from cio_gym.envs.core.options import EnvOptions
from cio_gym.envs.core.recipe import Recipe
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import Menu


class GreedyTrapEnv(InverseEnv):
    """A trap for agents that play the centre of what they know.

    Here `greedy-circumcenter` errs in every round and learns almost nothing (the paper's Theorem
    2). Nothing is random, so use it as a stress test, and not to rank agents.

    With aperture `a`, the prior is the cone spanned by `(1, 0, -tan a)`, `(1, 0, tan a)` and the
    true cost `(cos a, sin a, 0)`. Its circumcenter lies on a face. Round `t` offers zero and the
    unit vector along `(-t tan(a) / 2T, 1, 0)`. The expert's choice removes only a thin slice from
    that face, and the circumcenter lands on the new face. A decision is one-hot.

    | argument | default | meaning |
    |---|---|---|
    | `aperture` | pi/4 | the prior's uncertainty angle, between 0 and pi/2 |
    | `horizon` | 1000 | the number of rounds, `T` |

    | observation | shape | meaning |
    |---|---|---|
    | `options` | (2, 3) | the features of the two options |
    """

    def __init__(
        self, aperture: float = math.pi / 4, horizon: int = 1000, **options: Unpack[EnvOptions]
    ) -> None:
        self._aperture = number("aperture", aperture, above=0, below=math.pi / 2)
        slope = math.tan(self._aperture)
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone([[slope, -1, 1], [slope, -1, -1], [0.0, 1, 0]]),
            diameter=1.0,
            arrays={"options": box(-1, 1, 2, 3)},
            decision=spaces.Discrete(2),
            build=Recipe(Menu, "options"),
            **options,
        )

    @property
    def gives_cost_away(self) -> bool:
        return True

    def _draw_cost(self, rng: np.random.Generator) -> Array:
        return np.array([math.cos(self._aperture), math.sin(self._aperture), 0.0])

    def _next_arrays(self) -> Observation:
        tilt = (self._referee_state.rounds + 1) * math.tan(self._aperture) / (2 * self.task.horizon)
        length = math.hypot(1, tilt)
        return {"options": np.array([[-tilt / length, 1 / length, 0], [0, 0, 0]])}
