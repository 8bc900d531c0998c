"""Find an agent by name: an entry point, `module:Class`, `file.py:Class` or `policy.zip`."""

import difflib
import inspect
from collections.abc import Callable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from cio_gym._support.loading import existing_file, load, signature_of
from cio_gym.agent import USES, Agent
from cio_gym.task import Task

GROUP = "cio_gym.agents"

UNDECLARED = "undeclared"

Factory = Callable[..., Agent]


def make_agent(name: str, task: Task, seed: int | None = None, **parameters: Any) -> Agent:
    """Build an agent for one episode of `task`, passing `parameters` to its constructor.

    `name` is an installed agent such as `"ogd"`, or `"file.py:Class"`, `"module:Class"` or
    `"policy.zip"`. `cio list` shows the installed ones.
    """
    factory = find_agent(name)
    check_parameters(name, factory, parameters)
    return factory(task, seed=seed, **parameters)


@cache
def installed_agents() -> dict[str, EntryPoint]:
    return {point.name: point for point in sorted(entry_points(group=GROUP))}


def is_built_in(name: str) -> bool:
    return name in installed_agents() and installed_agents()[name].module == "cio_agents"


def find_agent(name: str) -> Factory:
    """The class, or other callable, that builds the agent."""
    if name in installed_agents():
        factory: Factory = installed_agents()[name].load()
        return factory
    if name.endswith(".zip"):
        from cio_gym.evaluation.agents.policies.sb3 import policy_factory

        return policy_factory(existing_file(name))
    if ":" not in name:
        close = difflib.get_close_matches(name, installed_agents(), 1)
        hint = f"did you mean {close[0]!r}?" if close else "`cio list` shows the installed ones."
        raise ValueError(
            f"unknown agent {name!r}: {hint} "
            "Name your own as file.py:Class, module:Class or policy.zip"
        )
    return load(name)


def declared_use(factory: Factory, parameters: dict[str, Any]) -> str:
    """What the agent says that it learns from: in its parameter `uses`, or else its attribute."""
    default = getattr(signature_of(factory).parameters.get("uses"), "default", None)
    owners = factory, getattr(factory, "func", None)  # The second is what a `partial` builds.
    said = parameters.get("uses"), default, *(getattr(each, "uses", None) for each in owners)
    uses = next((uses for uses in said if isinstance(uses, str)), UNDECLARED)
    return uses if uses in USES else UNDECLARED


def check_parameters(name: str, factory: Factory, parameters: dict[str, Any]) -> None:
    """Raise unless `factory(task, seed=..., **parameters)` fits the factory's signature."""
    signature = signature_of(factory)
    try:
        signature.bind(None, seed=None, **parameters)
    except TypeError as error:
        known = [key for key in list(signature.parameters)[1:] if key != "seed"]
        hint = (
            ". If it is a function from an observation to an action, see cio_gym.FunctionPolicy, "
            "or for one from a conversation to a reply, cio_gym.ChatPolicy"
        )
        raise ValueError(
            f"agent {name!r} cannot be built as Agent(task, seed=..., **{parameters}): {error}. "
            f"Its parameters are: {', '.join(known) or 'none'}"
            + hint
            * (inspect.isfunction(factory) and "seed" not in signature.parameters)
        ) from None
