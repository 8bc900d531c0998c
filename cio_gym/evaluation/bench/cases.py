"""An environment with its arguments, as a bench knows it."""

import dataclasses
import sys
import warnings
from dataclasses import asdict, dataclass
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import load_env_creator

from cio_gym._support.fingerprint import code_files, digest, files_digest
from cio_gym.envs.registry import ENTRY_POINTS
from cio_gym.evaluation.agents.file_names import settings_digest, texts
from cio_gym.evaluation.agents.pickling import object_digest, pickled
from cio_gym.evaluation.bench.draws import Ranges, drawn
from cio_gym.evaluation.playing.environments import make_env, nature

# A registration, pickled, and its digest.
Registration = tuple[bytes, str]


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
        registration: Carries an environment that the workers could not find by its id.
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
    registration: Registration | None

    @property
    def built_in(self) -> bool:
        """Whether it runs none of a user's code."""
        return self.env in ENTRY_POINTS and not any(":" in text for text in texts(self.arguments))

    def make(self, seed: int) -> gym.Env[Any, Any]:
        """The environment of this seed. Its warnings were shown when the suite was read."""
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return make_env(self.env, self.arguments | drawn(self.draw, seed))

    def describe(self) -> dict[str, Any]:
        fields = asdict(self)
        fields["arguments"] = fields.pop("written")
        del fields["registration"]
        return fields


def registration_of(env_id: str) -> Registration | None:
    """None for a built-in id, and for `module:id`, which a worker imports for itself."""
    if env_id in ENTRY_POINTS or ":" in env_id:
        return None
    spec = gym.spec(env_id)
    entry = spec.entry_point
    creator: Any = load_env_creator(entry) if isinstance(entry, str) else entry
    data, code = pickled(dataclasses.replace(spec, entry_point=creator))
    return data, digest([code, object_digest(creator)])


def case_key(
    env_id: str,
    arguments: dict[str, Any],
    draw: Ranges,
    registration: Registration | None,
    env: gym.Env[Any, Any],
) -> str:
    parts: list[Any] = [env_id, settings_digest(arguments), files_digest(nature(env)._files)]  # noqa: SLF001
    parts += [draw] if draw else []
    if env_id not in ENTRY_POINTS:
        kind, module = type(nature(env)), sys.modules.get(env_id.rpartition(":")[0])
        files = code_files(module, kind, sys.modules.get(kind.__module__))
        parts.append(registration[1] if registration else files_digest(files))
        # The registration's own arguments may name files too.
        parts.append(settings_digest({"texts": texts(env.spec and env.spec.kwargs)}))
    return digest(parts + revisions(env))


def revisions(env: gym.Env[Any, Any]) -> list[str]:
    """The releases that corrected what this environment's seeds give, so older runs are stale."""
    task, arguments = nature(env).task, env.spec.kwargs if env.spec else {}
    stalling = task.adaptive and arguments.get("strategy") == "stalling"
    return ["0.2.0"] if stalling or (task.feedback == "better" and not task.menus) else []
