"""Digests that change whenever a case or an agent does, so that old results are never reused."""

import ast
import hashlib
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from cio_gym._support.loading import load, load_module
from cio_gym.evaluation.agents.file_names import map_texts

# A folder counts by this many of its files, so that naming a vast one does not stall a bench.
MOST_FILES = 10_000

# cloudpickle gives each class that it sends by value a new uuid4.
_TRACKING_ID = re.compile(rb"[0-9a-f]{12}4[0-9a-f]{3}[89ab][0-9a-f]{15}")


def digest(value: Any) -> str:
    text = json.dumps(value, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def files_digest(paths: Iterable[Path]) -> str:
    """Depends on the files' contents, not on where they are."""
    return digest(sorted(map(_file_hash, paths)))


def _file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def settings_digest(settings: dict[str, Any], folders: bool = True) -> str:
    """A setting that names a file, a function or, with `folders`, a folder counts by content."""
    return digest(map_texts(lambda text: _content(text, folders), settings))


def _content(text: str, folders: bool) -> Any:
    name, bracket, arguments = text.partition("(")
    source, _, attribute = name.rpartition(":")
    try:
        path = Path(os.path.expanduser(text))
        if path.is_file():
            return files_digest([path])
        if folders and text.strip("/\\") and path.is_dir():
            files = islice(_files_in(path), MOST_FILES)
            return digest({file.relative_to(path).as_posix(): _file_hash(file) for file in files})
        if source and attribute.isidentifier():
            return named_digest(name) + bracket + arguments
    except (OSError, ValueError):
        pass  # It only looked like a name.
    return text


def _files_in(folder: Path) -> Iterator[Path]:
    """All but what changes by being used: hidden files, bytecode and bench folders."""
    for parent, children, names in os.walk(folder):
        if "bench.json" in names:
            children.clear()
            continue
        children[:] = sorted(name for name in children if name[0] != "." and name != "__pycache__")
        paths = (Path(parent, name) for name in sorted(names) if name[0] != ".")
        yield from filter(Path.is_file, paths)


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


def named_digest(name: str) -> str:
    """Covers the file of `module:name` or `file.py:name`, and the local files that it imports."""
    files = _sources(load_module(name)) | _lineage(load(name))
    return digest([name.rpartition(":")[2], files_digest(files)])


def object_digest(factory: Any, pickled: bytes = b"") -> str:
    """Covers the files that define a class or function, and any code and state in its pickle."""
    files = _sources(sys.modules.get(getattr(factory, "__module__", ""))) | _lineage(factory)
    carried = hashlib.sha256(_TRACKING_ID.sub(b"", pickled)).hexdigest()
    return digest([getattr(factory, "__qualname__", ""), carried, files_digest(files)])


def _sources(module: ModuleType | None) -> set[Path]:
    file = getattr(module, "__file__", None)
    if module is None or file is None or not Path(file).is_file():
        return set()
    path = Path(file).resolve()
    depth = module.__name__.count(".") + (path.name == "__init__.py")
    root = path.parents[min(depth, len(path.parents) - 1)]
    # What lies beside an installed module is other people's packages.
    return {path} if not depth and root.name == "site-packages" else _imported(path, root, depth)


def _lineage(factory: Any) -> set[Path]:
    """The files of a class and of its bases."""
    return set(filter(None, map(_file_of, getattr(factory, "__mro__", ()))))


def _file_of(base: type) -> Path | None:
    """Python's own classes count as fixed, and so do cio_gym's, whose ids are versioned."""
    if base.__module__.partition(".")[0] in {*sys.stdlib_module_names, "cio_gym"}:
        return None
    file = getattr(sys.modules.get(base.__module__), "__file__", None)
    return Path(file).resolve() if file and Path(file).is_file() else None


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
