"""What Nature draws for each row of a batch: its hidden state, and its rounds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cio_gym._support.threads import Threads
from cio_gym._support.types import Array, Indices, Observation
from cio_gym.envs.core.referee import State
from cio_gym.envs.core.stochastic import Rules
from cio_gym.vector.randomness import stacked

# Rows are drawn in groups of about so many numbers, whose temporary arrays stay in the cache.
GROUP_NUMBERS = 2**15
MICROSECONDS_PER_NUMBER = 0.01
# A smaller draw is mostly Python, in which threads can only take turns.
LEAST_SHARED_NUMBERS = 2**12


class Instances:
    """One environment's way of drawing, applied to each row of a State.

    Attributes:
        rngs: Each row's generator.
    """

    def __init__(self, rules: Rules, state: State, horizon: int, threads: Threads) -> None:
        self._rules, self._state, self._threads, count = rules, state, threads, len(state.cost)
        self._kept, self._rows = min(rules.block_size, horizon + 1), np.arange(count)
        self.rngs: list[Any] = [None] * count
        # A draw that is thrown away gives the shapes, and shows a faulty environment at once.
        rng = np.random.default_rng(0)
        start = rules.started(rng)
        block = rules.next_block(rng, start)
        self._numbers = sum(rounds.size for rounds in block.values())
        state.hidden = {name: np.zeros((count, *value.shape)) for name, value in start.items()}
        # Rounds come first, so that a step of rows that began together reads one stretch of memory.
        state.ahead = {
            name: np.empty((self._kept, count, *rounds.shape[1:])) for name, rounds in block.items()
        }

    def begin(self, rows: Indices, cost: Array | None) -> Observation:
        """Start an episode in `rows`, with `cost` in place of the one drawn. Shows every row."""
        state, started = self._state, self._rules.started
        state.rounds[rows] = 0
        if self._rules.draws_stack:
            _assign(state.hidden, rows, started(stacked(self.rngs_of(rows))))
        else:
            for row in rows.tolist():
                _assign(state.hidden, row, started(self.rngs[row]))
        self._refill(rows)
        if cost is not None:
            state.hidden["cost"][rows] = cost
        state.cost[rows] = state.hidden["cost"][rows]
        return self._rules.show(state, self._drawn(state.rounds % self._rules.block_size))

    def advance(self, played: Any) -> Observation:
        """The next arrays. Rows that have not `played` draw nothing, and must `begin` anew."""
        places = self._state.rounds % self._rules.block_size
        if np.count_nonzero(places) < len(places):
            self._refill(((places == 0) & played).nonzero()[0])
        drawn = self._drawn(places)
        self._rules.advance(self._state, drawn)
        return self._rules.show(self._state, drawn)

    def rngs_of(self, rows: Indices) -> Sequence[np.random.Generator]:
        return [self.rngs[row] for row in rows.tolist()]

    def _drawn(self, places: Indices) -> Observation:
        if not np.count_nonzero(places - places[0]):  # Rows usually keep in step.
            return {name: rounds[places[0]].copy() for name, rounds in self._state.ahead.items()}
        places = places * len(self._rows) + self._rows
        return {
            name: rounds.reshape(-1, *rounds.shape[2:]).take(places, axis=0)
            for name, rounds in self._state.ahead.items()
        }

    def _refill(self, rows: Indices) -> None:
        draw = self._draw_in_groups if self._rules.draws_stack else self._draw_one_by_one
        shared = self._numbers >= LEAST_SHARED_NUMBERS and not self._rules.outside
        microseconds = self._numbers * MICROSECONDS_PER_NUMBER * shared
        self._threads.share(lambda part: draw(rows[part]), len(rows), microseconds)

    def _draw_in_groups(self, rows: Indices) -> None:
        size = max(1, GROUP_NUMBERS * self._rules.block_size // (self._numbers * self._kept))
        for first in range(0, len(rows), size):
            group = rows[first : first + size]
            hidden = {name: values[group] for name, values in self._state.hidden.items()}
            rng = stacked(self.rngs_of(group), self._kept)
            # Copying into a slice is faster than into a list of rows.
            where = slice(group[0], group[-1] + 1) if np.ptp(group) < len(group) else group
            for name, rounds in self._rules.next_block(rng, hidden).items():
                self._state.ahead[name][:, where] = rounds.swapaxes(0, 1)

    def _draw_one_by_one(self, rows: Indices) -> None:
        for row in rows.tolist():
            hidden = {name: values[row] for name, values in self._state.hidden.items()}
            for name, rounds in self._rules.next_block(self.rngs[row], hidden).items():
                self._state.ahead[name][:, row] = rounds[: self._kept]


def _assign(arrays: Observation, rows: Indices | int, values: Observation) -> None:
    for name, value in values.items():
        arrays[name][rows] = value
