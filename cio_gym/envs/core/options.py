"""The arguments that environments share. docs/protocol.md says what each means."""

from collections.abc import Iterable
from typing import Any, TypedDict

from numpy.typing import ArrayLike

from cio_gym.envs.expert.costs import Rounds

# Which part of the expert takes each argument.
CHOICES = ("mistake_rate", "temperature")
ERRORS = ("mixture", "cost_noise", "burst_length", "burst_start", "burst_rate")
CHANGES = ("drift", "switch_at", "switch_rate")


class EnvOptions(TypedDict, total=False):
    """The arguments that every environment takes."""

    true_cost: ArrayLike | None
    feedback: str
    reward: str
    render_mode: str | None


class NoiseOptions(EnvOptions, total=False):
    """The arguments that every stochastic environment takes."""

    mistake_rate: float
    temperature: float
    cost_noise: float
    mixture: ArrayLike | None
    burst_length: int | None
    burst_start: Rounds
    burst_rate: float
    drift: float
    switch_at: Rounds
    switch_rate: float
    units: ArrayLike | None


def taken(options: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """Move the entries with these names out of `options`."""
    return {name: options.pop(name) for name in names if name in options}


def refuse_unknown(names: Iterable[str]) -> None:
    for name in names:
        why = ", which only stochastic environments take" * (name in NoiseOptions.__annotations__)
        raise TypeError(f"got an unexpected keyword argument {name!r}{why}")
