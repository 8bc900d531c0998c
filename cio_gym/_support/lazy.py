"""Let a package load each of its names on first use, so that importing it costs nothing."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def on_first_use(
    package: str, homes: dict[str, str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`. `homes` names the submodule that holds each name.

    The package imports the same names under `TYPE_CHECKING`, for editors, mypy and the manual.
    """
    loaded = vars(sys.modules[package])

    def find(name: str) -> Any:
        if name in homes:
            loaded[name] = getattr(import_module(f"{package}.{homes[name]}"), name)
            return loaded[name]
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find, lambda: sorted({*loaded, *homes})
