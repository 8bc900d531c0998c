"""Load a user's class or function from its name: `module:name` or `file.py:name`."""

import hashlib
import importlib
import inspect
import sys
import types
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

# What this module has put on `sys.path`: at most one folder, with the modules loaded before it.
_added_folders: dict[str, set[str]] = {}


def load(name: str) -> Callable[..., Any]:
    module, attribute = load_module(name), name.rpartition(":")[2]
    if not callable(getattr(module, attribute, None)):
        raise ValueError(
            f"{name.rpartition(':')[0]} defines no class or function named {attribute!r}"
        )
    found: Callable[..., Any] = getattr(module, attribute)
    return found


def load_module(name: str) -> types.ModuleType:
    """The module of `module:name` or `file.py:name`."""
    source, _, attribute = name.rpartition(":")
    if not (source and attribute.isidentifier()):
        raise ValueError(f"expected file.py:name or module:name, not {name!r}")
    if not source.endswith(".py"):
        return _import(source)
    path = existing_file(source)
    return _run(path, path.read_bytes())


def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    """Since Python 3.14, annotations may name what is imported only for a type checker."""
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.FORWARDREF)
    return inspect.signature(function)


def existing_file(name: str) -> Path:
    path = Path(name).expanduser()
    if not path.is_file():
        raise ValueError(f"there is no file {name!r}")
    return path.resolve()


def search_path() -> list[str]:
    """Where imports look, less the folder that was added for a user's file."""
    return [str(Path(entry).resolve()) for entry in sys.path if entry not in _added_folders]


def _look_in(folder: Path) -> None:
    """Let imports find modules in `folder`, and forget those of the last such folder.

    Two copies of an agent may each have a `config.py`, and each must get its own.
    """
    if str(folder) in sys.path and _added_folders.keys() <= {str(folder)}:
        return
    while _added_folders:
        old, earlier = _added_folders.popitem()
        sys.path[:] = [entry for entry in sys.path if entry != old]
        for name in sys.modules.keys() - earlier:
            top = Path(old, name.partition(".")[0])
            file = Path(str(getattr(sys.modules[name], "__dict__", {}).get("__file__")))
            if file.is_relative_to(top) or file == top.with_name(f"{top.name}.py"):
                del sys.modules[name]
    if str(folder) not in sys.path:
        _added_folders[str(folder)] = set(sys.modules)
        sys.path.append(str(folder))


def _import(name: str) -> types.ModuleType:
    # A console script, unlike `python`, does not look in the working directory.
    _look_in(Path.cwd())
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot import {name}: {type(error).__name__}: {error}") from error


@lru_cache(maxsize=64)
def _run(path: Path, text: bytes) -> types.ModuleType:
    """Run the file as it is now. Cached bytecode can miss an edit made within the same second."""
    _look_in(path.parent)
    name = f"_cio_{hashlib.sha256(bytes(path) + text).hexdigest()[:12]}"
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(path)
    try:
        exec(compile(text, path, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise ValueError(f"cannot load {path.name}: {type(error).__name__}: {error}") from error
    return module
