"""Choose the best k items, whose utilities are not linear in the context."""

from typing import Any, Unpack

import numpy as np

from cio_gym._support.arguments import integer, not_too_large
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.options import NoiseOptions
from cio_gym.envs.core.referee import State
from cio_gym.envs.top_k import TopKEnv, in_ball

# Each of these sets, draws or rescales one cost for all contexts.
LINEAR_ONLY = ("true_cost", "drift", "switch_at", "switch_rate", "mixture", "units")


class KernelTopKEnv(TopKEnv):
    """TopK with utilities that are not linear in the context.

    In context `z` they are `k(centres, z) @ A`, where `k(z, y) = exp(-|z - y|**2 / 2)`. The centres
    are drawn like contexts. `A` is Gaussian, scaled so that the function has norm one in the
    kernel's space. With the defaults, each seed gives the same instance as in Sakaue (arXiv
    2603.20826).

    The spaces and features are TopK's, so every agent runs. But no one action is right in all
    rounds, and `task.linear` is False. To give the items the costs `w`, act `outer(w, z).ravel()`,
    where `z` is `task.context(observation)`. `true_cost` is the shortest action that gives this
    round's utilities. You cannot set it, nor use `drift`, switches, `mixture` or `units`.

    | argument | default | meaning |
    |---|---|---|
    | `items` | 10 | the number of items |
    | `k` | half the items | how many are chosen |
    | `context_dim` | 10 | the length of a context |
    | `horizon` | 1000 | the number of rounds |
    | `centres` | 16 | the number of centres |

    | observation | shape | drawn each round as |
    |---|---|---|
    | `context` | (context_dim,) | standard Gaussian, shrunk into the unit ball |
    """

    _draws_stack = True
    _linear = _shows_its_draws = False

    def __init__(
        self,
        items: int = 10,
        k: int | None = None,
        context_dim: int = 10,
        horizon: int = 1000,
        centres: int = 16,
        **options: Unpack[NoiseOptions],
    ) -> None:
        for name in LINEAR_ONLY:
            given: Any = options.get(name)
            if given is not None and (np.ndim(given) or given):
                _refuse(name)
        super().__init__(items, k, context_dim, horizon, **options)
        self._centres = integer("centres", centres, 1)
        numbers = self._centres * max(self._centres * self._context_dim, items)
        not_too_large(numbers, centres=centres, items=items, context_dim=context_dim)

    def _chosen_cost(self, options: dict[str, Any]) -> Array | None:
        if options.get("true_cost") is not None:
            _refuse("true_cost")
        return super()._chosen_cost(options)

    def _draw_start(self, rng: np.random.Generator) -> Observation:
        centres = in_ball(rng.standard_normal((self._centres, self._context_dim)))
        weights = rng.standard_normal((self._centres, self._decision_size))
        gram = _kernel(centres[..., None, :, :], centres)
        norm = np.sqrt(np.vecdot(weights, gram @ weights).sum(axis=-1))
        return {
            "cost": np.zeros((*centres.shape[:-2], self.task.dim)),
            "centres": centres,
            "weights": weights / norm[..., None, None],
        }

    def _shown_arrays(self, state: State, drawn: Observation) -> Observation:
        context = drawn["context"]
        likeness = _kernel(state.hidden["centres"], context)
        utilities = (likeness[..., None] * state.hidden["weights"]).sum(axis=-2)
        reading = context / np.vecdot(context, context)[..., None]
        costs = -utilities[..., None] * reading[..., None, :]
        state.cost = costs.reshape(*context.shape[:-1], -1)
        return drawn


def _kernel(centres: Array, context: Array) -> Array:
    apart = centres - context[..., None, :]
    likeness: Array = np.exp(-np.vecdot(apart, apart) / 2)
    return likeness


def _refuse(name: str) -> None:
    raise ValueError(f"KernelTopK's cost changes with the context, so {name} does not apply")
