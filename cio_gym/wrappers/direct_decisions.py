"""A wrapper for policies that are not proxies."""

import copy
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import number
from cio_gym._support.arrays import as_floats
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import InverseEnv
from cio_gym.envs.core.decisions import Decision


class DirectDecisions(
    gym.Wrapper[Observation, Any, Observation, Any], gym.utils.RecordConstructorArgs
):
    """The agent submits the decision itself, not a proxy cost.

    | problem | action space |
    |---|---|
    | a menu | `Discrete`: the option |
    | a 0/1 knapsack, a selection, a route | `MultiBinary`: the goods, items or links |
    | a labeling | `MultiDiscrete`: each token's label |
    | an MDP | `MultiDiscrete`: each state's action, whose occupancy is the decision |
    | a fractional knapsack | `Box`: the share of each good |

    An infeasible decision raises ValueError and leaves the episode as it was. With
    `infeasible_penalty`, it uses up its round instead: the regret is the penalty, the reward is
    its negative, `match` is 0 and `feature_gap` is zero. `info["infeasible"]` is 1.0 in such a
    round and 0.0 otherwise. A decision is never repaired, and an action outside the space always
    raises. Shares that spend the whole budget must be float64, since float32 can round them over.
    """

    def __init__(
        self, env: gym.Env[Observation, Any], infeasible_penalty: float | None = None
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, infeasible_penalty=infeasible_penalty)
        gym.Wrapper.__init__(self, env)
        if not isinstance(env.unwrapped, InverseEnv):
            raise ValueError(f"DirectDecisions wraps the cio/... environments, not {env.unwrapped}")
        if env.unwrapped.adaptive:
            raise ValueError("an adaptive Nature needs a proxy: its problem does not exist before")
        if infeasible_penalty is not None:
            infeasible_penalty = number("infeasible_penalty", infeasible_penalty, at_least=0)
        self._penalty = infeasible_penalty
        self._space = space = env.unwrapped._decision_space
        if isinstance(space, spaces.Box):
            # RL libraries want float32. A float64 decision is still used as it is.
            space = spaces.Box(space.low.astype(np.float32), space.high.astype(np.float32))
        self.action_space = copy.deepcopy(space)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | {"infeasible": 0.0}

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        decision = Decision(self._flattened(action), self._penalty)
        observation, reward, terminated, truncated, info = self.env.step(decision)
        return observation, reward, terminated, truncated, {"infeasible": 0.0} | info

    def _flattened(self, action: Any) -> Array:
        values = as_floats("action", action)
        with np.errstate(invalid="ignore"):
            cast = values.astype(self._space.dtype)
        member = cast[()] if isinstance(self._space, spaces.Discrete) else cast
        if not (np.array_equal(cast, values) and self._space.contains(member)):
            raise ValueError(f"action must be in {self.action_space}, not {action!r:.200}")
        return as_floats("action", np.asarray(spaces.flatten(self._space, member)))
