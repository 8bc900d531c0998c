"""The cost that an expert acts on in a round, and how the true cost changes between rounds.

Costs here are in standard units. Like `expert.py`, the code works along the last axis.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arguments import integer, number
from cio_gym._support.arrays import finite_array
from cio_gym._support.types import Array
from cio_gym.envs.expert import noise as streams
from cio_gym.envs.expert.noise import Draw, Noise
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import unit

Rounds = int | Sequence[int] | None

# Counts of rounds are kept in int64, and no episode gets this far.
MOST_ROUNDS = 2**62


class Occasions:
    """The rounds that are listed, and any other with a given chance."""

    def __init__(self, stream: int, names: tuple[str, str], listed: Rounds, rate: float) -> None:
        given: Any = [] if listed is None else listed
        given = given if isinstance(given, list | tuple | range) or np.ndim(given) else [given]
        self._listed = [min(integer(names[0], each, 0), MOST_ROUNDS) for each in given]
        self._rate = number(names[1], rate, at_least=0, at_most=1)
        self._stream, self.first = stream, min(self._listed, default=None)

    def __bool__(self) -> bool:
        return bool(self._listed or self._rate)

    def at(self, rounds: Any, noise: Noise) -> Any:
        happens = noise.uniform(self._stream) < self._rate if self._rate else rounds < 0
        for listed in self._listed:
            happens = happens | (rounds == listed)
        return happens


class CostErrors:
    """Whose cost is acted on, how exactly they know it, and whether they reverse it."""

    def __init__(
        self,
        draw_cost: Draw,
        mixture: ArrayLike | None = None,
        cost_noise: float = 0.0,
        burst_length: int | None = None,
        burst_start: Rounds = None,
        burst_rate: float = 0.0,
    ) -> None:
        self._draw_cost = draw_cost
        self._shares = None if mixture is None else _shares(mixture)
        self._cost_noise = number("cost_noise", cost_noise, at_least=0)
        names = "burst_start", "burst_rate"
        self._bursts = Occasions(streams.BURSTS, names, burst_start, burst_rate)
        if self._bursts and burst_length is None:
            raise ValueError("burst_start and burst_rate need a burst_length, in rounds")
        self._burst_length = 0
        if burst_length is not None:
            self._burst_length = min(integer("burst_length", burst_length, 1), MOST_ROUNDS)
            if burst_start is None and not burst_rate:
                raise ValueError("burst_length needs a burst_start, or a burst_rate above 0")
        self.exact = not (self._shares is not None or self._cost_noise or self._bursts)

    def acted_on(self, cost: Array, noise: Noise) -> Array:
        if self._shares is not None:
            cost = cost + np.sqrt(_squared(cost)) * self._leaning(self._shares, cost, noise)
        if self._cost_noise:
            cost = _perturbed(cost, self._cost_noise, noise, streams.ERRORS)
        if self._burst_length:
            left = (noise.rounds > 0) * (noise.memory.get("burst", 0) - 1)
            begins = self._bursts.at(noise.rounds, noise)
            left = noise.memory["burst"] = np.where(begins, self._burst_length, left)
            cost = np.where((left > 0)[..., None], -cost, cost)
        return cost

    def _leaning(self, shares: Array, cost: Array, noise: Noise) -> Array:
        """How the cost of the person whose turn it is differs from a mean cost of length one."""
        if "people" not in noise.memory:
            noise.memory["people"] = np.zeros((*cost.shape[:-1], len(shares), cost.shape[-1]))
        draw = partial(_leanings, self._draw_cost, shares)
        people = noise.redrawn(streams.PEOPLE, noise.rounds == 0, noise.memory["people"], draw)
        noise.memory["people"] = people
        turn = shares[:-1].cumsum().searchsorted(noise.uniform(streams.TURNS), "right")
        leaning: Array = people[turn] if people.ndim == 2 else people[np.arange(len(people)), turn]
        return leaning


class Changes:
    """Drift and switches. Both keep the cost's length, and keep it in the prior."""

    def __init__(
        self,
        prior: PolyhedralCone,
        draw_cost: Draw,
        drift: float = 0.0,
        switch_at: Rounds = None,
        switch_rate: float = 0.0,
    ) -> None:
        self._prior, self._draw_cost = prior, draw_cost
        self._drift = number("drift", drift, at_least=0)
        names = "switch_at", "switch_rate"
        self._switches = Occasions(streams.SWITCHES, names, switch_at, switch_rate)
        if self._switches.first == 0:
            raise ValueError("switch_at counts the rounds before a switch, so it must not be 0")
        self._signs = _signs(prior) if self._drift else None
        self.steady = not (self._drift or self._switches)

    def following(self, cost: Array, noise: Noise, units: Array | float) -> Array:
        """The next round's cost. Unlike the rest of this file, it takes and gives any `units`."""
        if self._drift:
            standard = cost * units
            moved = self._reflected(_perturbed(standard, self._drift, noise, streams.STEPS))
            cost = _as_long(moved, standard) / units
        if self._switches and np.any(now := self._switches.at(noise.rounds + 1, noise)):
            standard = cost * units
            new = noise.redrawn(streams.NEW_COSTS, now, standard, self._draw_cost)
            cost = np.where(np.asarray(now)[..., None], _as_long(new, standard) / units, cost)
        return cost

    def _reflected(self, costs: Array) -> Array:
        """Reflecting off the prior's walls, unlike projecting onto them, does not stick to them."""
        if self._signs is not None:
            return np.where(costs * self._signs < 0, -costs, costs)
        project, rows = self._prior.project, costs.reshape(-1, self._prior.dim)
        return np.reshape([project(2 * project(row) - row) for row in rows], costs.shape)


def _shares(mixture: ArrayLike) -> Array:
    weights = finite_array("mixture", mixture, 1)
    if len(weights) < 2 or weights.min() <= 0:
        raise ValueError(f"mixture must list two or more positive shares, not {mixture!r:.80}")
    weights /= weights.max()
    shares: Array = weights / weights.sum()
    return shares


def _leanings(draw_cost: Draw, shares: Array, rng: np.random.Generator) -> Array:
    """A row for each person. Their mean by `shares` is zero."""
    people = unit(np.array([draw_cost(rng) for _ in shares]))
    leanings: Array = people - shares @ people
    return leanings


def _signs(prior: PolyhedralCone) -> Array | None:
    """The sign of each entry of a cost, or 0 where it is free. None if the prior says more."""
    signs: Array = prior.normals.sum(axis=0)
    return signs if np.count_nonzero(prior.normals) == len(prior.normals) == signs @ signs else None


def _squared(costs: Array) -> Array:
    lengths: Array = np.vecdot(costs, costs)[..., None]
    return lengths


def _as_long(new: Array, old: Array) -> Array:
    """`new` at the length of `old`, or `old` if `new` is zero."""
    length = np.sqrt(_squared(new))
    stretch = np.sqrt(_squared(old)) / np.where(length > 0, length, 1.0)
    return np.where(length > 0, new * stretch, old)


def _perturbed(cost: Array, size: float, noise: Noise, stream: int) -> Array:
    """`cost` plus Gaussian noise whose typical length is `size` times its own."""
    dim = cost.shape[-1]
    moved: Array = cost + size * np.sqrt(_squared(cost) / dim) * noise.normal(stream, dim)
    return moved
