"""Digests that change whenever code does, so that no old result or machine code is reused.

An agent or an environment is loaded anew by each worker, so it counts by its files. A kernel is
compiled from what is in memory, which may be older than its files, so it counts by that.
"""

import ast
import contextlib
import hashlib
import json
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from importlib.util import cache_from_source
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from cio_gym._support.interpreter import names_in
from cio_gym._support.loading import load, load_module, search_path

# Imports of these are not followed. Ids are versioned, and each run records the versions. For the
# parts of cio_gym that an agent runs, see `evaluation.agents.library`.
_FIXED = {*sys.stdlib_module_names, "cio_gym", "gymnasium"}

# What a kernel takes from these is fixed by the versions of Python, NumPy and numba.
_LIBRARIES = {*sys.stdlib_module_names, "numba", "numpy"}

# The fields of Python 3.11's syntax tree that count even when they are zero or "". Any other empty
# field is left out, as is one that a later Python adds, in code that does not use it.
_MAY_BE_ZERO = {"value", "level", "is_async", "simple"}


def digest(value: Any) -> str:
    text = json.dumps(value, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def files_digest(paths: Iterable[Path]) -> str:
    """Depends on the files' contents, not on where they are."""
    return digest(sorted(map(file_hash, paths)))


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def named_digest(name: str) -> str:
    """Covers the file of `module:name` or `file.py:name`, and the local files that it imports."""
    return digest(
        [name.rpartition(":")[2], files_digest(code_files(load_module(name), load(name)))]
    )


def syntax_digest(thing: Any) -> str:
    """Covers the files of a class or function, but not their comments, docstrings or layout."""
    files = code_files(thing, sys.modules.get(thing.__module__))
    return digest([thing.__qualname__, sorted(syntax_hash(path.read_bytes()) for path in files)])


@lru_cache(maxsize=256)
def syntax_hash(source: bytes) -> str:
    """Blind to comments, docstrings and layout."""
    return digest(_tree(ast.parse(source)))


def _tree(node: Any) -> Any:
    """As JSON. Unlike `ast.dump`, it leaves out the empty parts in which Pythons differ."""
    if isinstance(node, list):
        return [_tree(part) for part in node if not _is_docstring(part)]
    if isinstance(node, ast.JoinedStr):
        return ["f", _tree([part for part in node.values if getattr(part, "value", None) != ""])]
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = {
        name: _tree(part)
        for name, part in ast.iter_fields(node)
        if part or (name in _MAY_BE_ZERO and part is not None)
    }
    return [type(node).__name__, fields]


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def code_files(*things: Any) -> set[Path]:
    """The files of modules and of their local imports, and of classes and their bases."""
    files = set()
    for thing in things:
        if isinstance(thing, ModuleType) and (path := _file_of(thing.__name__, thing)):
            files |= _imported(path, thing.__name__)
        for base in getattr(thing, "__mro__", ()):
            if path := _file_of(base.__module__, sys.modules.get(base.__module__)):
                files.add(path)
    for path in files:
        _drop_stale_bytecode(path)
    return files


def is_local(module: ModuleType) -> bool:
    """Whether it has a file that a user may edit: it is neither ours nor installed."""
    path = _file_of(module.__name__, module)
    return path is not None and not any(map(_installed, path.parents))


def _file_of(name: str, module: ModuleType | None) -> Path | None:
    fixed = name.partition(".")[0] in _FIXED
    file = None if fixed else getattr(module, "__file__", None)
    return Path(file).resolve() if file and Path(file).is_file() else None


def _imported(start: Path, module: str) -> set[Path]:
    """`start`, which is the file of `module`, and the local files that it imports, however far."""
    depth = module.count(".") + (start.name == "__init__.py")
    root = start.parents[min(depth, len(start.parents) - 1)]
    own = start.relative_to(root).parts[0]
    folders = [folder for folder in (root, *map(Path, search_path())) if not _installed(folder)]

    def home(name: str) -> Path | None:
        """The folder from which a module comes, if it is local."""
        package = name.partition(".")[0]
        if package in (own, "cio_gym", "cio_agents"):
            return root if package == own else None
        return next((folder for folder in folders if any(_module_files(folder, name))), None)

    found = {start, *_files_run(root, module)}
    pending = list(found)
    while pending:
        path = pending.pop()
        for level, name in _imports(path.read_bytes()):
            folder = path.joinpath(*[".."] * level) if level else home(name)
            fresh = _files_run(folder.resolve(), name) - found if folder else set()
            found |= fresh
            pending += fresh
    return found


def _installed(folder: Path) -> bool:
    """What lies in such a folder is other people's packages."""
    standard = Path(sysconfig.get_path("stdlib")).resolve()
    return folder.name in ("site-packages", "dist-packages") or folder.is_relative_to(standard)


def _files_run(folder: Path, name: str) -> set[Path]:
    """Importing a module runs the packages around it too.

    Ours only lists the built-in agents, and one's key must not depend on all the others.
    """
    parts = name.split(".")
    first = len(parts) if parts[0] == "cio_agents" else 1
    names = (".".join(parts[:count]) for count in range(first, len(parts) + 1))
    return {path for each in names for path in _module_files(folder, each)}


def _module_files(folder: Path, name: str) -> Iterator[Path]:
    stem = folder.joinpath(*name.split("."))
    return filter(Path.is_file, (stem.with_name(f"{stem.name}.py"), stem / "__init__.py"))


@lru_cache(maxsize=1024)
def _imports(source: bytes) -> list[tuple[int, str]]:
    """Each name that may be a module which this source imports, after its number of dots."""
    names = []
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [(0, alias.name) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                members = (f"{node.module or ''}.{alias.name}" for alias in node.names)
                names += [(node.level, name) for name in (node.module or "", *members)]
            elif isinstance(node, ast.Call) and (name := _literal_import(node)):
                names.append((len(name) - len(name.lstrip(".")), name.lstrip(".")))
    return names


def _literal_import(call: ast.Call) -> str | None:
    called = getattr(call.func, "attr", None) or getattr(call.func, "id", None)
    given = [*call.args, *(word.value for word in call.keywords if word.arg == "name")]
    name = getattr(given[0], "value", None) if given else None
    return name if called in ("import_module", "__import__") and isinstance(name, str) else None


def _drop_stale_bytecode(path: Path) -> None:
    """Python misses an edit that keeps a file's size and its time to the second."""
    bytecode = Path(cache_from_source(str(path)))
    with contextlib.suppress(OSError):
        if bytecode.stat().st_mtime_ns <= max(path.stat().st_mtime_ns, path.stat().st_ctime_ns):
            bytecode.unlink()


class _Opaque(Exception):
    """What numba compiles for a value is not in that value's code."""


def loaded_digest(function: Any) -> str | None:
    """Covers a function's code, and every function and constant that it can reach by name.

    It is None if that reaches an extension of numba, such as an `@overload` or a `@jitclass`.
    """
    try:
        return digest(_described(function, (), set(), _overloaded()))
    except _Opaque:
        return None


def _overloaded() -> set[str]:
    """The names of the functions and attributes that someone else has taught numba to compile."""
    from numba.core.typing.templates import builtin_registry as registry

    return _overloaded_in(registry, len(registry.attributes) + len(registry.globals))


@lru_cache(maxsize=1)
def _overloaded_in(registry: Any, size: int) -> set[str]:
    """A registry only grows, so its `size` tells whether it has changed."""
    import numba

    its_own = os.path.dirname(numba.__file__) + os.sep
    taught = [(getattr(template, "_attr", ""), template) for template in registry.attributes]
    for function, kind in registry.globals:
        name = getattr(function, "__name__", "")
        taught += [(name, template) for template in getattr(kind, "templates", ())]
    return {
        name
        for name, template in taught
        if (code := getattr(getattr(template, "_overload_func", None), "__code__", None))
        and not code.co_filename.startswith(its_own)
    }


def _described(value: Any, names: tuple[str, ...], seen: set[Any], hidden: set[str]) -> Any:
    """`value` as JSON. Of a module or a class, only the attributes in `names` count."""
    described = partial(_described, seen=seen, hidden=hidden)
    extends = type(value).__module__.startswith(("numba.experimental", "numba.core.extending"))
    if extends or (callable(value) and getattr(value, "__name__", None) in hidden):
        raise _Opaque
    if isinstance(value, np.ndarray):
        return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, tuple | list):
        return [getattr(value, "_fields", ()), *(described(part, names) for part in value)]
    if isinstance(value, CodeType):
        constants = described(value.co_consts, names)
        return [value.co_code.hex(), value.co_names, value.co_varnames, constants]
    if hasattr(value, "targetoptions") and hasattr(value, "__wrapped__"):  # Numba compiles it.
        options = value.targetoptions, getattr(value, "locals", None)
        return [repr(options), described(value.__wrapped__, names)]
    if not isinstance(value, FunctionType | ModuleType | type):
        # NumPy's own functions show their address, which changes with every process.
        return getattr(value, "__name__", None) or repr(value)

    home = getattr(value, "__module__", None) or value.__name__
    label, visit = f"{home}:{value.__name__}", (id(value), names)
    if home.partition(".")[0] in _LIBRARIES or visit in seen:
        return label
    seen.add(visit)
    if isinstance(value, FunctionType):
        if not hidden.isdisjoint(names := names_in(value.__code__)):
            raise _Opaque
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        reached = [value.__code__, value.__defaults__, cells, *map(value.__globals__.get, names)]
    else:
        reached = [getattr(value, name, None) for name in (*names, "_fields", "_field_defaults")]
    return [label, described(reached, names)]
