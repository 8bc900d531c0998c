"""A view is written once, for rows of observations. These wrappers apply it to either kind."""

from abc import ABC, abstractmethod
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from cio_gym._support.threads import Threads
from cio_gym._support.types import Mask, Observation
from cio_gym.envs.core.recipe import batch_builder
from cio_gym.problems import Batch
from cio_gym.task import Task

AnyEnv = gym.Env[Any, Any] | VectorEnv[Any, Any, Any]


def task_of(env: AnyEnv, wrapper: str) -> Task:
    inner: Any = env.unwrapped
    task = getattr(inner, "task", None)
    if (
        task is None
        and hasattr(inner, "call")
        and isinstance(inner.single_observation_space, spaces.Dict)
    ):
        task = inner.get_attr("task")[0]
    if not isinstance(task, Task):
        raise ValueError(f"{wrapper} wraps the cio/... environments, not {inner}")
    return task


def single_space(env: AnyEnv) -> Any:
    return env.single_observation_space if isinstance(env, VectorEnv) else env.observation_space


def shows_rounds(env: AnyEnv, task: Task) -> bool:
    """Whether `env` still shows the task's own arrays, as no wrapper has changed them."""
    seen = single_space(env)
    wanted = task.observation_space.spaces.items()
    return isinstance(seen, spaces.Dict) and all(seen.spaces.get(k) == box for k, box in wanted)


def as_rows(observation: Observation) -> Observation:
    return {name: np.asarray(values)[None] for name, values in observation.items()}


def row_of(rows: Any, row: int) -> Any:
    return {k: values[row] for k, values in rows.items()} if isinstance(rows, dict) else rows[row]


def with_finals(observations: Observation, finals: Any, ended: Mask) -> Observation:
    """A copy in which the rows that `ended`, and began again at once, show their last round."""
    last = {name: values.copy() for name, values in observations.items()}
    for name, values in last.items():
        values[ended] = [final[name] for final in finals[ended]]
    return last


def problems_of(task: Task, rows: Observation) -> Batch:
    """The problems that rows of observations describe."""
    if (build := batch_builder(task.problem)) is not None:
        return build(rows, Threads(1))
    observations = [row_of(rows, row) for row in range(len(rows["feature_gap"]))]
    return Batch(task.problem, [observations], [0], Threads(1))


class PassesOn:
    """Gymnasium's wrappers hide what they wrap. Ours show the few names that libraries look for."""

    env: Any

    def __getattr__(self, name: str) -> Any:
        if name == "task":
            return task_of(self.env, type(self).__name__)
        if name == "action_masks":
            inner = self.env
            while not hasattr(inner, name) and hasattr(inner, "env"):
                inner = inner.env
            return getattr(inner, name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")


class BatchWrapper(PassesOn, VectorWrapper):
    """TorchRL reads `autoreset_mode` from the outermost wrapper, and Tianshou takes its `len`."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self.autoreset_mode = env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)

    def __len__(self) -> int:
        return self.num_envs


class View(ABC):
    """What a policy is shown, for each row."""

    space: spaces.Space[Any]

    def begin(self, observations: Observation, rows: Mask) -> None:  # noqa: B027
        """Forget the past of `rows`, whose episodes start with these observations."""

    def record(self, observations: Observation, rows: Mask) -> None:  # noqa: B027
        """Take in the round that `rows` have just played."""

    @abstractmethod
    def show(self, observations: Observation) -> Any: ...


class SingleView(PassesOn, gym.Wrapper[Any, Any, Any, Any]):
    """Given a vector environment, the constructor returns a VectorView instead."""

    _ROW = np.ones(1, bool)

    def __new__(cls, env: Any = None, *arguments: Any, **named: Any) -> Any:
        if isinstance(env, VectorEnv):
            return VectorView(env, cls._make_view(env, env.num_envs, *arguments, **named))
        return super().__new__(cls)

    def __init__(self, env: Any, **arguments: Any) -> None:
        super().__init__(env)
        self._view = self._make_view(env, 1, **arguments)
        self.observation_space = self._view.space

    @staticmethod
    def _make_view(env: AnyEnv, count: int) -> View:
        raise NotImplementedError

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._view.begin(rows := as_rows(observation), self._ROW)
        return row_of(self._view.show(rows), 0), info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._view.record(rows := as_rows(observation), self._ROW)
        return row_of(self._view.show(rows), 0), reward, terminated, truncated, info


class VectorView(BatchWrapper):
    """Follows each row's episodes through any autoreset mode."""

    def __init__(self, env: VectorEnv[Any, Any, Any], view: View) -> None:
        super().__init__(env)
        self._view, self.single_observation_space = view, view.space
        self.observation_space = batch_space(view.space, env.num_envs)
        self._ended = np.zeros(env.num_envs, bool)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        rows = (options or {}).get("reset_mask", np.ones(self.num_envs, bool))
        observations, infos = self.env.reset(seed=seed, options=options)
        self._view.begin(observations, rows)
        self._ended = self._ended & ~rows
        return self._view.show(observations), infos

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        ended = terminated | truncated
        if self.autoreset_mode == AutoresetMode.SAME_STEP and ended.any():
            infos = infos | {"final_obs": self._finals(observations, infos["final_obs"], ended)}
            self._view.begin(observations, ended)
        else:
            self._view.record(observations, ~self._ended)
            if self._ended.any():
                self._view.begin(observations, self._ended)
            self._ended = ended
        return self._view.show(observations), rewards, terminated, truncated, infos

    def _finals(self, observations: Observation, finals: Any, ended: Mask) -> Any:
        """Record the round, which for the rows that `ended` is in `finals`, and show those."""
        last = with_finals(observations, finals, ended)
        self._view.record(last, np.ones_like(ended))
        shown, finals = self._view.show(last), finals.copy()
        for row in ended.nonzero()[0].tolist():
            finals[row] = row_of(shown, row)
        return finals
