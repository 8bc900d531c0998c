"""Files that a setting names: beside a suite, under an environment variable, or one per case."""

import os
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from cio_gym._support.fingerprint import digest, file_hash, files_digest, named_digest

CASE = "{case}"

# A folder counts by this many of its files, so that naming a vast one does not stall a bench.
MOST_FILES = 10_000

# Only at the start of a path, so that a column named `$price` stays as it is.
_VARIABLE = re.compile(r"\$(?:([A-Za-z_]\w*)|\{([A-Za-z_]\w*)\})(?=[/\\])")


def map_texts(change: Callable[[str], Any], value: Any) -> Any:
    """`value` with each text changed, however deep it lies in lists and tables."""
    if isinstance(value, dict):
        return {name: map_texts(change, entry) for name, entry in value.items()}
    if isinstance(value, list):
        return [map_texts(change, entry) for entry in value]
    return change(value) if isinstance(value, str) else value


def texts(value: Any) -> list[str]:
    found: list[str] = []
    map_texts(found.append, value)
    return found


def located(value: Any, folder: Path | None = None, case: str | None = None) -> Any:
    """`value` with `$VARIABLE/` and `{case}` filled in, and with the files in `folder` found."""

    def locate(text: str) -> str:
        text = _expanded(text if case is None else text.replace(CASE, case))
        # A bare word is a choice, such as "independent", even if a folder has that name.
        like_a_path = ("." in text or "/" in text) and not Path(text).is_absolute()
        beside = folder is not None and like_a_path and exists(str(folder / text))
        return str(folder / text) if folder is not None and beside else text

    return map_texts(locate, value)


def exists(name: str) -> bool:
    """Whether there is such a file or folder, or the file of `file.py:name`."""
    name = os.path.expanduser(name)
    return os.path.exists(name) or os.path.isfile(name.rpartition(":")[0])


def _expanded(text: str) -> str:
    if (variable := _VARIABLE.match(text)) is None:
        return text
    name = variable[1] or variable[2]
    if not os.environ.get(name):
        raise ValueError(f"{text!r} needs the environment variable {name}: set it to that folder")
    return os.path.expanduser(os.environ[name]) + text[variable.end() :]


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
            return digest({file.relative_to(path).as_posix(): file_hash(file) for file in files})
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
