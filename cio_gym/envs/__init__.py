"""Nature: the environments, which `gymnasium.make` builds from their ids.

`StochasticEnv` and `Recipe`, for writing another, load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cio_gym.envs.core.recipe import Recipe
    from cio_gym.envs.core.stochastic import StochasticEnv

__all__ = ["Recipe", "StochasticEnv"]

_HOMES = {"Recipe": "recipe", "StochasticEnv": "stochastic"}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.core.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
