"""Settings as people type them: `step=0.1`, `prices=independent`, `divisible=false`."""

import ast
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def parse_value(text: str) -> Any:
    """A Python literal or a TOML boolean, and otherwise the text itself."""
    text = text.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return ast.literal_eval(text)
    except (SyntaxError, TypeError, ValueError):
        return text


def parse_setting(text: str) -> tuple[str, Any]:
    name, equals, typed = text.partition("=")
    if not (equals and name.strip().isidentifier()):
        raise ValueError(f"expected a setting as name=value, not {text!r}")
    value = parse_value(typed)
    # A list of wrappers needs no quotes around its names.
    if name.strip() == "wrappers" and isinstance(value, str) and value[:1] + value[-1:] == "[]":
        value = [parse_value(item) for item in split_items(value[1:-1])]
    return name.strip(), value


def parse_settings(text: str) -> dict[str, Any]:
    return dict(map(parse_setting, split_items(text)))


def split_items(text: str) -> list[str]:
    """What stands between commas. A comma within brackets or quotes belongs to its item."""
    pieces, depth, quote = [""], 0, ""
    for letter in text:
        if quote:
            quote = "" if letter == quote else quote
        elif letter in "'\"":
            quote = letter
        else:
            depth += (letter in "([{") - (letter in ")]}")
        if letter == "," and not (depth or quote):
            pieces.append("")
        else:
            pieces[-1] += letter
    return [piece for piece in pieces if piece.strip()]


def format_settings(settings: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in settings.items())


def checked_name(what: str, name: object) -> str:
    """A name may hold any printable text, since it is escaped wherever it is shown."""
    if isinstance(name, str) and name.strip() and not _CONTROL.search(name):
        return name
    raise ValueError(f"{what} must be one line of printable text, not {name!r}")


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
