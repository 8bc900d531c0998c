"""Checks on scalar arguments. Each returns the value, or raises an error that names it."""

import math
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np


def integer(name: str, value: object, low: int, high: float = math.inf) -> int:
    """An integer from `low` to `high`, both included."""
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    wanted = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
    raise ValueError(f"{name} must be an integer {wanted}, not {value!r}")


def number(
    name: str,
    value: object,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    below: float = math.inf,
    at_most: float = math.inf,
) -> float:
    """A finite number within the limits given."""
    if type(value) is float or (isinstance(value, Real) and not isinstance(value, bool)):
        result = float(value)
        if above < result < below and at_least <= result <= at_most:
            return result
    limits = {"above": above, "at least": at_least, "below": below, "at most": at_most}
    wanted = "".join(f", {word} {limit:g}" for word, limit in limits.items() if abs(limit) < np.inf)
    raise ValueError(f"{name} must be a finite number{wanted}, not {value!r}")


def flag(name: str, value: object) -> bool:
    """True or False. Anything else is refused, since the text "false" would count as true."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ValueError(f"{name} must be True or False, not {value!r}")


def one_of(name: str, value: object, choices: Sequence[str]) -> str:
    """One of the strings in `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
