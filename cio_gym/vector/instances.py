"""What Nature draws for each row of a batch: its hidden state, and its rounds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cio_gym._support.threads import Threads
from cio_gym._support.types import Array, Indices, Observation
from cio_gym.envs.core.stochastic import StochasticEnv
from cio_gym.vector.randomness import stacked

# Rows are drawn in groups of about so many numbers, whose temporary arrays stay in the cache.
GROUP_NUMBERS = 2**15
MICROSECONDS_PER_NUMBER = 0.01
# A smaller draw is mostly Python, in which threads can only take turns.
LEAST_SHARED_NUMBERS = 2**12


class Instances:
    """One environment's hooks, applied to a state and a block of rounds for each row.

    Attributes:
        rngs: Each row's generator.
        rounds: How many rounds each row has played. It is changed in place.
        state: Each row's hidden state.
    """

    def __init__(self, env: StochasticEnv, count: int, cores: Threads) -> None:
        self._env, self._cores = env, cores
        self._stacks = bool(vars(type(env)).get("_draws_stack"))
        self._kept = min(env._block_size, env.task.horizon + 1)
        self._rows = np.arange(count)
        self.rngs: list[Any] = [None] * count
        self.rounds = np.zeros(count, np.int64)
        # A draw that is thrown away gives the shapes, and shows a faulty environment at once.
        rng = np.random.default_rng(0)
        start = env._started(rng)
        block = env._next_block(rng, start)
        self._numbers = sum(rounds.size for rounds in block.values())
        self.state = {name: np.zeros((count, *value.shape)) for name, value in start.items()}
        # Rounds come first, so that a step of rows that began together reads one stretch of memory.
        self._blocks = {
            name: np.empty((self._kept, count, *rounds.shape[1:])) for name, rounds in block.items()
        }

    def begin(self, rows: Indices, cost: Array | None) -> None:
        """Start an episode in `rows`, with `cost` in place of the one drawn."""
        self.rounds[rows] = 0
        if self._stacks:
            _assign(self.state, rows, self._env._started(stacked(self.rngs_of(rows))))
        else:
            for row in rows.tolist():
                _assign(self.state, row, self._env._started(self.rngs[row]))
        self._refill(rows)
        if cost is not None:
            self.state["cost"][rows] = cost

    def advance(self, playing: Any, played: Any) -> Observation:
        """The next arrays. Rows that are not `playing` draw nothing, and must `begin` anew."""
        self.rounds += playing
        places = self.rounds % self._env._block_size
        if np.count_nonzero(places) < len(places):
            self._refill(((places == 0) & playing).nonzero()[0])
        drawn = self._drawn(places)
        self._env._advance(self.state, drawn, played)
        return self._env._shown(drawn, self.state)

    def arrays(self) -> Observation:
        """New arrays for the round that each row is in."""
        return self._env._shown(self._drawn(self.rounds % self._env._block_size), self.state)

    def rngs_of(self, rows: Indices) -> Sequence[np.random.Generator]:
        return [self.rngs[row] for row in rows.tolist()]

    def _drawn(self, places: Indices) -> Observation:
        places = places * len(self._rows) + self._rows
        return {
            name: rounds.reshape(-1, *rounds.shape[2:]).take(places, axis=0)
            for name, rounds in self._blocks.items()
        }

    def _refill(self, rows: Indices) -> None:
        draw = self._draw_in_groups if self._stacks else self._draw_one_by_one
        shared = self._numbers >= LEAST_SHARED_NUMBERS and not self._env._outside
        microseconds = self._numbers * MICROSECONDS_PER_NUMBER * shared
        self._cores.share(lambda part: draw(rows[part]), len(rows), microseconds)

    def _draw_in_groups(self, rows: Indices) -> None:
        size = max(1, GROUP_NUMBERS * self._env._block_size // (self._numbers * self._kept))
        for first in range(0, len(rows), size):
            group = rows[first : first + size]
            state = {name: values[group] for name, values in self.state.items()}
            rng = stacked(self.rngs_of(group), self._kept)
            # Copying into a slice is faster than into a list of rows.
            where = slice(group[0], group[-1] + 1) if np.ptp(group) < len(group) else group
            for name, rounds in self._env._next_block(rng, state).items():
                self._blocks[name][:, where] = rounds.swapaxes(0, 1)

    def _draw_one_by_one(self, rows: Indices) -> None:
        for row in rows.tolist():
            state = {name: values[row] for name, values in self.state.items()}
            for name, rounds in self._env._next_block(self.rngs[row], state).items():
                self._blocks[name][:, row] = rounds[: self._kept]


def _assign(arrays: Observation, rows: Indices | int, values: Observation) -> None:
    for name, value in values.items():
        arrays[name][rows] = value
