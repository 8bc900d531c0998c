"""What every environment that replays recorded decisions shares."""

from abc import abstractmethod
from typing import Any, NoReturn

import numpy as np

from cio_gym._support.arguments import flag, integer
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import Info, InverseEnv


class NoTrueCost(ValueError, AttributeError):
    """Also an AttributeError, so that `hasattr(env, "true_cost")` is False."""


class LogEnv(InverseEnv):
    """Each round is one of `count` cases. A subclass shows `_case`, and answers it as recorded."""

    def __init__(
        self, count: int, *, shuffle: bool, horizon: int | None, reward: str, **task: Any
    ) -> None:
        if reward == "regret":
            _no_true_cost('reward="regret"')
        if task.get("feedback", "best") != "best":
            raise ValueError("a log shows what was recorded, so feedback does not apply")
        self._count, self._shuffle = count, flag("shuffle", shuffle)
        horizon = count if horizon is None else integer("horizon", horizon, 1, count)
        super().__init__(horizon=horizon, reward=reward, **task)

    @property
    def true_cost(self) -> Array:
        """Raises an error: a log has none."""
        _no_true_cost("true_cost")

    @property
    def _case(self) -> int:
        # The observation after the last case is never played, and shows the first again.
        return int(self._order[self._referee_state.rounds % self._count])

    def _chosen_cost(self, options: dict[str, Any]) -> Array | None:
        if options.get("true_cost") is not None:
            _no_true_cost("the reset option true_cost")
        return super()._chosen_cost(options)

    def _draw_cost(self, rng: np.random.Generator) -> Array:
        self._order = rng.permutation(self._count) if self._shuffle else np.arange(self._count)
        return np.zeros(self.task.dim)

    @abstractmethod
    def _recorded(self) -> Array:
        """The decision that was made in `_case`."""

    def _observe(self, decision: Array, expert: Array, gap: Array) -> Observation:
        self._referee_state.recorded = self._recorded()
        return super()._observe(decision, expert, gap)

    def _info(self, regret: float, match: float) -> Info:
        return {"match": match}


def _no_true_cost(what: str) -> NoReturn:
    raise NoTrueCost(f'a log has no true cost, so {what} does not apply: use info["match"]')
