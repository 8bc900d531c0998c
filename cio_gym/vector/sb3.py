"""The adapter for Stable-Baselines3, which has a vector API of its own."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv

from cio_gym._support.types import Mask


class StableBaselinesEnv(VecEnv):  # type: ignore[misc]
    """A row that ends starts again within the step, and keeps its `terminal_observation`."""

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(envs, VectorEnv):
            raise ValueError(f"to_sb3 takes a vector environment, as from make_vec, not {envs}")
        self.envs = envs
        self._same_step = envs.metadata.get("autoreset_mode") == AutoresetMode.SAME_STEP
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        options = self._options[0]
        if any(_unequal(options, other) for other in self._options):
            raise ValueError("every row of this VecEnv must have the same reset options")
        seeds: Any = None if all(seed is None for seed in self._seeds) else self._seeds
        observations, infos = self.envs.reset(seed=seeds, options=options or None)
        self.reset_infos = _by_row(infos, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, Any, Mask, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, infos = self.envs.step(self._actions)
        infos["TimeLimit.truncated"], done = truncated & ~terminated, terminated | truncated
        finals, final_infos = infos.pop("final_obs", None), infos.pop("final_info", {})
        rows = _by_row(infos, self.num_envs)
        if done.any():
            last = _by_row(final_infos, self.num_envs)
            for row in done.nonzero()[0]:
                seen = finals[row] if self._same_step else _row(observations, row)
                rows[row] |= last[row] | {"terminal_observation": seen}
            if not self._same_step:
                observations, _ = self.envs.reset(
                    options=None if done.all() else {"reset_mask": done.copy()}
                )
        return observations, rewards.astype(np.float32), done, rows

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Any:
        return self.envs.render()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        owner = self._owner(attr_name)
        if attr_name == "true_cost" or owner is None:
            values = self.envs.unwrapped.get_attr(attr_name)  # type: ignore[attr-defined]
        else:
            values = [getattr(owner, attr_name)] * self.num_envs
        return [values[row] for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError(f"the rows share one environment: give {attr_name} to make_vec")

    def env_method(
        self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any
    ) -> list[Any]:
        """Call a method of the batch that answers by row, such as `action_masks`."""
        if (owner := self._owner(method_name)) is None:
            raise AttributeError(f"{self.envs} has no method {method_name!r}")
        answers = getattr(owner, method_name)(*method_args, **method_kwargs)
        return [answers[row] for row in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _owner(self, name: str) -> object | None:
        """The outermost layer that has this attribute."""
        layer: object = self.envs
        while layer is not None and not hasattr(layer, name):
            layer = getattr(layer, "env", None)
        return layer


def _by_row(infos: dict[str, Any], count: int) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, values in infos.items():
        if not name.startswith("_"):
            if isinstance(values, dict):
                values = _by_row(values, count)
            elif values.ndim == 1:  # A mask stays an array.
                values = values.tolist()
            marked = infos["_" + name].tolist() if "_" + name in infos else [True] * count
            for row, value, has_one in zip(rows, values, marked, strict=True):
                if has_one:
                    row[name] = value
    return rows


def _row(observations: Any, row: int) -> Any:
    if isinstance(observations, dict):
        return {name: values[row].copy() for name, values in observations.items()}
    return observations[row].copy()


def _unequal(first: dict[str, Any], second: dict[str, Any]) -> bool:
    return first.keys() != second.keys() or not all(
        np.array_equal(value, second[name]) for name, value in first.items()
    )
