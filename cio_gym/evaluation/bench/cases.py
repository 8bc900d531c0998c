"""An environment with its arguments, as a bench knows it."""

from dataclasses import asdict, dataclass
from typing import Any

import gymnasium as gym

from cio_gym.evaluation.agents.fingerprint import digest, files_digest, settings_digest
from cio_gym.evaluation.bench.draws import Ranges, drawn
from cio_gym.evaluation.playing.environments import nature


@dataclass(frozen=True)
class Case:
    """One contest of a suite.

    Attributes:
        key: Names its results.
        written: The arguments as the suite has them, before their files were found.
        log: Whether it has no true cost, and is scored by misses and overlap.
        limit: Whether no agent can expect less regret on it than `posterior-mean`.
        draw: The ranges of the arguments that each seed draws.
        ranked: "overall"; "apart", in its own track alone; or "never".
    """

    name: str
    env: str
    arguments: dict[str, Any]
    track: str
    seeds: list[int]
    key: str
    written: dict[str, Any]
    log: bool
    limit: bool
    draw: Ranges
    ranked: str

    def arguments_for(self, seed: int) -> dict[str, Any]:
        return self.arguments | drawn(self.draw, seed)

    def describe(self) -> dict[str, Any]:
        fields = asdict(self)
        fields["arguments"] = fields.pop("written")
        return fields


def case_key(env_id: str, arguments: dict[str, Any], draw: Ranges, env: gym.Env[Any, Any]) -> str:
    parts = [env_id, settings_digest(arguments), files_digest(nature(env)._files)]
    return digest([*parts, draw] if draw else parts)
