"""Replay recorded choices."""

import warnings
from collections.abc import Sequence
from typing import Unpack

import numpy as np
from gymnasium import spaces

from cio_gym._support.types import Array, Observation
from cio_gym.data import ChoiceTable
from cio_gym.data.cases import cases_of
from cio_gym.data.choices.reader import Description, Details, as_table
from cio_gym.data.choices.table import Choices
from cio_gym.data.reading import Source
from cio_gym.envs.core.base import box
from cio_gym.envs.core.recipe import Recipe
from cio_gym.envs.logs.base import LogEnv
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import Menu
from cio_gym.problems.words import Words


class ChoiceLogEnv(LogEnv):
    """Replay a table of real choices, one case in each round.

    The expert is whoever chose. Nobody knows the true cost, so `info` holds `match` and no regret,
    and the prior rules nothing out. A decision is one-hot. Menus are padded with unavailable
    options to the size of the largest, N.

    | argument | default | meaning |
    |---|---|---|
    | `table` | | a path, a DataFrame, or a `ChoiceTable` from `cio_gym.data.read_choices` |
    | `case`, `choice`, `features`, ... | | its columns, long or wide, as for `read_choices` |
    | `shuffle` | False | whether the seed of each reset draws a new order of the cases |
    | `horizon` | every case | the number of rounds; no case comes twice |

    | observation | shape | meaning |
    |---|---|---|
    | `options` | (N, dim) | the features of each option, or zeros if it is unavailable |
    | `available` | (N,) | 1 for each option that can be chosen |
    """

    def __init__(
        self,
        table: "Source | ChoiceTable | None" = None,
        case: str | Sequence[str] | None = None,
        choice: str | None = None,
        features: Sequence[str] | None = None,
        *,
        shuffle: bool = False,
        horizon: int | None = None,
        reward: str = "gap",
        render_mode: str | None = None,
        **details: Unpack[Details],
    ) -> None:
        if table is None:
            raise ValueError("table must be given: a path, a DataFrame or a ChoiceTable")
        description: Description = {"case": case, "choice": choice, "features": features, **details}
        already_read = isinstance(table, ChoiceTable)
        self._menus = menus = cases_of(as_table(table, description)).unweighted("a log")
        for note in () if already_read else menus.notes:
            warnings.warn(note, stacklevel=2)
        self._width = width = int(menus.sizes.max())
        dim, reach = len(menus.names), np.abs(menus.options).max(axis=0)
        reach[reach == 0] = 1.0
        self._words = Words(menus.names, labels=_labels(menus))
        super().__init__(
            len(menus),
            shuffle=shuffle,
            horizon=horizon,
            prior=PolyhedralCone.whole_space(dim),
            diameter=_diameter(menus) or 1.0,
            arrays={"options": box(-reach, reach, width, dim), "available": box(0, 1, width)},
            decision=spaces.Discrete(width),
            build=Recipe(Menu, "options", "available"),
            reward=reward,
            render_mode=render_mode,
        )

    def _next_arrays(self) -> Observation:
        span, size = self._menus.span(self._case), self._menus.sizes[self._case]
        options, available = np.zeros((self._width, self.task.dim)), np.zeros(self._width)
        options[:size], available[:size] = self._menus.options[span], self._menus.available[span]
        return {"options": options, "available": available}

    def _recorded(self) -> Array:
        choice = np.zeros(self._width)
        choice[self._menus.chosen[self._case] - self._menus.starts[self._case]] = 1.0
        return choice


def _diameter(menus: Choices) -> float:
    """The longest diagonal of the box around a menu's available options."""
    offered = np.where(menus.available[:, None], menus.options, np.nan)
    ranges = np.fmax.reduceat(offered, menus.starts) - np.fmin.reduceat(offered, menus.starts)
    return float(np.linalg.norm(ranges, axis=1).max())


def _labels(menus: Choices) -> list[str]:
    """The options' names, if each has one place in every menu and is more than a number."""
    places = np.arange(len(menus.kinds)) - menus.starts.repeat(menus.sizes)
    names = [
        str(menus.alternatives[kind]) for _, kind in np.unique([places, menus.kinds], axis=1).T
    ]
    fixed = menus.layout.named and len(names) == menus.sizes.max()
    return names if fixed and all(any(map(str.isalpha, name)) for name in names) else []
