"""Read what Stable-Baselines3 saved: the policy alone, whichever algorithm trained it."""

import json
import zipfile
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from scipy.special import ndtr

from cio_gym._support.loading import load_module

# If standardised numbers would land inside a space less often than this, those inside it are raw.
UNLIKELY = 1e-3


class Archive(NamedTuple):
    """`normalized` is whether it was trained under VecNormalize, or None if that does not show."""

    policy: Any
    normalized: bool | None
    trained: bool


def checked_settings(path: Path) -> dict[str, Any]:
    """The model's attributes, as JSON. It also takes the slow import out of the first run."""
    try:
        with zipfile.ZipFile(path) as archive:
            settings: dict[str, Any] = json.loads(archive.read("data"))
        settings["policy_class"]
    except (zipfile.BadZipFile, KeyError, ValueError):
        raise ValueError(f"{path.name} is not a model saved by Stable-Baselines3") from None
    try:
        import stable_baselines3  # noqa: F401
    except ImportError:
        raise ValueError(f"playing {path.name} needs the extra: pip install '.[sb3]'") from None
    return settings


def read_archive(path: Path) -> Archive:
    return _read(path, path.read_bytes())


@lru_cache(maxsize=8)
def _read(path: Path, content: bytes) -> Archive:
    """An algorithm's own `load` would reseed every global generator, and allocate its buffers."""
    import torch

    data, weights = _unpickled(path)
    try:
        with torch.random.fork_rng(devices=[]):
            policy = _built(data)
        policy.load_state_dict(weights["policy"])
    except (KeyError, RuntimeError, TypeError) as error:
        raise ValueError(
            f"cannot rebuild the policy in {path.name}: {error!r:.300}. "
            "Load it in an agent of your own, and name that as file.py:Class"
        ) from error
    return Archive(policy, _normalized(data), bool(data.get("num_timesteps")))


def _unpickled(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    from stable_baselines3.common.save_util import load_from_zip_file

    # Only training needs these, and they may be functions of a script that is not here.
    unused = dict.fromkeys(("learning_rate", "lr_schedule", "clip_range", "clip_range_vf"))
    while True:
        try:
            data, weights, _ = load_from_zip_file(path, custom_objects=unused, device="cpu")
        except ModuleNotFoundError as missing:
            try:
                load_module(f"{missing.name}:policy")  # It may be in the working directory.
            except ValueError:
                raise ValueError(
                    f"{path.name} needs the module {missing.name}: install it (sb3_contrib is in "
                    "the extra '.[rl]'), or run from the folder that holds it"
                ) from None
        else:
            return data, weights


def _built(data: dict[str, Any]) -> Any:
    kind, options = data["policy_class"], dict(data["policy_kwargs"])
    options.pop("device", None)
    if data.get("use_sde"):
        options["use_sde"] = True
    schedule = [] if descends_from(kind, "ARSPolicy") else [lambda _: 0.0]
    return kind(data["observation_space"], data["action_space"], *schedule, **options)


def descends_from(kind: type, name: str) -> bool:
    """By name, since sb3-contrib may not be installed."""
    return any(base.__name__ == name for base in kind.__mro__)


def _normalized(data: dict[str, Any]) -> bool | None:
    """A zip keeps the last observation, and under VecNormalize the original of one too.

    Off-policy algorithms always keep both, and VecNormalize may have scaled only the rewards.
    Loading with `env=`, or `set_env`, discards the first, and `save(exclude=...)` may drop either.
    """
    seen, original = data.get("_last_obs"), data.get("_last_original_obs")
    if original is None:
        return False if "_last_original_obs" in data else None
    if seen is None:
        return None
    space = data["observation_space"]
    parts = [(seen[k], original[k], space[k]) for k in seen] if isinstance(seen, dict) else None
    parts = parts or [(seen, original, space)]
    if any(new.shape != old.shape or new.dtype != old.dtype for new, old, _ in parts):
        return True
    # What VecNormalize scales becomes float32.
    doubtful = [(new, box) for new, _, box in parts if new.dtype == np.float32]
    off_policy = "buffer_size" in data
    return None if any(not (off_policy and _raw(*part)) for part in doubtful) else False


def _raw(rows: Any, box: spaces.Box) -> bool:
    chance = np.prod(ndtr(box.high) - ndtr(box.low)) ** len(rows)
    return bool(chance < UNLIKELY and ((box.low <= rows) & (rows <= box.high)).all())
