"""Digests that change whenever a case or an agent does, so that old results are never reused."""

import ast
import hashlib
import inspect
import json
import sys
import uuid
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cio_gym._loading import load


def digest(value: Any) -> str:
    text = json.dumps(value, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def files_digest(paths: Iterable[Path]) -> str:
    """Depends on the files' contents, not on where they are."""
    return digest(sorted(hashlib.sha256(path.read_bytes()).hexdigest() for path in paths))


def settings_digest(settings: dict[str, Any]) -> str:
    """A setting that names a file or a function counts by its content."""
    return digest({name: _content(value) for name, value in settings.items()})


def _content(value: Any) -> Any:
    if isinstance(value, str):
        source, _, attribute = value.rpartition(":")
        try:
            if Path(value).is_file():
                return files_digest([Path(value)])
            if source and attribute.isidentifier():
                return code_digest(load(value))
        except (OSError, ValueError):
            pass  # It only looked like a name.
    return value


def plain(name: str, value: Any) -> Any:
    """`value` as JSON would give it back."""

    def convert(other: Any) -> Any:
        if isinstance(other, np.generic | np.ndarray):
            return other.tolist()
        if isinstance(other, Path):
            return str(other)
        raise TypeError

    try:
        return json.loads(json.dumps(value, default=convert, allow_nan=False))
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be finite numbers, text or lists: {value!r:.200}") from None


def code_digest(factory: Any) -> str:
    """Covers the file that defines a class or function, and the local files that it imports."""
    if isinstance(factory, partial):
        bound = [files_digest([a]) if isinstance(a, Path) else repr(a) for a in factory.args]
        return digest([code_digest(factory.func), bound, repr(factory.keywords)])
    owner = factory if hasattr(factory, "__qualname__") else type(factory)
    module = sys.modules.get(owner.__module__)
    file = getattr(module, "__file__", None)
    if file is None or not Path(file).is_file() or "<locals>" in owner.__qualname__:
        # Typed at a prompt or made by a function: nothing shows that it is the same as before.
        return uuid.uuid4().hex
    path = Path(file).resolve()
    depth = owner.__module__.count(".") + (path.name == "__init__.py")
    # cio_gym itself is covered by its environments' versioned ids.
    ours = owner.__module__.startswith("cio_gym.")
    sources = (
        [] if ours else _imported(path, path.parents[min(depth, len(path.parents) - 1)], depth)
    )
    lineage = [_file_of(base) for base in getattr(owner, "__mro__", ())[1:]]
    return digest([owner.__qualname__, files_digest({*sources, *filter(None, lineage)})])


def _file_of(base: type) -> Path | None:
    """The file of a base class, unless it is Python's or cio_gym's."""
    if base.__module__.partition(".")[0] in {*sys.stdlib_module_names, "cio_gym"}:
        return None
    try:
        return Path(inspect.getfile(base)).resolve()
    except (OSError, TypeError):
        return None


def _imported(start: Path, root: Path, depth: int) -> set[Path]:
    """`start` and what it imports, directly or not: from its package, or else from beside it."""
    home = root / start.relative_to(root).parts[0] if depth else root
    found, pending = {start}, [start]
    while pending:
        for stem in _import_targets(pending.pop(), root):
            for path in (stem.with_name(f"{stem.name}.py"), stem / "__init__.py"):
                inside = path.is_relative_to(home) and not path.is_relative_to(root / "cio_gym")
                if inside and path not in found and path.is_file():
                    found.add(path)
                    pending.append(path)
    return found


def _import_targets(path: Path, root: Path) -> Iterator[Path]:
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (root.joinpath(*alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(path.parents):
            base = path.parents[node.level - 1] if node.level else root
            module = base.joinpath(*(node.module or "").split("."))
            yield from (module, *(module / alias.name for alias in node.names))
