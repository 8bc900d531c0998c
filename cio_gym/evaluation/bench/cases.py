"""An environment with its arguments, as a bench knows it."""

import dataclasses
import sys
import warnings
from dataclasses import asdict, dataclass
from typing import Any, cast

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec, load_env_creator

from cio_gym._support.fingerprint import code_files, digest, files_digest
from cio_gym.envs.registry import ENTRY_POINTS
from cio_gym.evaluation.agents.file_names import settings_digest, texts
from cio_gym.evaluation.agents.pickling import object_digest, pickled
from cio_gym.evaluation.bench.draws import Ranges, drawn
from cio_gym.evaluation.playing.environments import make_env, nature

# A registration, pickled if the workers could not find it by its id, and its digest.
Registration = tuple[bytes | None, str]


@dataclass(frozen=True)
class Case:
    """One contest of a suite.

    Attributes:
        key: Names its results.
        written: The arguments as the suite has them, before their files were found.
        log: Whether it has no true cost, and is scored by misses and overlap.
        limit: Whether no agent can expect less regret on it than `posterior-mean`.
        leaks: Whether an agent could read its cost from its instances.
        draw: The ranges of the arguments that each seed draws.
        ranked: "overall"; "apart", in its own track alone; or "never".
        registration: That of an environment which is not built in.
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
    leaks: bool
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


def registration_of(env_id: str, env: gym.Env[Any, Any]) -> Registration | None:
    """None for a built-in id."""
    if env_id in ENTRY_POINTS:
        return None
    spec, makers = _registered(env)
    code = [object_digest(maker) for maker in makers]
    if ":" not in env_id:
        data, values = pickled(spec)
        return data, digest([values, code])
    # A worker imports `module:id` for itself, so its registration need not pickle.
    try:
        return None, pickled(spec)[1]
    except ValueError:
        return None, repr(spec.kwargs)


def _registered(env: gym.Env[Any, Any]) -> tuple[EnvSpec, list[Any]]:
    """Its registration with the entry point loaded, and the classes and functions that make it."""
    spec = gym.spec(cast(EnvSpec, env.unwrapped.spec).id)
    entries = [spec.entry_point, *(wrapper.entry_point for wrapper in spec.additional_wrappers)]
    makers: list[Any] = [load_env_creator(at) if isinstance(at, str) else at for at in entries]
    return dataclasses.replace(spec, entry_point=makers[0]), [*makers, type(nature(env))]


def case_key(
    env_id: str,
    arguments: dict[str, Any],
    draw: Ranges,
    registration: Registration | None,
    env: gym.Env[Any, Any],
) -> str:
    parts: list[Any] = [env_id, settings_digest(arguments), files_digest(nature(env)._files)]  # noqa: SLF001
    parts += [draw] if draw else []
    if registration is not None:
        parts.append(registration[1])
        if module := sys.modules.get(env_id.rpartition(":")[0]):
            parts += [files_digest(code_files(module)), *map(object_digest, _registered(env)[1])]
        # The registration's own arguments may name files too.
        parts.append(settings_digest({"texts": texts(env.spec and env.spec.kwargs)}))
    return digest(parts + revisions(env))


def revisions(env: gym.Env[Any, Any]) -> list[str]:
    """The releases that corrected what this environment's seeds give, so older runs are stale."""
    task, arguments = nature(env).task, env.spec.kwargs if env.spec else {}
    stalling = task.adaptive and arguments.get("strategy") == "stalling"
    return ["0.2.0"] if stalling or (task.feedback == "better" and not task.menus) else []
