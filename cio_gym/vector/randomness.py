"""A generator for each row, so that every row draws what a single environment would."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast

import numpy as np

from cio_gym._support.types import Array, Indices
from cio_gym.envs.core.stochastic import BLOCK_ROUNDS
from cio_gym.envs.expert.noise import Draw, RandomDecision, Streams

# Noise is drawn ahead in blocks of at most so many numbers for each row.
NOISE_NUMBERS = 2**11


class _Stacked:
    def __init__(self, generators: Sequence[np.random.Generator], keep: int | None) -> None:
        self._generators, self._keep = generators, keep

    def __iter__(self) -> Iterator[np.random.Generator]:
        return iter(self._generators)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        method = getattr(np.random.Generator, name)

        def draw(first: Any, *rest: Any, **named: Any) -> Any:
            firsts = first if isinstance(first, np.ndarray) else [first] * len(self._generators)
            pairs = zip(self._generators, firsts, strict=True)
            if self._keep is None:
                return np.array([method(rng, own, *rest, **named) for rng, own in pairs])
            return np.array([method(rng, own, *rest, **named)[: self._keep] for rng, own in pairs])

        return draw


def stacked(rngs: Sequence[np.random.Generator], keep: int | None = None) -> np.random.Generator:
    """Stands for a generator whose every draw gains a leading axis, with a row from each of `rngs`.

    If a draw's first argument is an array, it has a row for each. Only the first `keep` entries of
    each draw are returned, but the rest are drawn too, since the next episode starts after them.
    """
    return cast(np.random.Generator, _Stacked(rngs, keep))


class BatchNoise:
    """The Noise of a batch, in the round that `rounds` holds for each row.

    An episode has streams of its own, so drawing ahead in them changes nothing.
    """

    def __init__(self, horizon: int) -> None:
        self.rounds: Indices = np.zeros(0, np.int64)
        self._horizon = horizon
        self.memory: dict[str, Any] = {}
        self._streams: dict[int, Streams] = {}
        # For each stream: its draws by row and round, and which block of them each row holds.
        self._ahead: dict[int, tuple[Array, Indices]] = {}

    def begin(self, rows: Indices, rngs: Sequence[np.random.Generator]) -> None:
        self._streams.update(zip(rows.tolist(), map(Streams, rngs), strict=True))
        for _, held in self._ahead.values():
            held[rows] = -1

    def uniform(self, stream: int, size: int | None = None) -> Array:
        draws = self._read(stream, np.random.Generator.random, size or 1)
        return draws if size else draws[:, 0]

    def normal(self, stream: int, size: int) -> Array:
        return self._read(stream, np.random.Generator.standard_normal, size)

    def instead(
        self, stream: int, where: Any, decision: Array, problem: Any, draw: RandomDecision
    ) -> Array:
        (rows,) = where.nonzero()
        if len(rows):
            rngs = [self._streams[row][stream] for row in rows.tolist()]
            decision = decision.copy()
            decision[rows] = draw(problem[rows], stacked(rngs))
        return decision

    def redrawn(self, stream: int, where: Any, value: Array, draw: Draw) -> Array:
        if where.any():
            value = value.copy()
            for row in where.nonzero()[0].tolist():
                value[row] = draw(self._streams[row][stream])
        return value

    def _read(self, stream: int, fill: Callable[..., object], size: int) -> Array:
        count = len(self.rounds)
        if stream not in self._ahead:
            length = max(1, min(self._horizon, BLOCK_ROUNDS, NOISE_NUMBERS // size))
            self._ahead[stream] = np.empty((count, length, size)), np.full(count, -1)
        draws, held = self._ahead[stream]
        blocks, places = np.divmod(self.rounds, draws.shape[1])
        for row in (held != blocks).nonzero()[0].tolist():
            fill(self._streams[row][stream], out=draws[row])
        held[:] = blocks
        return draws[np.arange(count), places]
