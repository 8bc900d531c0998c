"""An environment with its arguments, as a bench knows it."""

from dataclasses import dataclass
from typing import Any

import gymnasium as gym

from cio_gym.evaluation.agents.fingerprint import digest, files_digest, settings_digest
from cio_gym.evaluation.playing.environments import nature


@dataclass(frozen=True)
class Case:
    """`key` names its results."""

    name: str
    env: str
    arguments: dict[str, Any]
    track: str
    seeds: list[int]
    key: str


def case_key(env_id: str, arguments: dict[str, Any], env: gym.Env[Any, Any]) -> str:
    return digest([env_id, settings_digest(arguments), files_digest(nature(env)._files)])
