"""Make an environment from what a user typed."""

import copy
import difflib
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import load_env_creator

from cio_gym._support.loading import signature_of
from cio_gym.envs.core.base import InverseEnv
from cio_gym.envs.registry import ENTRY_POINTS
from cio_gym.evaluation.agents.specs import AgentSpec
from cio_gym.task import Task


def nature(env: gym.Env[Any, Any]) -> InverseEnv:
    if not isinstance(env.unwrapped, InverseEnv):
        raise ValueError(f"{env.unwrapped} is not a cio environment: `cio list` shows those")
    return env.unwrapped


def task_for(agent: AgentSpec, env: gym.Env[Any, Any]) -> Task:
    """Anyone else's agent gets a copy, so that nothing which it changes reaches the environment."""
    task = nature(env).task
    if agent.built_in:
        return task
    try:
        return copy.deepcopy(task)
    except Exception:  # It holds a user's solver or model, which cannot be copied.
        return copy.copy(task)


def full_id(name: str) -> str:
    """`Knapsack` and `knapsack-v0` are short for `cio/Knapsack-v0`."""
    for env_id in ENTRY_POINTS:
        stem = env_id.removeprefix("cio/")
        forms = (f"cio_gym:{env_id}", env_id, stem, stem.removesuffix("-v0"))
        if name.lower() in map(str.lower, forms):
            return env_id
    if name in gym.registry or ":" in name:
        return name
    close = difflib.get_close_matches(name, ENTRY_POINTS, 1, cutoff=0.5)
    hint = f"did you mean {close[0]}?" if close else "`cio list` shows them all"
    raise ValueError(f"unknown environment {name!r}: {hint}")


def make_env(env_id: str, arguments: dict[str, Any]) -> gym.Env[Any, Any]:
    """`gym.make`, with a user's mistakes as short ValueErrors."""
    try:
        env = gym.make(env_id, **arguments)
    except (gym.error.Error, ImportError) as error:
        raise ValueError(f"cannot make {env_id}: {error}") from error
    except TypeError as error:
        cause = str(error).partition(" was raised from")[0].rpartition("__init__() ")[2]
        own = ", ".join(arguments_of(env_id)) if env_id in ENTRY_POINTS else "see its docstring"
        raise ValueError(f"{env_id} {cause}. Its own arguments are: {own}") from error
    nature(env)
    return env


def env_class(env_id: str) -> Any:
    return load_env_creator(str(gym.spec(env_id).entry_point))


def arguments_of(env_id: str) -> list[str]:
    parameters = signature_of(env_class(env_id)).parameters.values()
    return [entry.name for entry in parameters if entry.kind is not entry.VAR_KEYWORD]
