"""Find the wrappers that a user names, and put them around an environment."""

import difflib
import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import gymnasium as gym

from cio_gym import wrappers as own_wrappers
from cio_gym._support.loading import load, signature_of
from cio_gym.agent import UnsupportedTask
from cio_gym.evaluation.agents.settings import parse_value, split_items

Wrap = Callable[[Any], Any]
Wrappers = str | Wrap | Sequence[str | Wrap]


def wrapped(env: Any, wrappers: Wrappers) -> Any:
    """`env` in each of `wrappers`, the innermost first."""
    entries = split_items(wrappers) if isinstance(wrappers, str) else wrappers
    for entry in entries if isinstance(entries, list | tuple) else [entries]:
        wrap, arguments, keywords = _call(entry)
        name = getattr(wrap, "__name__", str(entry))
        if _from_sb3(wrap):
            env = as_vec_env(env)
        elif is_vec_env(env) and inspect.isclass(wrap):
            raise ValueError(f"{name} must come before the wrappers of Stable-Baselines3")
        try:
            env = wrap(env, *arguments, **keywords)
        except (AssertionError, TypeError, ValueError) as error:
            raise UnsupportedTask(f"the wrapper {name} refuses this task: {error}") from error
        if not (isinstance(env, gym.Env) or is_vec_env(env)):
            raise ValueError(f"the wrapper {name} must return an environment, not {env!r:.80}")
    for layer in layers(env):
        if isinstance(layer, gym.wrappers.NormalizeObservation) and layer.update_running_mean:
            raise ValueError(
                "NormalizeObservation would forget what it learnt in training: name a function "
                "that restores its obs_rms and sets update_running_mean = False"
            )
    return env


def layers(env: Any) -> Iterator[Any]:
    """`env` and everything that it wraps, from the outside in."""
    while env is not None:
        yield env
        inner = vars(env)
        env = inner["envs"][0] if "envs" in inner else inner.get("venv", inner.get("env"))


def is_vec_env(env: Any) -> bool:
    """Whether it is Stable-Baselines3's kind of environment, without importing that."""
    return hasattr(type(env), "step_wait")


def as_vec_env(env: Any) -> Any:
    from stable_baselines3.common.vec_env import DummyVecEnv

    return env if is_vec_env(env) else DummyVecEnv([lambda: env])


def _from_sb3(wrap: Any) -> bool:
    return inspect.isclass(wrap) and hasattr(wrap, "step_wait")


def _call(entry: Any) -> tuple[Any, list[Any], dict[str, Any]]:
    """The function and the arguments in `name(argument, ..., keyword=value, ...)`."""
    if callable(entry):
        return entry, [], {}
    if not isinstance(entry, str) or ("(" in entry) != entry.strip().endswith(")"):
        raise ValueError(f"expected a wrapper as Name or Name(arguments), not {entry!r:.80}")
    name, _, typed = entry.strip().partition("(")
    wrap, arguments, keywords = _find(name.strip()), [], {}
    for item in split_items(typed[:-1]):
        keyword, equals, value = item.partition("=")
        if equals and keyword.strip().isidentifier():
            keywords[keyword.strip()] = parse_value(value)
        else:
            arguments.append(parse_value(item))
    try:
        signature_of(wrap).bind(None, *arguments, **keywords)
    except TypeError as error:
        raise ValueError(f"cannot build the wrapper {entry.strip()}: {error}") from None
    return wrap, arguments, keywords


def _find(name: str) -> Any:
    if ":" in name:
        return load(name)
    if name == "VecNormalize":
        raise ValueError("VecNormalize needs what it learnt: give its file as statistics=FILE")
    if name == "VecFrameStack":
        return load(f"stable_baselines3.common.vec_env:{name}")
    for module in (own_wrappers, gym.wrappers):
        if name in module.__all__:
            return getattr(module, name)
    known = [*own_wrappers.__all__, *gym.wrappers.__all__, "VecFrameStack"]
    hint = "".join(f"did you mean {close}? " for close in difflib.get_close_matches(name, known, 1))
    raise ValueError(f"unknown wrapper {name!r}: {hint}Name your own as file.py:Name")
