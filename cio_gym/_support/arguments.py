"""Checks on scalar arguments. Each returns the value, or raises an error that names it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral, Real

import numpy as np

# In one round's arrays, or in a prior's matrix. With its spaces, that many take about 1 GB.
MOST_NUMBERS = 20_000_000


def integer(name: str, value: object, low: int, high: float = math.inf) -> int:
    """An integer from `low` to `high`, both included."""
    if type(value) is int and low <= value <= high:  # The test for an Integral is slow.
        return value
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


def not_too_large(numbers: int, **sizes: object) -> None:
    """Refuse `sizes` that need an array of so many `numbers`, before anything is allocated."""
    if numbers > MOST_NUMBERS:
        given = ", ".join(f"{name}={size}" for name, size in sizes.items())
        raise ValueError(
            f"{given} is too large: it needs an array of {numbers:,} numbers, "
            f"and the limit is {MOST_NUMBERS:,}"
        )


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


@contextmanager
def naming(what: str) -> Iterator[None]:
    """A ValueError inside this says `what` it is about."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{what}: {error}") from None
