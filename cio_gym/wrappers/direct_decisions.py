"""A wrapper for policies that are not proxies."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from cio_gym._support.arguments import number
from cio_gym._support.arrays import as_floats
from cio_gym._support.types import Array, Mask, Observation
from cio_gym.envs.core.decisions import Decision, Decisions, longest_cost
from cio_gym.envs.core.referee import decision_space
from cio_gym.problems.base import ROUNDING
from cio_gym.problems.batch import menus_of
from cio_gym.wrappers.masks import choices_of, taking_masks
from cio_gym.wrappers.views import (
    AnyEnv,
    BatchWrapper,
    PassesOn,
    as_rows,
    problems_of,
    shows_rounds,
    task_of,
    with_finals,
)

NO_MASK = "no action mask can express what is feasible here: give a penalty"


class DirectDecisions(
    PassesOn, gym.Wrapper[Observation, Any, Observation, Any], gym.utils.RecordConstructorArgs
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
    raises. Float32 shares that miss the budget or the optimum only by rounding are read as exact.

    With a penalty of `task.diameter`, an infeasible decision never beats a feasible one. A lower
    penalty gives a warning. If a cost can be longer than one, as under `true_cost` or `units`,
    multiply the penalty by that length.

    `action_masks()` says which actions are feasible, as `MaskablePPO` reads it, on a menu, a
    labeling, an MDP, or a problem that has `allowed_choices`. No mask can express a budget, a
    count or a route, so there it raises. Wherever there is a mask, `info["action_mask"]` holds it
    too, as int8, for the round to play. `action_space.sample(mask=...)` takes either.
    """

    def __new__(cls, env: Any = None, *arguments: Any, **named: Any) -> Any:
        if isinstance(env, VectorEnv):
            return VectorDecisions(env, *arguments, **named)
        return super().__new__(cls)

    def __init__(self, env: Any, infeasible_penalty: float | None = None) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, infeasible_penalty=infeasible_penalty)
        gym.Wrapper.__init__(self, env)
        self._rules = Rules(env, infeasible_penalty)
        self.action_space = self._rules.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._rules.weigh_penalty((options or {}).get("true_cost"))
        self._rules.latest = observation
        return observation, info | {"infeasible": 0.0} | _mask_info(self)

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        rules = self._rules
        decision = Decision(rules.flattened(action, ()), rules.penalty, *rules.seals)
        observation, reward, terminated, truncated, info = self.env.step(decision)
        self._rules.latest = observation
        info = {"infeasible": 0.0} | info | _mask_info(self)
        return observation, reward, terminated, truncated, info

    def action_masks(self) -> Mask:
        """True for each feasible action: on a `MultiDiscrete`, each choice of each entry."""
        mask: Mask = self._rules.masks(as_rows(self._rules.maskable()))[0]
        return mask


class VectorDecisions(BatchWrapper):
    """What `DirectDecisions` makes of a vector environment."""

    def __init__(self, env: VectorEnv[Any, Any, Any], infeasible_penalty: float | None = None):
        super().__init__(env)
        self._rules = Rules(env, infeasible_penalty)
        self.single_action_space = self._rules.action_space
        self.action_space = batch_space(self.single_action_space, env.num_envs)
        self._rests = env.metadata.get("autoreset_mode") == AutoresetMode.NEXT_STEP
        self._idle = np.zeros(env.num_envs, bool)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        given = dict(options or {})
        self._rules.latest, infos = self.env.reset(seed=seed, options=options)
        self._rules.weigh_penalty(given.get("true_cost"))
        self._idle &= ~given.get("reset_mask", np.True_)
        return self._rules.latest, self._with_masks(_with_infeasible(infos))

    def step(self, actions: Any) -> tuple[Observation, Any, Any, Any, dict[str, Any]]:
        decisions = Decisions(self._flattened(actions), self._rules.penalty, self._rules.seals)
        self._rules.latest, rewards, terminated, truncated, infos = self.env.step(decisions)
        self._idle = (terminated | truncated) & self._rests
        infos = self._with_masks(_with_infeasible(infos))
        return self._rules.latest, rewards, terminated, truncated, infos

    def action_masks(self) -> Mask:
        return self._rules.masks(self._rules.maskable())

    def _with_masks(self, infos: dict[str, Any]) -> dict[str, Any]:
        """As Gymnasium would gather them from single environments."""
        if (masks := _mask_info(self).get("action_mask")) is None:
            return infos
        if "final_obs" in infos:
            last = with_finals(self._rules.latest, infos["final_obs"], infos["_final_obs"])
            infos["final_info"] = _with_mask(infos["final_info"], self._rules.masks(last))
        return _with_mask(infos, masks)

    def _flattened(self, actions: Any) -> Array:
        try:
            return self._rules.flattened(actions, (self.num_envs,))
        except ValueError:
            if not _has_rows(actions, self.num_envs):
                raise ValueError(f"actions must be in {self.action_space}") from None
        rows = np.zeros((self.num_envs, spaces.flatdim(self.single_action_space)))
        for row in np.flatnonzero(~self._idle):
            try:
                rows[row] = self._rules.flattened(actions[row], ())
            except ValueError as error:
                raise ValueError(f"row {row}: {error}") from None
        return rows


class Rules:
    """What the wrapper does for one environment and for a batch alike."""

    def __init__(
        self, env: AnyEnv, penalty: float | None, wrapper: str = "DirectDecisions"
    ) -> None:
        self._task = task = task_of(env, wrapper)
        if task.adaptive:
            raise ValueError("an adaptive Nature needs a proxy: its problem does not exist before")
        _refuse_action_wrappers(env, task.action_space, wrapper)
        if penalty is not None:
            penalty = number("infeasible_penalty", penalty, at_least=0)
        self.penalty, self._readable = penalty, shows_rounds(env, task)
        self.latest: Any = None
        self.seals = _of_each_row(env, "_referee_seal")
        self._space = space = decision_space(task)
        self.action_space = taking_masks(space)
        if isinstance(space, spaces.Box):
            # RL libraries want float32. A float64 decision is still used as it is.
            low, high = space.low.astype(np.float32), space.high.astype(np.float32)
            self.action_space = spaces.Box(low, high)
        if penalty is not None:
            self.weigh_penalty([longest_cost(task)])
            self.weigh_penalty(_of_each_row(env, "_fixed_cost")[0])

    def weigh_penalty(self, cost: Any) -> None:
        """Warn if a feasible decision can lose more than the penalty, under so long a cost."""
        if self.penalty is not None and cost is not None:
            safe = self._task.diameter * float(np.linalg.norm(cost))
            if self.penalty < safe * (1 - ROUNDING):
                warnings.warn(
                    f"infeasible_penalty={self.penalty:g} is below {safe:g}, the most that a "
                    "feasible decision can lose, so being infeasible may pay",
                    stacklevel=4,
                )

    def flattened(self, action: Any, rows: tuple[int, ...]) -> Array:
        values, space = as_floats("action", action), self._space
        if values.shape == (*rows, *space.shape):
            flat = _flattened(space, values.reshape(math.prod(rows), -1))
            if flat is not None:
                return flat.reshape(*rows, -1)
        raise ValueError(f"action must be in {self.action_space}, not {action!r:.200}")

    def maskable(self) -> Any:
        """The latest observation, if a mask can be made of it."""
        if not isinstance(self._space, spaces.Discrete | spaces.MultiDiscrete):
            raise ValueError(NO_MASK)
        if not self._readable:
            raise ValueError("for masks, DirectDecisions must go inside observation wrappers")
        if self.latest is None:
            raise gym.error.ResetNeeded("there is no round to mask yet: call reset() first")
        return self.latest

    def masks(self, observations: Observation) -> Mask:
        problems = problems_of(self._task, observations)
        if self._task.menus:
            return menus_of(problems, int(self._space.n))[1] > 0
        if (allowed := problems.allowed_choices()) is None:
            raise ValueError(NO_MASK)
        return allowed > 0


def _of_each_row(env: AnyEnv, name: str) -> Sequence[Any]:
    """An attribute of the environment, or of each in a batch. It is None if there is no such."""
    inner: Any = env.unwrapped
    if isinstance(inner, VectorEnv) and hasattr(inner, "get_attr"):
        return list(inner.get_attr(name))
    return [getattr(inner, name, None)] * getattr(inner, "num_envs", 1)


def _flattened(space: Any, rows: Array) -> Array | None:
    """`gymnasium.spaces.flatten` of each row, or None if one is not in the space."""
    if isinstance(space, spaces.MultiBinary):
        return rows if ((rows == 0) | (rows == 1)).all() else None
    if isinstance(space, spaces.Box):
        inside = np.isfinite(rows) & (space.low.ravel() <= rows) & (rows <= space.high.ravel())
        return rows if (inside & (space.dtype.kind == "f" or rows == rows.round())).all() else None
    first, sizes = choices_of(space)
    choices = rows - first
    if not ((choices >= 0) & (choices < sizes) & (choices == choices.round())).all():
        return None
    flat = np.zeros((len(rows), sizes.sum()))
    np.put_along_axis(flat, choices.astype(np.int64) + sizes.cumsum() - sizes, 1.0, axis=1)
    return flat


def _has_rows(actions: Any, count: int) -> bool:
    return (
        isinstance(actions, Sequence | np.ndarray)
        and np.iterable(actions)
        and len(actions) == count
    )


def _refuse_action_wrappers(env: Any, proxies: spaces.Box, wrapper: str) -> None:
    changers = (gym.ActionWrapper, gym.vector.VectorActionWrapper, DirectDecisions, VectorDecisions)
    culprit = None
    while env is not None:
        space = env.single_action_space if isinstance(env, VectorEnv) else env.action_space
        if isinstance(env, changers) or space != proxies:
            culprit = type(env).__name__  # The innermost, since the others only pass its space on.
        env = env.envs[0] if hasattr(env, "envs") else vars(env).get("env")
    if culprit:
        raise ValueError(f"{wrapper} must go inside {culprit}, which changes actions")


def _mask_info(env: DirectDecisions | VectorDecisions) -> dict[str, Any]:
    """Nothing where there is no mask, since a step must not fail for the lack of one."""
    try:
        return {"action_mask": np.asarray(env.action_masks(), np.int8)}
    except ValueError:
        return {}


def _with_mask(infos: dict[str, Any], masks: Any) -> dict[str, Any]:
    """Only the rows that have an info get their mask."""
    rows = infos["_match"].copy()
    return infos | {"action_mask": (masks * rows[:, None]).astype(np.int8), "_action_mask": rows}


def _with_infeasible(infos: dict[str, Any]) -> dict[str, Any]:
    """Every row that has an info says whether it was infeasible."""
    if "final_info" in infos:
        infos["final_info"] = _with_infeasible(infos["final_info"])
    rows = infos["_match"].copy()
    return {"infeasible": np.zeros(len(rows))} | infos | {"_infeasible": rows}
