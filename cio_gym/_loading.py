"""Load a user's class or function from its name: `module:name` or `file.py:name`."""

import hashlib
import importlib
import os
import sys
import types
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any


def load(name: str) -> Callable[..., Any]:
    source, _, attribute = name.rpartition(":")
    if not (source and attribute.isidentifier()):
        raise ValueError(f"expected file.py:name or module:name, not {name!r}")
    if source.endswith(".py"):
        path = existing_file(source)
        module = _run(path, path.read_bytes())
    else:
        module = _import(source)
    if not callable(getattr(module, attribute, None)):
        raise ValueError(f"{source} defines no class or function named {attribute!r}")
    found: Callable[..., Any] = getattr(module, attribute)
    return found


def existing_file(name: str) -> Path:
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


@lru_cache(maxsize=64)
def _run(path: Path, text: bytes) -> types.ModuleType:
    """Run the file as it is now. Cached bytecode can miss an edit made within the same second."""
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    name = f"_cio_{hashlib.sha256(bytes(path) + text).hexdigest()[:12]}"
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(path)
    try:
        exec(compile(text, path, "exec"), module.__dict__)
    except Exception as error:
        del sys.modules[name]
        raise ValueError(f"cannot load {path.name}: {type(error).__name__}: {error}") from error
    return module
