"""The perturbed, or Fenchel-Young, fit of Berthet et al. (2020). It needs only `solve`.

The expert is taken to be optimal for a noisy copy of the cost. The gradient of the loss is then the
expert's features less the mean features of `solve(cost + noise)`, and one solve estimates it.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from cio_gym._support.progress import counted
from cio_gym._support.types import Array, Indices
from cio_gym.geometry.cap import unit
from cio_gym.geometry.decision_cuts import ShownDecision, denoised
from cio_gym.geometry.domain import Walls, within
from cio_gym.geometry.polyhedral import ON_BOUNDARY
from cio_gym.offline.diagnosis.budget import solves
from cio_gym.offline.inputs.demonstrations import MOST_TRIED

STEPS = 1000

# Noise that multiplies changes each weight by about this share, and a step by at most this one.
# Both were chosen on a part of Shanghai's training trips, where little depends on either.
RELATIVE_NOISE = 0.2
RELATIVE_RATE = 0.1


def perturbed(
    shown: Sequence[ShownDecision],
    walls: Walls,
    rng: np.random.Generator,
    *,
    bounded: bool,
    weights: Array | None = None,
) -> Array:
    """AdaGrad within `walls`, averaged over its second half. It steps in balanced coordinates.

    If the problems are `bounded` by a domain, the noise multiplies each weight, and stays within
    the walls too. Otherwise it is added, as it also is if the walls favour no sign for some weight,
    which could then never leave zero.
    """
    sample = [shown[index] for index in rng.permutation(len(shown))[:MOST_TRIED].tolist()]
    sizes = reduce(np.maximum, (np.abs(entry.features) for entry in sample))
    signed = bounded and (np.abs(unit(walls.centre * sizes)) > ON_BOUNDARY)[sizes > 0].all()
    noise = _Multiplied(sample, walls, _filled(sizes)) if signed else _Added(sample, walls, rng)
    cost, squares, total = noise.start, np.zeros(walls.dim), np.zeros(walls.dim)
    for step, batch in enumerate(counted(_batches(len(shown), weights, rng), "steps")):
        experts, rivals = np.zeros(walls.dim), np.zeros(walls.dim)
        for index in batch.tolist():
            entry, draw = shown[index], rng.standard_normal(walls.dim)
            experts += entry.features
            noisy = noise.perturb(cost, draw)
            noisy = within(entry.problem.domain, noisy) if bounded and not signed else noisy
            rivals += entry.problem.features(entry.problem.solve(noisy))
        experts, rivals = experts / noise.scale, rivals / noise.scale
        gradient = denoised(noise.gradient(cost, experts, rivals), experts)
        squares += gradient**2
        cost = noise.moved(cost, gradient / np.sqrt(np.where(squares > 0, squares, 1.0)))
        if 2 * step >= STEPS:
            total += cost
    return walls.nearest(total / noise.scale)


def _batches(count: int, weights: Array | None, rng: np.random.Generator) -> list[Indices]:
    """Each demonstration once, in a random order, before any is taken again.

    With `weights`, each comes as often as its share of them says, to within one time.
    """
    total = solves(count)
    if weights is not None:
        marks = (np.arange(total) + rng.random()) / total
        order = (weights.cumsum() / weights.sum())[:-1].searchsorted(marks)
        return np.array_split(rng.permutation(order), STEPS)
    order = np.concatenate([rng.permutation(count) for _ in range(-(-total // count))])
    return np.array_split(order[:total], STEPS)


class _Added:
    """Gaussian noise of a fixed size. The cost grows or shrinks to suit how often experts err."""

    def __init__(
        self, sample: Sequence[ShownDecision], walls: Walls, rng: np.random.Generator
    ) -> None:
        gaps = np.vstack([entry.gaps(rng.standard_normal((1, walls.dim))) for entry in sample])
        self.scale = _filled(np.sqrt((gaps**2).mean(axis=0)))
        self.start, self._walls = np.zeros(walls.dim), walls.rescaled(self.scale)

    def perturb(self, cost: Array, draw: Array) -> Array:
        return (cost + draw) / self.scale

    def gradient(self, cost: Array, experts: Array, rivals: Array) -> Array:
        return experts - rivals

    def moved(self, cost: Array, step: Array) -> Array:
        return self._walls.nearest(cost - step)


class _Multiplied:
    """Noise in proportion to each weight. It keeps signs, and so seldom leaves a domain."""

    def __init__(self, sample: Sequence[ShownDecision], walls: Walls, sizes: Array) -> None:
        signs = np.sign(walls.centre)

        def distance(scale: Array) -> float:
            cost = walls.nearest_nonzero(signs / scale)[None]
            return sum(float(np.abs(entry.gaps(cost) / sizes).sum()) for entry in sample)

        # Equal weights suit features in one unit, such as links. Otherwise each has an equal say.
        self.scale = min(np.ones(walls.dim), sizes, key=distance)
        self._outer, self._walls = walls, walls.rescaled(self.scale)
        self._orthant = walls.signs_only and bool(signs.all())
        self.start = self._walls.nearest_nonzero(signs)

    def perturb(self, cost: Array, draw: Array) -> Array:
        noisy = cost * np.exp(RELATIVE_NOISE * draw) / self.scale
        return noisy if self._orthant else self._outer.nearest(noisy)

    def gradient(self, cost: Array, experts: Array, rivals: Array) -> Array:
        """An expert who errs always pays more, and plain steps would shrink the cost to zero."""
        paid, least = float(experts @ cost), float(rivals @ cost)
        return experts * (least / paid if paid > least > 0 and not self._orthant else 1.0) - rivals

    def moved(self, cost: Array, step: Array) -> Array:
        if self._orthant:
            moved = cost * np.exp(-RELATIVE_RATE * step * np.sign(cost))
        else:
            moved = self._walls.nearest_nonzero(cost - RELATIVE_RATE * step)
        # Its length changes no decision, and a steady one lets the steps be averaged.
        return unit(moved) * math.sqrt(len(cost))


def _filled(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)
