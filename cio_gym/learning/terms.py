"""The terms of an objective, and what is known of their weights before any decision is seen."""

from collections.abc import Iterable, Mapping, Set
from itertools import compress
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
        watched: The terms that are only recorded. Their weight is known to be zero.
        start: The weights in use today, or the mean of several plausible ones, or None. A term
            that it leaves out has zero.
    """

    def __init__(self, names: Any, known: Any, bounds: Any, start: Any, watch: Any = ()) -> None:
        names, watch = names_in("terms", names, "two or more "), names_in("watch", watch)
        self.names = tuple(dict.fromkeys(names + watch))
        self.watched = np.array([name in watch for name in self.names], bool)
        if (~self.watched).sum() < 2:
            raise ValueError(f"terms must be a list of two or more names, not {self.weighted}")
        self.low, self.high = np.zeros(len(self.names)), np.where(self.watched, 0.0, np.inf)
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
        starts = [*map(self._start, start if several else [start] * (start is not None))]
        self._unstated = np.isnan(np.reshape(starts, (-1, len(self.names)))).any(axis=0)
        self._starts = [np.where(self._unstated, 0.0, row) for row in starts]
        self.start: Array | None = np.mean(self._starts, axis=0) if self._starts else None

    @property
    def weighted(self) -> list[str]:
        return [name for name, watched in zip(self.names, self.watched, strict=True) if not watched]

    @property
    def today(self) -> Array:
        """What a back-test compares with: `start`, or else equal weights."""
        return self.guess(np.ones(len(self.names))) if self.start is None else self.start

    def with_weight_for(self, name: str) -> "Terms":
        """The same terms, but that a watched one is learned."""
        given = self.arguments()
        if name not in given["watch"]:
            raise ValueError(
                f"only a watched term has a history, and {name!r} is not in watch={given['watch']}"
            )
        given["watch"].remove(name)
        return Terms(given["terms"], None, given["bounds"], given["start"], given["watch"])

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
            usual = np.where(self.signs, self.signs, 1.0) * floors(self.start, sizes)
            return np.where(self._unstated, usual.clip(self.low, self.high), self.start)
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
        sizes[self._unstated] = 1.0
        ratios = stakes / (signs * sizes)
        logs = np.log(ratios, np.arcsinh(ratios), where=ratios * self.signs**2 > 0)
        sizes /= np.sqrt((sizes**2).mean())
        widths = np.sqrt(logs.var(axis=0) + WIDTH**2 / len(logs))
        return signs * sizes, logs.mean(axis=0), np.where(self._unstated, WIDTH, widths)

    def arguments(self) -> dict[str, Any]:
        """What makes the same terms again, as JSON can hold it."""
        limits = np.where(np.isinf([self.low, self.high]), None, [self.low, self.high])  # type: ignore[call-overload]
        stated = ~(self._unstated | self.watched)
        return {
            "terms": list(self.names),
            "watch": [*compress(self.names, self.watched)],
            "bounds": dict(zip(self.weighted, limits.T[~self.watched].tolist(), strict=True)),
            "start": [
                dict(compress(zip(self.names, row.tolist(), strict=True), stated))
                for row in self._starts
            ]
            or None,
        }

    def _by_place(self, argument: str, given: Any) -> dict[int, Any]:
        if given is None:
            return {}
        if not (isinstance(given, Mapping) or hasattr(given, "to_dict")):
            raise ValueError(f"{argument} must be a dict by term, not {given!r:.80}")
        if strange := [name for name, _ in given.items() if name not in self.weighted]:
            terms = f"the terms{' that are not watched' * bool(self.watched.any())}"
            raise ValueError(f"{argument} names {strange[0]!r}, but {terms} are {self.weighted}")
        return {self.names.index(name): value for name, value in given.items()}

    def _start(self, given: Any) -> Array:
        """NaN stands for a weight that is left out."""
        if isinstance(given, list | tuple | np.ndarray):
            if np.shape(given) != (len(self.weighted),):
                raise ValueError(f"start must have a weight for each of {len(self.weighted)} terms")
            given = dict(zip(self.weighted, given, strict=True))
        start, listed = self.known.copy(), self._by_place("start", given)
        for place, name in enumerate(self.names):
            if place in listed:
                start[place] = number(f"the start of {name!r}", listed[place])
            elif self.unknown[place]:
                start[place] = np.nan
        if not np.nan_to_num(start[self.known != 0] if self.known.any() else start).any():
            raise ValueError("start must not be zero, nor give zero for the known weight")
        if self.known.any():  # Today's weights may be in another unit.
            start *= np.abs(self.known).sum() / np.abs(start[~self.unknown]).sum()
        inside: Array = start.clip(self.low, self.high)
        if (outside := ~np.isclose(start, inside, rtol=1e-9, atol=0, equal_nan=True)).any():
            name = self.names[outside.argmax()]
            raise ValueError(f"the start of {name!r} goes against its bounds or its known weight")
        return inside


def names_in(argument: str, given: Any, least: str = "") -> tuple[str, ...]:
    if given is None and not least:
        return ()
    ordered = isinstance(given, Iterable) and not isinstance(given, str | Set)
    names = tuple(given) if ordered else ()
    if not ordered or not all(isinstance(name, str) for name in names):
        raise ValueError(f"{argument} must be a list of {least}names, not {given!r:.80}")
    if len(set(names)) < len(names):
        raise ValueError(f"{argument} must differ from each other, but are {names!r:.200}")
    return names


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
