"""Imperfect experts, written once for one environment and for a batch.

In a batch, each cost and decision gains a leading axis of rows, the problem solves every row, and
the noise draws for every row. So the code here works along the last axis, and never branches on
a draw.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from cio_gym._support.arguments import number
from cio_gym._support.types import Array
from cio_gym.envs.core.domain import solve_nearest
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import Problem

# Sets the noise's streams apart from the instances' and from those that a user may spawn.
_NOISE_STREAM = 0x0015E

# Each kind of noise has its own stream. So none changes the instances or the other kinds, and the
# mistakes at one rate fall on a subset of the rounds that have them at a higher rate.
LAPSES, BLUNDERS, ERRORS, STEPS = range(4)

RandomDecision = Callable[[Problem, np.random.Generator], Array]


class Noise(Protocol):
    """An episode's random streams. `uniform` and `normal` read a stream once in every round."""

    def uniform(self, stream: int) -> Any: ...

    def normal(self, stream: int, size: int) -> Array: ...

    def instead(
        self, stream: int, where: Any, decision: Array, problem: Problem, draw: RandomDecision
    ) -> Array:
        """`decision`, or where `where` holds, one that `draw` makes from the stream."""


class Streams(dict[int, np.random.Generator]):
    """The Noise of one environment. Each stream is seeded when it is first read."""

    def __init__(self, rng: np.random.Generator) -> None:
        """Take the seed from the state of `rng`, without advancing it."""
        state = rng.bit_generator.state
        self._entropy = rng.integers(2**63, size=2).tolist()
        rng.bit_generator.state = state

    def __missing__(self, stream: int) -> np.random.Generator:
        seed = np.random.SeedSequence(self._entropy, spawn_key=(_NOISE_STREAM, stream))
        return self.setdefault(stream, np.random.default_rng(seed))

    def uniform(self, stream: int) -> float:
        return self[stream].random()

    def normal(self, stream: int, size: int) -> Array:
        return self[stream].standard_normal(size)

    def instead(
        self, stream: int, where: bool, decision: Array, problem: Problem, draw: RandomDecision
    ) -> Array:
        return draw(problem, self[stream]) if where else decision


class Expert:
    """How the demonstrated decision departs from the optimal one. It keeps no state."""

    def __init__(
        self, prior: PolyhedralCone, mistake_rate: float, cost_noise: float, drift: float
    ) -> None:
        self.mistake_rate = number("mistake_rate", mistake_rate, at_least=0, at_most=1)
        self.cost_noise = number("cost_noise", cost_noise, at_least=0)
        self.drift = number("drift", drift, at_least=0)
        self.perfect = not (self.mistake_rate or self.cost_noise or self.drift)
        self._prior = prior
        self._signs = _signs(prior) if self.drift else None

    def decide(
        self, problem: Problem, cost: Array, optimum: Array, noise: Noise, blunder: RandomDecision
    ) -> Array:
        decision = optimum
        if self.cost_noise:
            decision = solve_nearest(problem, _perturbed(cost, self.cost_noise, noise, ERRORS))
        if self.mistake_rate:
            lapsed = noise.uniform(LAPSES) < self.mistake_rate
            decision = noise.instead(BLUNDERS, lapsed, decision, problem, blunder)
        return decision

    def drifted(self, cost: Array, noise: Noise) -> Array:
        """The next round's cost: a step away, back inside the prior, and of the same length."""
        if not self.drift:
            return cost
        moved = self._reflected(_perturbed(cost, self.drift, noise, STEPS))
        length = np.sqrt(_squared(moved))
        stretch = np.sqrt(_squared(cost)) / np.where(length > 0, length, 1.0)
        return np.where(length > 0, moved * stretch, cost)

    def _reflected(self, costs: Array) -> Array:
        """Reflecting off the prior's walls, unlike projecting onto them, does not stick to them."""
        if self._signs is not None:
            return np.where(costs * self._signs < 0, -costs, costs)
        project, rows = self._prior.project, costs.reshape(-1, self._prior.dim)
        return np.reshape([project(2 * project(row) - row) for row in rows], costs.shape)


def _signs(prior: PolyhedralCone) -> Array | None:
    """The sign of each entry of a cost, or 0 where it is free. None if the prior says more."""
    signs: Array = prior.normals.sum(axis=0)
    return signs if np.count_nonzero(prior.normals) == len(prior.normals) == signs @ signs else None


def _squared(costs: Array) -> Array:
    lengths: Array = np.vecdot(costs, costs)[..., None]
    return lengths


def _perturbed(cost: Array, size: float, noise: Noise, stream: int) -> Array:
    """`cost` plus Gaussian noise whose typical length is `size` times its own."""
    dim = cost.shape[-1]
    moved: Array = cost + size * np.sqrt(_squared(cost) / dim) * noise.normal(stream, dim)
    return moved
