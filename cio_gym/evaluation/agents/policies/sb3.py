"""A saved Stable-Baselines3 policy as an agent."""

import pickle
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import flag
from cio_gym._support.loading import existing_file
from cio_gym.agent import USES, UnsupportedTask
from cio_gym.evaluation.agents.policies.policy import Policy
from cio_gym.evaluation.agents.policies.sb3_archive import (
    Archive,
    checked_settings,
    descends_from,
    read_archive,
)
from cio_gym.evaluation.agents.policies.wrapping import Wrappers, as_vec_env, is_vec_env, layers
from cio_gym.task import Task


class SavedPolicy(Policy):
    """Plays a trained policy as it was trained, without further learning.

    `RecurrentPPO` keeps its memory through the episode, and `MaskablePPO` gets the masks of
    `DirectDecisions`. DQN is always greedy. A policy class of your own must be importable, from the
    working directory if it is not installed. The caller's random generators are not affected.

    Args:
        algorithm: Not needed: the file says which class its policy has.
        deterministic: Play the policy's mode, not a sample.
        wrappers: Those that it was trained under, the innermost first.
        statistics: The file that `VecNormalize.save` wrote, or False if observations were not
            normalized and the zip does not show that.
        strict: Refuse observations whose bounds are not those of training.
        uses: What it learns from. By default, the `uses` that its model had when it was saved.
    """

    _runs_on_torch = True

    def __init__(
        self,
        path: Path,
        task: Task,
        seed: int | None = None,
        *,
        algorithm: str | None = None,
        deterministic: bool = True,
        wrappers: Wrappers = (),
        statistics: str | PathLike[str] | bool | None = None,
        strict: bool = True,
        uses: str | None = None,
    ) -> None:
        self._deterministic, archive = flag("deterministic", deterministic), read_archive(path)
        self._policy = policy = archive.policy
        if not (
            statistics is None or statistics is False or isinstance(statistics, str | PathLike)
        ):
            raise ValueError(f"statistics must be a file or False, not {statistics!r}")
        super().__init__(task, seed, wrappers, uses)
        if statistics:
            self._env = _with_statistics(self._env, existing_file(str(statistics)))
        _check_normalization(path.name, archive, self._env, statistics is False)
        # A log's bounds come from its data, and say nothing of how a policy saw it.
        from_data = task.sample_costs is None and self._env is self._stand_in
        _check_spaces(path.name, policy, self._env, flag("strict", strict) and not from_data)
        self._masked = descends_from(type(policy), "MaskableActorCriticPolicy")

    def _decide(self, seen: Any) -> Any:
        policy = self._policy
        actor = getattr(policy, "actor", policy)
        if self._round == 1 and getattr(actor, "use_sde", False):
            actor.reset_noise()
        masks = {"action_masks": self._mask()} if self._masked else {}
        action, self._memory = policy.predict(
            seen, state=self._memory, deterministic=self._deterministic, **masks
        )
        return action[()]


def policy_factory(path: Path) -> "partial[SavedPolicy]":
    uses = checked_settings(path).get("uses")
    return partial(SavedPolicy, path, uses=uses if uses in USES else None)


def _with_statistics(env: Any, path: Path) -> Any:
    """Put VecNormalize where it was in training: around the layer that has its shapes."""
    try:
        normalize = pickle.loads(path.read_bytes())
    except Exception:
        normalize = None
    if not descends_from(type(normalize), "VecNormalize"):
        raise ValueError(f"{path.name} is not a file that VecNormalize.save wrote")
    env, outer = as_vec_env(env), None
    for layer in filter(is_vec_env, list(layers(env))):
        if _shapes(layer.observation_space) == _shapes(normalize.observation_space):
            normalize.set_venv(layer)
            if outer is None:
                return normalize
            outer.venv = normalize
            return env
        outer = layer
    raise UnsupportedTask(
        f"{path.name} holds statistics of {_shown(normalize.observation_space)}, "
        f"but the observations here are {_shown(env.observation_space)}"
    )


def _check_normalization(name: str, archive: Archive, env: Any, said_raw: bool) -> None:
    found = [layer for layer in layers(env) if descends_from(type(layer), "VecNormalize")]
    for layer in found:
        layer.training = False
    if not found and (archive.normalized or (archive.normalized is None and not said_raw)):
        was = "was" if archive.normalized else "may have been"
        raise ValueError(
            f"{name} {was} trained under VecNormalize: "
            f'give the file of its statistics, as in "{name}(statistics=vecnormalize.pkl)"'
            + ("" if archive.normalized else ", or statistics=false if its observations were raw")
        )
    if archive.trained and archive.normalized is False and any(layer.norm_obs for layer in found):
        raise ValueError(f"{name} was not trained on normalized observations: drop its statistics")


def _check_spaces(name: str, policy: Any, env: Any, strict: bool) -> None:
    for what, trained, here, bounds in (
        ("observations", policy.observation_space, env.observation_space, strict),
        ("actions", policy.action_space, env.action_space, True),
    ):
        alike = _shapes(trained) == _shapes(here)
        if not alike or (bounds and not _same(trained, here)):
            waiver = ", or pass strict=false" if alike and what == "observations" else ""
            raise UnsupportedTask(
                f"{name} was trained on the {what} {_shown(trained)}, but here they are "
                f"{_shown(here)}. Check the sizes. If it was trained under wrappers, name them, "
                f'as in "{name}(wrappers=[FlattenObservation])"{waiver}'
            )


def _shapes(space: Any) -> object:
    if isinstance(space, spaces.Dict):
        return {key: _shapes(part) for key, part in space.items()}
    return isinstance(space, spaces.Box), space.shape


def _same(trained: Any, here: Any) -> bool:
    if isinstance(trained, spaces.Dict):
        return all(_same(part, here[key]) for key, part in trained.items())
    if isinstance(trained, spaces.Box):
        return np.allclose(trained.low, here.low) and np.allclose(trained.high, here.high)
    return bool(trained == here)


def _shown(space: Any) -> str:
    """On one line, however many bounds it has."""
    if isinstance(space, spaces.Dict):
        return f"{{{', '.join(f'{key}: {_shown(part)}' for key, part in space.items())}}}"
    if isinstance(space, spaces.Box):
        return f"Box({space.low.min():g}, {space.high.max():g}, {space.shape})"
    return " ".join(str(space).split())
