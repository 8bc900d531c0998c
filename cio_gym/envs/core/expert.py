"""Imperfect experts."""

from collections.abc import Callable

import numpy as np

from cio_gym._support.arguments import number
from cio_gym._support.types import Array
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import Problem

# Sets the noise's streams apart from the instances' and from those that a user may spawn.
_NOISE_STREAM = 0x0015E


class Expert:
    """How the demonstrated decision departs from the optimal one.

    Each kind of noise has its own stream. So none changes the instances or the other kinds, and
    the mistakes at one rate fall on a subset of the rounds that have them at a higher rate.
    """

    def __init__(self, mistake_rate: float, cost_noise: float, drift: float) -> None:
        self.mistake_rate = number("mistake_rate", mistake_rate, at_least=0, at_most=1)
        self.cost_noise = number("cost_noise", cost_noise, at_least=0)
        self.drift = number("drift", drift, at_least=0)
        self.perfect = not (self.mistake_rate or self.cost_noise or self.drift)

    def begin(self, rng: np.random.Generator) -> None:
        """Seed the streams from the state of `rng`, without advancing it."""
        if not self.perfect:
            twin = type(rng.bit_generator)(0)
            twin.state = rng.bit_generator.state
            entropy = np.random.Generator(twin).integers(2**63, size=2).tolist()
            seeds = np.random.SeedSequence(entropy, spawn_key=[_NOISE_STREAM]).spawn(4)
            self._lapses, self._blunders, self._errors, self._steps = map(
                np.random.default_rng, seeds
            )

    def decide(
        self,
        problem: Problem,
        cost: Array,
        optimum: Array,
        random_decision: Callable[[np.random.Generator], Array],
    ) -> Array:
        perceived = _perturbed(cost, self.cost_noise, self._errors) if self.cost_noise else None
        if self.mistake_rate and self._lapses.random() < self.mistake_rate:
            return random_decision(self._blunders)
        return optimum if perceived is None else problem.solve(perceived)

    def drifted(self, cost: Array, prior: PolyhedralCone) -> Array:
        """The next round's cost: a step away, back inside the prior, and of the same length."""
        if not self.drift:
            return cost
        moved = _perturbed(cost, self.drift, self._steps)
        # Reflecting off the prior's walls, unlike projecting onto them, does not stick to them.
        moved = prior.project(2 * prior.project(moved) - moved)
        length = np.linalg.norm(moved)
        return moved * float(np.linalg.norm(cost) / length) if length else cost


def _perturbed(cost: Array, size: float, rng: np.random.Generator) -> Array:
    """`cost` plus Gaussian noise whose typical length is `size` times its own."""
    return rng.normal(cost, size * np.sqrt(cost.dot(cost) / len(cost)))
