"""Any environment, stepped one row at a time."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from cio_gym._support.arguments import naming
from cio_gym._support.types import Array, Mask
from cio_gym.envs.core.base import InverseEnv, NoRoundToPlay, referee_and_state
from cio_gym.envs.core.decisions import Decisions
from cio_gym.task import Task
from cio_gym.vector import arguments


class SerialVectorEnv(SyncVectorEnv):
    """Gymnasium's own loop, which checks every row's action before it moves the first."""

    native = False

    def __init__(
        self, makers: Sequence[Callable[[], gym.Env[Any, Any]]], mode: AutoresetMode
    ) -> None:
        super().__init__(makers, autoreset_mode=mode)
        self.env_fns, self.spec = [], self.envs[0].spec  # A lambda could not be pickled.
        self._natures: list[Any] = [env.unwrapped for env in self.envs]
        self._ours = isinstance(self._natures[0], InverseEnv)
        self._finished: Mask | None = None

    def __len__(self) -> int:
        return self.num_envs

    @property
    def task(self) -> Task:
        task: Task = self._natures[0].task
        return task

    @property
    def true_cost(self) -> Array:
        """The hidden costs, by row. They are for whoever evaluates, never for an agent."""
        return np.array([nature.true_cost for nature in self._natures])

    def reset(
        self, *, seed: arguments.Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        mask, rest = arguments.split_options(options, self.num_envs, self._finished is not None)
        seeds = arguments.seed_list(seed, self.num_envs)
        options = rest if mask.all() else rest | {"reset_mask": mask}
        result = super().reset(seed=seeds, options=options or None)
        self._finished = ~mask if self._finished is None else self._finished & ~mask
        return result

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if self._finished is None:
            raise NoRoundToPlay("the episodes have not begun: call reset() before step()")
        if self.autoreset_mode == AutoresetMode.DISABLED:
            arguments.refuse_finished(self._finished)
        result = super().step(self._checked(actions, self._finished))
        if self.autoreset_mode != AutoresetMode.SAME_STEP:
            self._finished = result[2] | result[3]
        return result

    def _checked(self, actions: Any, idle: Mask) -> Any:
        if not self._ours:
            return actions
        if not isinstance(actions, Decisions):
            return arguments.proxy_rows(actions, self.task.dim, idle)
        for row, (nature, decision) in enumerate(zip(self._natures, actions, strict=True)):
            if not idle[row]:
                referee, state = referee_and_state(nature)
                with naming(f"row {row}"):
                    referee.judge(state, decision)
        return actions
