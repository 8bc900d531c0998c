"""Where the commands print. Markup is off, so users' names stay text."""

import contextlib
import json
import math
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any

from rich.console import Console

out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True, soft_wrap=True)


@contextlib.contextmanager
def chatter_to_stderr() -> Iterator[None]:
    """While users' code runs, whatever it or its libraries print stays off standard output.

    Each warning shows once, as a note with no source line.
    """
    said = set()

    def say(message: Warning | str, *_: object, **__: object) -> None:
        if (text := str(message)) not in said:
            said.add(text)
            err.print(f"note: {text}")

    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings():
            warnings.showwarning = say
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def print_json(result: Any) -> None:
    """Strict JSON on standard output: a number that is not finite becomes null."""
    print(json.dumps(_finite(result), indent=2, allow_nan=False, default=str))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
