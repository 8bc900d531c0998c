"""Checks on what a vector environment is given. They come before any row moves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cio_gym._support.arguments import integer, naming
from cio_gym._support.arrays import as_floats, finite_vector
from cio_gym._support.types import Array, Mask
from cio_gym.envs.core.base import NoRoundToPlay
from cio_gym.envs.core.referee import reduce_proxies

Seeds = int | Sequence[int | None] | None


def seed_list(seed: Seeds, count: int) -> list[int | None]:
    """A seed for each row. One integer is the first row's, and the rest count up from it."""
    if seed is None:
        return [None] * count
    seeds: Any = seed
    if not (isinstance(seed, list | tuple | range) or np.ndim(seeds)):
        first = integer("seed", seed, 0)
        return list(range(first, first + count))
    if len(seeds) != count:
        raise ValueError(f"seed must be an integer or a list of {count}, not of {len(seeds)}")
    return [None if each is None else integer("each seed", each, 0) for each in seeds]


def split_options(
    options: dict[str, Any] | None, count: int, begun: bool
) -> tuple[Mask, dict[str, Any]]:
    """The rows to reset, and the options that each of them gets."""
    if not isinstance(options, Mapping | None):
        raise ValueError(f"options must be one dict for all the rows, not {options!r:.80}")
    rest = dict(options or {})
    mask = rest.pop("reset_mask", np.ones(count, bool))
    if not (isinstance(mask, np.ndarray) and mask.dtype == bool and mask.shape == (count,)):
        raise ValueError(f"reset_mask must be an array of {count} booleans, not {mask!r:.80}")
    if not mask.any():
        raise ValueError("reset_mask must hold at least one True")
    if not (begun or mask.all()):
        raise NoRoundToPlay("the first reset must start every row: give it no reset_mask")
    return mask.copy(), rest


def refuse_finished(finished: Mask) -> None:
    if finished.any():
        raise NoRoundToPlay(
            f"row {finished.argmax()}: the episode ended at its horizon, and autoreset is "
            "disabled: call reset(options={'reset_mask': truncated}) before step()"
        )


def one_per_row(actions: Any, count: int) -> None:
    sized = hasattr(actions, "__len__") and getattr(actions, "ndim", 1) > 0
    given = len(actions) if sized else "none"
    if given != count:
        raise ValueError(f"actions must have a row for each of {count} environments, not {given}")


def proxy_rows(actions: Any, dim: int, idle: Mask) -> Array:
    """The actions as the referee takes them. An `idle` row will reset, so it may hold anything."""
    try:
        proxies = as_floats("actions", actions)
        if proxies.shape == (len(idle), dim) and reduce_proxies(proxies):
            return proxies
    except ValueError:
        pass
    one_per_row(actions, len(idle))
    proxies = np.zeros((len(idle), dim))
    for row, action in enumerate(actions):
        if not idle[row]:
            with naming(f"row {row}"):
                proxies[row] = finite_vector("action", action, dim)
    reduce_proxies(proxies)
    return proxies
