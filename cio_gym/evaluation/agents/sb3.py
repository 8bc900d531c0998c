"""A saved Stable-Baselines3 policy as an agent."""

import json
import zipfile
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from cio_gym._support.arguments import flag, one_of
from cio_gym._support.types import Array, Observation
from cio_gym.agent import Agent, UnsupportedTask
from cio_gym.task import Task

ALGORITHMS = ("PPO", "A2C", "SAC", "TD3", "DDPG")


class SavedPolicy(Agent):
    """Plays a trained policy as it is, without further learning.

    Args:
        algorithm: The class that saved it. By default it is read from the file.
        deterministic: Play the policy's mode, not a sample.
    """

    def __init__(
        self,
        path: Path,
        task: Task,
        seed: int | None = None,
        *,
        algorithm: str | None = None,
        deterministic: bool = True,
    ) -> None:
        super().__init__(task, seed)
        self._deterministic = flag("deterministic", deterministic)
        algorithm = one_of("algorithm", algorithm or _algorithm_of(path), ALGORITHMS)
        self._model = _load(path, path.stat().st_mtime_ns, algorithm)
        if _shapes(self._model) != _shapes(task):
            raise UnsupportedTask(f"{path.name} was trained on other observations or actions")
        self._model.set_random_seed(int(self.rng.integers(2**31)))

    def act(self, observation: Observation) -> Array:
        action, _ = self._model.predict(observation, deterministic=self._deterministic)
        return np.asarray(action, dtype=np.float64)


def policy_factory(path: Path) -> "partial[SavedPolicy]":
    """Checks the file, and takes the slow import out of the first run's time."""
    _algorithm_of(path)
    try:
        import stable_baselines3  # noqa: F401
    except ImportError:
        raise ValueError(f"playing {path.name} needs the extra: pip install '.[sb3]'") from None
    return partial(SavedPolicy, path)


def _shapes(owner: Any) -> object:
    arrays = getattr(owner.observation_space, "spaces", {})
    action = owner.action_space
    return {name: space.shape for name, space in arrays.items()}, type(action), action.shape


def _algorithm_of(path: Path) -> str:
    """PPO's class can play an A2C policy, and TD3's a DDPG one."""
    try:
        with zipfile.ZipFile(path) as archive:
            module = json.loads(archive.read("data"))["policy_class"]["__module__"]
    except (zipfile.BadZipFile, KeyError, ValueError):
        raise ValueError(f"{path.name} is not a model saved by Stable-Baselines3") from None
    return "SAC" if ".sac." in module else "TD3" if ".td3." in module else "PPO"


@lru_cache(maxsize=4)
def _load(path: Path, modified: int, algorithm: str) -> Any:
    import stable_baselines3

    # Playing needs no replay buffer, and the default one takes gigabytes.
    small = {"buffer_size": 1}
    return getattr(stable_baselines3, algorithm).load(path, device="cpu", custom_objects=small)
