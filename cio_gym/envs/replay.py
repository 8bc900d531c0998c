"""Play a saved instance again."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Unpack, cast

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import integer
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import InverseEnv, box
from cio_gym.envs.core.options import EnvOptions
from cio_gym.envs.core.recipe import Recipe
from cio_gym.envs.core.stochastic import GAUSSIAN_LIMIT, on_sphere
from cio_gym.envs.expert.decisions import Expert
from cio_gym.envs.instance import LENGTH_TOLERANCE, Instance, prior_cone, read_instance
from cio_gym.problems import Menu


class ReplayEnv(InverseEnv):
    """Replay a saved instance, such as an agent's worst case.

    An instance fixes the cost, each round's menu, and the option that the expert shows. Nothing is
    random, and a decision is one-hot. `cio worst-case` writes such files, and you can write one by
    hand. It is JSON, and only the first three keys are needed:

    | key | meaning |
    |---|---|
    | `cost` | the true cost, of length one |
    | `menus` | for each round, a list of options' features. No two are more than one apart |
    | `shown` | for each round, the index of the expert's option, from 0. It is a *lie* unless that is the best |
    | `lies` | the most lies that it may have; by default any number |
    | `margin` | the least by which each best option must beat every different one; by default 1e-12 |
    | `prior` | `"free"`, the default, or `"pointed"` if no entry of the cost may be negative |
    | `options` | the most options in a menu, N; by default that of the longest |
    | `observations` | `"Replay"`, the default, or `"MultipleChoice"` for that environment's spaces, diameter and sample costs. Every menu then has N options |
    | `agent`, `agent_seed` | the agent that it was made for, and that agent's seed |
    | `kind`, `format` | `"saved instance"` and 1 |

    A file that breaks one of these rules is refused, with the round at fault, counted from 1.
    If `true_cost` sets another cost, the expert ignores `shown` and is always optimal.

    | argument | default | meaning |
    |---|---|---|
    | `path` | | the file |
    | `horizon` | every round | play only the first so many rounds |

    | observation | shape | meaning |
    |---|---|---|
    | `options` | (N, dim) | the features of each option. A short menu is filled up with repeats |
    | `available` | (N,) | 0 for those repeats, and otherwise 1. Absent under `"MultipleChoice"` |
    """  # noqa: E501

    def __init__(
        self,
        path: str | os.PathLike[str] | Instance | None = None,
        horizon: int | None = None,
        **options: Unpack[EnvOptions],
    ) -> None:
        if isinstance(path, str | os.PathLike):
            self._files, instance = (Path(path).expanduser(),), read_instance(path)
        elif isinstance(path, Instance):
            instance = path
        else:
            raise ValueError(f"path must name a saved instance, not {path!r:.80}")
        self._instance, rounds = instance, len(instance.menus)
        dim, width = len(instance.cost), instance.options
        reach = max(float(np.abs(menu).max()) for menu in instance.menus)
        seen: dict[str, Any]
        if instance.observations == "MultipleChoice":
            reach = max(reach, GAUSSIAN_LIMIT)
            seen = {
                "arrays": {"options": box(-reach, reach, width, dim)},
                "build": Recipe(Menu, "options"),
                "diameter": 2 * GAUSSIAN_LIMIT * math.sqrt(dim),
                "sample_costs": partial(_costs, dim, instance.prior),
            }
        else:
            reach = max(reach, 1.0)
            seen = {
                "arrays": {
                    "options": box(-reach, reach, width, dim),
                    "available": box(0, 1, width),
                },
                "build": Recipe(Menu, "options", "available"),
                "diameter": 1.0,
                "largest_gap": 1 + LENGTH_TOLERANCE,
            }
        super().__init__(
            horizon=rounds if horizon is None else integer("horizon", horizon, 1, rounds),
            prior=prior_cone(instance.prior, dim),
            decision=spaces.Discrete(width),
            **seen,
            **options,
        )
        self._referee.expert = cast(Expert, ScriptedExpert())

    @property
    def gives_cost_away(self) -> bool:
        return True

    def _draw_cost(self, rng: np.random.Generator) -> Array:
        self._referee_state.noise = Script(self._instance.shown)
        return self._instance.cost.copy()

    def _chosen_cost(self, options: dict[str, Any]) -> Array | None:
        """Under a `true_cost` that is not the instance's, the expert is always optimal."""
        chosen = super()._chosen_cost(options)
        own = chosen is None or np.array_equal(chosen, self._instance.cost)
        self._referee.expert = cast(Expert, ScriptedExpert()) if own else None
        return chosen

    def _next_arrays(self) -> Observation:
        # The observation after the last round is never played, and shows the first again.
        menus = self._instance.menus
        return arrays_of(self._instance, menus[self._referee_state.rounds % len(menus)])


@dataclass
class Script:
    """An episode's `noise`: the option to show in each round, and the round that it is."""

    shown: Sequence[int] | Mapping[int, int]
    rounds: int = 0


class ScriptedExpert:
    """Stands where a referee has an imperfect expert, and shows what the Script says."""

    def decide(self, _: Menu, cost: Array, optimum: Array, own: Array, script: Script) -> Array:
        decision = np.zeros(len(optimum))
        decision[script.shown[script.rounds]] = 1.0
        return decision

    def next_cost(self, cost: Array, script: Script) -> Array:
        return cost


def arrays_of(instance: Instance, menu: Array) -> Observation:
    """How an agent sees one of the instance's menus."""
    places = np.arange(instance.options)
    arrays = {"options": menu.take(places, axis=0, mode="wrap")}
    if instance.observations == "Replay":
        arrays["available"] = (places < len(menu)).astype(float)
    return arrays


def _costs(dim: int, prior: str, rng: np.random.Generator, count: int) -> Array:
    costs = on_sphere(dim, rng, count)
    return np.abs(costs) if prior == "pointed" else costs
