"""Find an agent by name: an entry point, `module:Class`, `file.py:Class` or `policy.zip`."""

import difflib
import hashlib
import importlib
import inspect
import os
import sys
import types
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from cio_gym.agent import Agent
from cio_gym.task import Task

GROUP = "cio_gym.agents"

Factory = Callable[..., Agent]


def make_agent(name: str, task: Task, seed: int | None = None, **parameters: Any) -> Agent:
    """Build the agent that the command line calls `name`, for one episode of `task`."""
    factory = find_agent(name)
    check_parameters(name, factory, parameters)
    return factory(task, seed=seed, **parameters)


@cache
def installed_agents() -> dict[str, EntryPoint]:
    return {point.name: point for point in sorted(entry_points(group=GROUP))}


def find_agent(name: str) -> Factory:
    """The class, or other callable, that builds the agent."""
    if name in installed_agents():
        factory: Factory = installed_agents()[name].load()
        return factory
    if name.endswith(".zip"):
        from cio_gym._sb3 import SavedPolicy

        return partial(SavedPolicy, path=_existing(name))
    source, _, attribute = name.rpartition(":")
    if not (source and attribute.isidentifier()):
        close = difflib.get_close_matches(name, installed_agents(), 1)
        hint = f"did you mean {close[0]!r}?" if close else "`cio list` shows the installed ones."
        raise ValueError(
            f"unknown agent {name!r}: {hint} "
            "Name your own as file.py:Class, module:Class or policy.zip"
        )
    module = _load_file(_existing(source)) if source.endswith(".py") else _import(source)
    if not callable(getattr(module, attribute, None)):
        raise ValueError(f"{source} defines no class named {attribute!r}")
    factory = getattr(module, attribute)
    return factory


def check_parameters(name: str, factory: Factory, parameters: dict[str, Any]) -> None:
    """Raise unless `factory(task, seed=..., **parameters)` fits the factory's signature."""
    signature = inspect.signature(factory)
    try:
        signature.bind(None, seed=None, **parameters)
    except TypeError as error:
        known = [key for key in list(signature.parameters)[1:] if key != "seed"]
        raise ValueError(
            f"agent {name!r} cannot be built as Agent(task, seed=..., **{parameters}): {error}. "
            f"Its parameters are: {', '.join(known) or 'none'}"
        ) from None


def _existing(name: str) -> Path:
    path = Path(name).expanduser()
    if not path.is_file():
        raise ValueError(f"there is no file {name!r}")
    return path.resolve()


def _import(name: str) -> types.ModuleType:
    # A console script, unlike `python`, does not look in the working directory.
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return importlib.import_module(name)
    except Exception as error:
        raise ValueError(f"cannot import {name}: {type(error).__name__}: {error}") from error


def _load_file(path: Path) -> types.ModuleType:
    """Run the file as it is now. Cached bytecode can miss an edit made within the same second."""
    text = path.read_bytes()
    name = f"_cio_{path.stem}_{hashlib.sha256(bytes(path) + text).hexdigest()[:12]}"
    if name not in sys.modules:
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(text, path, "exec"), module.__dict__)
        except Exception as error:
            del sys.modules[name]
            raise ValueError(f"cannot load {path.name}: {type(error).__name__}: {error}") from error
    return sys.modules[name]
