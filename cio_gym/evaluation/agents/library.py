"""The parts of this package that an agent runs, so that an edit to one outdates its results.

Environments and their solvers are not among them. A versioned id fixes what those do.
"""

import ast
import contextlib
import re
from collections.abc import Iterable
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

from cio_gym._support.fingerprint import syntax_hash

PACKAGE = Path(__file__).parents[2]
BUILT_IN = "cio_agents"

# A name in an agent's code, and the module or folder that it leads to.
PARTS = {name: name for name in ("toolkit", "geometry", "estimation", "learning", "offline")}
PARTS |= {"Learner": "learning", "make_agent": BUILT_IN, BUILT_IN: BUILT_IN}


def library_hashes(files: Iterable[Path], pickle: bytes = b"") -> list[str]:
    """The `syntax_hash` of each file in the parts that these files, or a pickled class, name."""
    names = {word.decode() for word in re.findall(rb"\w+", pickle)}
    names.update(*map(_names_in_file, files))
    found: set[Path] = set()
    while fresh := {file for name in names & PARTS.keys() for file in _files(PARTS[name])} - found:
        found |= fresh
        names.update(*map(_names_in_file, fresh))
    return sorted(syntax_hash(file.read_bytes()) for file in found)


def _files(part: str) -> list[Path]:
    if part == BUILT_IN:
        folders = getattr(find_spec(part), "submodule_search_locations", ())
        return [file for folder in folders for file in Path(folder).rglob("*.py")]
    return [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]


def _names_in_file(path: Path) -> set[str]:
    """A built-in agent counts by the files of its package that it imports, and not by them all."""
    names = _names(path.read_bytes())
    return names - {BUILT_IN} if BUILT_IN in path.parts else names


@lru_cache(maxsize=1024)
def _names(source: bytes) -> set[str]:
    """Each word of what the source imports from our packages, or looks up on `cio_gym`."""
    dotted, aliases, attributes = [], {"cio_gym"}, []
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                dotted += [alias.name for alias in node.names]
                aliases |= {each.asname or "" for each in node.names if each.name == "cio_gym"}
            elif isinstance(node, ast.ImportFrom):
                dotted += [f"{node.module}.{alias.name}" for alias in node.names]
            elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                attributes.append((node.value.id, node.attr))
    dotted += [f"cio_gym.{name}" for owner, name in attributes if owner in aliases]
    ours = (name for name in dotted if name.startswith(("cio_gym.", BUILT_IN)))
    return {word for name in ours for word in name.split(".")[:2]}
