"""Replay recorded decisions of any kind."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arguments import number
from cio_gym._support.loading import load
from cio_gym._support.types import Array, Observation
from cio_gym.data.cases import Table, cases_of
from cio_gym.data.reading import refuse_unknown
from cio_gym.data.routes.layout import RouteColumns
from cio_gym.data.routes.reader import links_for, trips_on
from cio_gym.data.routes.trips import Trips
from cio_gym.envs.core.base import WIDE, Info, box
from cio_gym.envs.core.decisions import Decision
from cio_gym.envs.logs.base import LogEnv
from cio_gym.envs.logs.recorded import Recorded
from cio_gym.problems import Problem
from cio_gym.problems.words import Words


class DecisionLogEnv(LogEnv):
    """Replay recorded decisions, such as trips or baskets.

    Each round is one `(Problem, decision)` pair. Nobody knows the true cost, so `info` has no
    regret. Its `match` is 1 if the agent's decision has the recorded one's features. Its `overlap`
    is the share of the recorded decision that the agent's also has, by length for trips read from a
    table.

    The prior is the costs that every problem can solve for: on a network with cycles, those that
    make no link negative. Any other proxy is moved to the nearest that the round allows. Shorter
    decisions are padded with zeros.

    | argument | default | meaning |
    |---|---|---|
    | `demonstrations` | | the pairs, or `"file.py:function"` for a function that returns them |
    | `links`, `trips` | | instead: a network and the trips on it, as for `cio fit-routes` |
    | `features`, `turns`, ... | | their columns, as for `cio_gym.offline.fit_routes` |
    | `shuffle` | False | whether the seed of each reset draws a new order of the cases |
    | `horizon` | every case | the number of rounds; no case comes twice |
    | `diameter` | an estimate | how far apart the features of a round's decisions usually can be |

    | observation | shape | meaning |
    |---|---|---|
    | `case` | (1,) | the round's place in the log, from which `task.problem` gives its problem |
    """

    _unchecked = "the demonstrations' problems"

    def __init__(
        self,
        demonstrations: Iterable[tuple[Problem, ArrayLike]] | str | None = None,
        *,
        links: Any = None,
        trips: Any = None,
        shuffle: bool = False,
        horizon: int | None = None,
        diameter: float | None = None,
        reward: str = "gap",
        render_mode: str | None = None,
        **columns: Unpack[RouteColumns],
    ) -> None:
        refuse_unknown(columns, RouteColumns)
        pairs: Any = load(demonstrations)() if isinstance(demonstrations, str) else demonstrations
        if demonstrations is None and links is not None and trips is not None:
            read = trips_on(links_for(links, trips, columns), trips, columns)
            pairs = read.unweighted("a log").public()
            self._files = tuple(Path(x) for x in (links, trips) if isinstance(x, str | os.PathLike))
        elif demonstrations is None or links is not None or trips is not None or columns:
            raise ValueError("give either demonstrations, or links and trips with their columns")
        self._trips = cases_of(pairs) if isinstance(pairs, Trips) else None
        if isinstance(pairs, Table):
            self._words = Words(pairs.names)
        self._log = log = Recorded(pairs)
        count = len(log.build.problems)
        super().__init__(
            count,
            shuffle=shuffle,
            horizon=horizon,
            prior=log.domain(),
            diameter=number("diameter", log.diameter() if diameter is None else diameter, above=0),
            largest_gap=WIDE,
            arrays={"case": box(0, count, 1)},
            decision=log.decision_space(),
            build=log.build,
            reward=reward,
            render_mode=render_mode,
        )

    def step(self, action: ArrayLike | Decision) -> tuple[Observation, float, bool, bool, Info]:
        observation, reward, terminated, truncated, info = super().step(action)
        case, decision = (
            int(self._order[self._referee_state.rounds - 1]),
            observation["agent_action"],
        )
        if not info.get("infeasible"):
            info["overlap"] = (
                _overlap(decision, observation["expert_action"])
                if self._trips is None
                else self._trips.overlap(case, decision)
            )
        return observation, reward, terminated, truncated, info

    def _next_arrays(self) -> Observation:
        return {"case": np.array([self._case], float)}

    def _recorded(self) -> Array:
        return self._log.decision(self._case)

    def _info(self, regret: float, match: float) -> Info:
        return {"match": match, "overlap": 0.0}


def _overlap(decision: Array, recorded: Array) -> float:
    """Doing nothing is shared only by doing nothing."""
    if not recorded.any():
        return float(not decision.any())
    shared = np.clip(decision * np.sign(recorded), 0, np.abs(recorded))
    return float(shared.sum() / np.abs(recorded).sum())
