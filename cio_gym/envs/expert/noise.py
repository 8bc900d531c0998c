"""The random streams from which an episode's expert draws."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from cio_gym._support.types import Array
from cio_gym.problems import Problem

# Sets the noise's streams apart from the instances' and from those that a user may spawn.
_NOISE_STREAM = 0x0015E

# Each kind of noise has its own stream. So none changes the instances or the other kinds, and the
# mistakes at one rate fall on a subset of the rounds that have them at a higher rate.
# A stream's number is part of what a seed produces: add new ones at the end.
LAPSES, BLUNDERS, ERRORS, STEPS = range(4)
WHIMS, BURSTS, SWITCHES, NEW_COSTS, PEOPLE, TURNS, GUESSES = range(4, 11)
MISJUDGMENTS = 11

RandomDecision = Callable[[Problem, np.random.Generator], Array]
Draw = Callable[[np.random.Generator], Array]


class Noise(Protocol):
    """An episode's random streams. `uniform` and `normal` read a stream once in every round.

    Attributes:
        rounds: How many rounds have been played.
        memory: What the expert keeps from round to round. In round 0 it may be another episode's.
    """

    rounds: Any
    memory: dict[str, Any]

    def uniform(self, stream: int, size: int | None = None) -> Any: ...

    def normal(self, stream: int, size: int) -> Array: ...

    def instead(
        self, stream: int, where: Any, decision: Array, problem: Problem, draw: RandomDecision
    ) -> Array:
        """`decision`, or where `where` holds, one that `draw` makes from the stream."""

    def redrawn(self, stream: int, where: Any, value: Array, draw: Draw) -> Array:
        """Like `instead`, for a `draw` that needs no problem and makes one row at a time."""


class Streams(dict[int, np.random.Generator]):
    """The Noise of one environment. Each stream is seeded when it is first read."""

    def __init__(self, rng: np.random.Generator) -> None:
        """Take the seed from the state of `rng`, without advancing it."""
        state = rng.bit_generator.state
        self._entropy = rng.integers(2**63, size=2).tolist()
        rng.bit_generator.state = state
        self.rounds = 0
        self.memory: dict[str, Any] = {}

    def __missing__(self, stream: int) -> np.random.Generator:
        seed = np.random.SeedSequence(self._entropy, spawn_key=(_NOISE_STREAM, stream))
        return self.setdefault(stream, np.random.default_rng(seed))

    def uniform(self, stream: int, size: int | None = None) -> Any:
        return self[stream].random(size)

    def normal(self, stream: int, size: int) -> Array:
        return self[stream].standard_normal(size)

    def instead(
        self, stream: int, where: bool, decision: Array, problem: Problem, draw: RandomDecision
    ) -> Array:
        return draw(problem, self[stream]) if where else decision

    def redrawn(self, stream: int, where: bool, value: Array, draw: Draw) -> Array:
        return draw(self[stream]) if where else value
