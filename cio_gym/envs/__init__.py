"""Nature: the environments, which `gymnasium.make` builds from their ids.

`StochasticEnv` and `Recipe`, for writing another, load on first use.
"""

from typing import TYPE_CHECKING

from cio_gym._support.lazy import on_first_use

if TYPE_CHECKING:
    from cio_gym.envs.core.recipe import Recipe
    from cio_gym.envs.core.stochastic import StochasticEnv

__all__ = ["Recipe", "StochasticEnv"]

_HOMES = {"Recipe": "core.recipe", "StochasticEnv": "core.stochastic"}
__getattr__, __dir__ = on_first_use(__name__, _HOMES)
