"""The terms of an objective, and what is known of their weights before any decision is seen."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from cio_gym._support.arguments import number
from cio_gym._support.types import Array

# Before any day, a weight's logarithm is about this far from that of its start, or of the weight
# at which its term counts as much as any other. Tuned with the constants of `estimation.planner`.
WIDTH = 1.5


class Terms:
    """The checked arguments of a Learner.

    Attributes:
        low, high: The bounds of each weight. They are equal for a known one.
        signs: 1 or -1 for a weight that cannot cross zero, and 0 for one that can, or that is zero.
        unknown: Which weights are to be learned.
        known: Each weight that is known, and zero for the others.
        start: The weights in use today, or the mean of several plausible ones, or None.
    """

    def __init__(self, names: Any, known: Any, bounds: Any, start: Any) -> None:
        ordered = isinstance(names, Iterable) and not isinstance(names, str | Set)
        self.names: tuple[str, ...] = tuple(names) if ordered else ()
        if len(self.names) < 2 or not all(isinstance(name, str) for name in self.names):
            raise ValueError(f"terms must be a list of two or more names, not {names!r:.80}")
        if len(set(self.names)) < len(self.names):
            raise ValueError(f"terms must differ from each other, but are {self.names!r:.200}")
        self.low, self.high = np.zeros(len(self.names)), np.full(len(self.names), np.inf)
        bounded = self._by_place("bounds", bounds)
        for place, pair in bounded.items():
            self.low[place], self.high[place] = _bounds(self.names[place], pair)
        for place, given in self._by_place("known", known).items():
            weight = number(name := f"the known weight of {self.names[place]!r}", given)
            if place in bounded and not self.low[place] <= weight <= self.high[place]:
                raise ValueError(f"{name}, {weight:g}, is outside its bounds")
            self.low[place] = self.high[place] = weight
        self.unknown = self.low < self.high
        self.known: Array = np.where(self.unknown, 0.0, self.low)
        self.signs: Array = 1.0 * (self.low >= 0) - (self.high <= 0)
        limits = np.abs([self.low, self.high])
        if not self.known.any() and ((limits > 0) & (limits < np.inf)).any():
            raise ValueError(
                "bounds other than zero need a unit: give one weight, as in "
                f"known={{{self.names[0]!r}: 1}}"
            )
        if not (self.known.any() or self.unknown.any()):
            raise ValueError("every weight is fixed at zero")
        if getattr(start, "ndim", 1) == 2 and hasattr(start, "to_dict"):
            start = start.to_dict("records")
        several = isinstance(start, np.ndarray | list) and len(start) and np.iterable(start[0])
        self._starts = [*map(self._start, start if several else [start] * (start is not None))]
        self.start: Array | None = np.mean(self._starts, axis=0) if self._starts else None

    def in_units(self, cost: Array) -> Array:
        """A multiple of `cost` in which the known weights have their values, put within bounds.

        With none known, the weights' sizes sum to those of `start`, or to one.
        """
        if self.known.any():
            scale = np.abs(cost[~self.unknown]).sum() / np.abs(self.known).sum()
            inside: Array = (cost / scale).clip(self.low, self.high)
            return inside
        cost = cost.clip(self.low, self.high)
        total = 1.0 if self.start is None else np.abs(self._starts[0]).sum()
        scaled: Array = cost * (total / np.abs(cost).sum())
        return scaled

    def guess(self, sizes: Array) -> Array:
        """`start`, or else the weights at which terms of these `sizes` count the same."""
        if self.start is not None and self.start.any():
            return self.start.copy()
        cost = np.where(self.signs, self.signs, 1.0) / sizes
        if (units := self.known != 0).any():
            cost = np.where(
                self.unknown, cost * np.abs(self.known * sizes)[units].mean(), self.known
            )
        return self.in_units(cost)

    def prior(self, spreads: Array) -> tuple[Array, Array, Array]:
        """Each weight's typical size times its spread, with a mean square of one.

        Then the mean and the deviation of the logarithm, or arcsinh, of its ratio to that size.
        """
        signs = np.where(self.signs, self.signs, 1.0)
        if self.start is None:
            return signs, np.zeros(len(signs)), np.full(len(signs), WIDTH)
        stakes = np.array(self._starts) * spreads
        stakes /= np.median(np.abs(stakes[stakes != 0]))
        sizes = np.sqrt((stakes**2).mean(axis=0))
        # A start of zero shows no size, and nor does a single one that may change sign.
        sizes = np.where(self.signs, sizes, np.maximum(sizes, 1 / len(stakes)))
        sizes[sizes == 0] = np.exp(-WIDTH)
        ratios = stakes / (signs * sizes)
        logs = np.log(ratios, np.arcsinh(ratios), where=ratios * self.signs**2 > 0)
        sizes /= np.sqrt((sizes**2).mean())
        return signs * sizes, logs.mean(axis=0), np.sqrt(logs.var(axis=0) + WIDTH**2 / len(logs))

    def arguments(self) -> dict[str, Any]:
        """What makes the same terms again, as JSON can hold it."""
        limits = np.where(np.isinf([self.low, self.high]), None, [self.low, self.high])  # type: ignore[call-overload]
        return {
            "terms": list(self.names),
            "bounds": dict(zip(self.names, limits.T.tolist(), strict=True)),
            "start": [row.tolist() for row in self._starts] or None,
        }

    def _by_place(self, argument: str, given: Any) -> dict[int, Any]:
        if given is None:
            return {}
        if not (isinstance(given, Mapping) or hasattr(given, "to_dict")):
            raise ValueError(f"{argument} must be a dict by term, not {given!r:.80}")
        if strange := [name for name, _ in given.items() if name not in self.names]:
            raise ValueError(f"{argument} names {strange[0]!r}, but the terms are {self.names}")
        return {self.names.index(name): value for name, value in given.items()}

    def _start(self, given: Any) -> Array:
        if isinstance(given, list | tuple | np.ndarray):
            if np.shape(given) != (len(self.names),):
                raise ValueError(f"start must have a weight for each of {len(self.names)} terms")
            given = dict(zip(self.names, given, strict=True))
        start, listed = self.known.copy(), self._by_place("start", given)
        for place, name in enumerate(self.names):
            if place in listed:
                start[place] = number(f"the start of {name!r}", listed[place])
            elif self.unknown[place]:
                raise ValueError(f"start has no weight for {name!r}")
        if not (start[self.known != 0] if self.known.any() else start).any():
            raise ValueError("start must not be zero, nor give zero for the known weight")
        if self.known.any():  # Today's weights may be in another unit.
            start *= np.abs(self.known).sum() / np.abs(start[~self.unknown]).sum()
        inside: Array = start.clip(self.low, self.high)
        if (outside := ~np.isclose(start, inside, rtol=1e-9, atol=0)).any():
            name = self.names[outside.argmax()]
            raise ValueError(f"the start of {name!r} goes against its bounds or its known weight")
        return inside


def _bounds(name: str, pair: Any) -> tuple[float, float]:
    if not (isinstance(pair, list | tuple | np.ndarray) and len(pair) == 2):
        raise ValueError(f"the bounds of {name!r} must be a (low, high) pair, not {pair!r:.80}")
    low, high = (
        none if limit is None or limit == none else number(f"a bound of {name!r}", limit)
        for limit, none in zip(pair, (-np.inf, np.inf), strict=True)
    )
    if low > high:
        raise ValueError(f"the bounds of {name!r} are the wrong way round: {low:g} > {high:g}")
    return low, high


def floors(cost: Array, spreads: Array) -> Array:
    """The weights at which each term would count as much as the median one does under `cost`."""
    sizes: Array = np.median(np.abs(cost * spreads)[cost != 0]) / spreads
    return sizes
