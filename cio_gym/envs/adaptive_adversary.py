"""A Nature that sees the proxy before it chooses the problem."""

import math
from typing import Unpack

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import integer, not_too_large, one_of
from cio_gym._support.types import Array, Observation
from cio_gym.envs.adversary.belief import Belief
from cio_gym.envs.adversary.strategies import perpendicular, stalling_cut, tight_cut, veiled_cut
from cio_gym.envs.core.base import InverseEnv, box
from cio_gym.envs.core.options import EnvOptions
from cio_gym.envs.core.recipe import Recipe
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import unit
from cio_gym.problems import Menu

STRATEGIES = ("tight", "random", "hypercube", "stalling", "widest", "veiled")


class AdaptiveAdversaryEnv(InverseEnv):
    """An opponent sees the agent's guess, and offers two options to make it err.

    The options are `delta / 2` and `-delta / 2`, for a unit vector `delta` that the opponent,
    Nature, picks by a strategy. The worse option comes first and wins ties. The true cost is a
    uniform unit vector in the prior, and a decision is one-hot. This is fair to any agent whose
    proxy does not depend on the round's problem.

    | strategy | `delta` |
    |---|---|
    | `"tight"` | the part of the true cost perpendicular to the proxy, or the true cost if they are a right angle apart or more: the worst single round (Lemma 1). It is zero once the proxy is exact |
    | `"random"` | a random direction perpendicular to the proxy |
    | `"hypercube"` | each coordinate in turn, with a true cost of random signs: no agent expects less than `sqrt(dim) / 2`. On the pointed prior a sign is which of two coordinates is zero, and the bound is half that |
    | `"stalling"` | the cut nearest to the previous one, among those that cost at least 71% of the tight one. It repeats a cut for as long as that works, and otherwise reveals as little new as it can |
    | `"widest"` | the direction perpendicular to the proxy in which Nature's own belief has about the largest second moment. That belief is a Gaussian, fitted to the expert's answers so far |
    | `"veiled"` | a cut that costs 95% of the tight one. The rest of it adds no regret, and lies along the direction that Nature's belief most confuses with the tight cut. For most agents it is the hardest, or close to it |

    Rank agents on `"random"` and `"widest"`, which learn only which option the expert prefers.
    `"tight"`, `"stalling"` and `"veiled"` use the true cost by a known rule, so an agent could work
    it out: use them to test a guarantee. With two options, `feedback="better"` changes only
    `task.feedback`.

    | argument | default | meaning |
    |---|---|---|
    | `dim` | 10 | the number of features |
    | `horizon` | 1000 | the number of rounds |
    | `prior` | `"pointed"` | the positive orthant, or `"free"` for the whole space |
    | `strategy` | `"random"` | see above |

    | observation | shape | meaning |
    |---|---|---|
    | `options` | (2, dim) | the options of the round just played; zero after a reset |
    """  # noqa: E501

    adaptive = True

    def __init__(
        self,
        dim: int = 10,
        horizon: int = 1000,
        prior: str = "pointed",
        strategy: str = "random",
        **options: Unpack[EnvOptions],
    ) -> None:
        dim = integer("dim", dim, 2)
        self._pointed = one_of("prior", prior, ("pointed", "free")) == "pointed"
        self._strategy = one_of("strategy", strategy, STRATEGIES)
        self._learns = strategy in ("widest", "veiled")
        not_too_large(dim * (dim if self._pointed or self._learns else 2), dim=dim)
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone.orthant(dim) if self._pointed else PolyhedralCone.whole_space(dim),
            diameter=1.0,
            arrays={"options": box(-1, 1, 2, dim)},
            decision=spaces.Discrete(2),
            build=Recipe(Menu, "options"),
            **options,
        )

    @property
    def gives_cost_away(self) -> bool:
        return self._strategy in ("tight", "stalling", "veiled")

    def _draw_cost(self, rng: np.random.Generator) -> Array:
        dim = self.task.dim
        self._delta = np.zeros(dim)
        if self._learns:
            self._belief = Belief(dim, self._pointed)
        cost = rng.standard_normal(dim)
        if self._strategy == "hypercube" and self._pointed:
            heads = cost[: dim // 2] > 0
            cost = np.append(np.column_stack([heads, ~heads]), np.zeros(dim % 2))
        elif self._strategy == "hypercube":
            cost = np.sign(cost)
        return unit(np.abs(cost) if self._pointed else cost)

    def _adapt(self, proxy: Array) -> None:
        cost = self._referee_state.cost
        if self._strategy == "tight":
            delta = tight_cut(proxy, cost)
        elif self._strategy == "random":
            delta = perpendicular(self.np_random.standard_normal(self.task.dim), proxy)
        elif self._strategy == "hypercube":
            delta = self._next_edge()
        elif self._strategy == "widest":
            delta = self._belief.widest(proxy, self.np_random.standard_normal(self.task.dim))
        elif self._strategy == "veiled":
            delta = veiled_cut(proxy, cost, self._belief.moment, self.np_random)
        else:
            delta = stalling_cut(proxy, cost, self._delta, self.np_random)
        self._delta = delta if delta.dot(cost) >= 0 else -delta
        if self._learns:
            self._belief.learn(self._delta)
        self._referee_state.problem = Menu(_HALVES * self._delta)

    def _next_edge(self) -> Array:
        edge = np.zeros(self.task.dim)
        if self._pointed:
            first = self._referee_state.rounds % (self.task.dim // 2) * 2
            edge[first : first + 2] = math.sqrt(0.5), -math.sqrt(0.5)
        else:
            edge[self._referee_state.rounds % self.task.dim] = 1.0
        return edge

    def _next_arrays(self) -> Observation:
        return {"options": _HALVES * self._delta}


_HALVES = np.array([[0.5], [-0.5]])
