"""The rules of a round, written once for one environment, a batch and a replay.

In a batch every array gains a leading axis of rows, so the code here works along the last axis.
"""

import math
import uuid
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import number
from cio_gym._support.arrays import all_finite, as_floats, vector
from cio_gym._support.jit import kernel, specialised
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.decisions import Decision, longest_cost, unrounded
from cio_gym.envs.domain import outside, solve_nearest
from cio_gym.envs.expert.decisions import Expert
from cio_gym.geometry.cap import both_ways
from cio_gym.problems.base import ROUNDING, is_exact, is_ordinary, rescale
from cio_gym.task import Task

FEW_ULPS = 1e-15

# A proxy's entry below this share of its largest counts as zero. Its square could underflow, and
# then Nature and the solver would act on different vectors.
NEGLIGIBLE = 1e-100

FEEDBACK = ("agent_action", "expert_action", "feature_gap")

# The agent's decision, the expert's and their feature gap, then the reward, the regret, whether
# they match, and whether the agent was fined. The last is None unless someone was.
Played = tuple[Array, Array, Array, Any, Any, Any, Any]


@dataclass(slots=True)
class State:
    """Where an episode stands. With the generator, it is all that later rounds depend on.

    Attributes:
        cost: The true cost of the round to play.
        problem: That round's Problem, or a Batch of them.
        recorded: The decision that a log shows in that round. Elsewhere it is None.
        rounds, regret: How many rounds have been played, and their total regret.
        hidden: What Nature drew when the episode began, and keeps from round to round.
        ahead: What Nature has drawn for a block of rounds.
        noise: The `Noise` of an imperfect expert.
    """

    cost: Array
    problem: Any = None
    recorded: Array | None = None
    rounds: Any = 0
    regret: Any = 0.0
    hidden: Observation = field(default_factory=dict)
    ahead: Observation = field(default_factory=dict)
    noise: Any = None


class Referee:
    """Checks an action, and scores the round. It keeps nothing of an episode.

    Attributes:
        expert: Who shows the decisions, unless they are always the optimum of one cost.
        seal: The secret that marks a fine as the evaluator's. See `Decision`.
    """

    def __init__(self, task: Task, rewards_regret: bool = False) -> None:
        self._task, self._rewards_regret = task, rewards_regret
        self._continuous = isinstance(decision_space(task), spaces.Box)
        self.expert: Expert | None = None
        self.seal = uuid.uuid4().int

    def checked(self, action: Any) -> Array | Decision:
        """A Decision as it is, or else the one proxy that both Nature and the solver get."""
        if type(action) is Decision:
            if self._task.adaptive:
                raise ValueError("an adaptive Nature needs a proxy, and not a decision")
            return action
        proxy = vector("action", action, self._task.dim)
        if not _reduce_copy(proxy):
            raise ValueError("action must be finite, but holds NaN or infinity")
        return proxy

    def play(self, state: State, action: Array | Decision, playing: Any = True) -> Played:
        """Score a `checked` action, and count the round in the rows that are `playing`."""
        problem, cost, summed = state.problem, state.cost, not self._task.menus
        optimum, fined = self._optimum(state), None
        if isinstance(action, Decision):
            submitted, fined, fine = self.judge(state, action, optimum, playing)
            decision = np.where(fined[..., None], optimum, submitted)
        else:
            submitted = decision = solve_nearest(problem, action)

        score: Any = compare if cost.ndim == 1 else _compare_rows
        features, gap, shown = problem.features(decision), problem.features(optimum), optimum
        distance, regret = score(features, gap, cost, summed)
        if (regret if cost.ndim == 1 else regret.min()) < 0:
            regret = _against_the_best_known(problem, regret)
        if self.expert is not None:
            state.noise.rounds = state.rounds
            shown = self.expert.decide(problem, cost, optimum, decision, state.noise)
            state.cost = self.expert.next_cost(cost, state.noise)
            if shown is not optimum:
                gap = problem.features(shown)
                distance, _ = score(features, gap, cost, summed)
        match = distance == 0
        if fined is not None and fined.any():
            gap[fined], match = 0.0, match & ~fined
            distance = np.where(fined, fine, distance)
            # The diameter may be an estimate. The agent sees the distance, so that tells no more.
            if not self._sealed(action):
                fine = np.maximum(fine, _worst_regret(problem, cost, optimum))
            regret = np.where(fined, fine, regret)
        else:
            fined = None
        state.rounds, state.regret = state.rounds + playing, state.regret + regret
        reward = 0.0 - (regret if self._rewards_regret else distance)
        return submitted, shown, gap, reward, regret, match, fined

    def judge(
        self, state: State, action: Decision, optimum: Array | None = None, playing: Any = True
    ) -> tuple[Array, Any, Any]:
        """The decision submitted, whether it is infeasible, and the fine for that."""
        problem, optimum = state.problem, self._optimum(state) if optimum is None else optimum
        value = as_floats("a decision", action.value)
        if value.shape != optimum.shape or not np.isfinite(value).all():
            raise ValueError(f"a decision must be finite, of shape {optimum.shape}: {value!s:.80}")
        playing = np.asarray(playing)
        value = np.where(playing[..., None], value, optimum)
        if self._continuous:
            decision = unrounded(problem, value, optimum)
        else:
            decision = problem.decision_for(value)
        fined = np.logical_not(problem.contains(decision)) & playing
        if action.penalty is not None:
            return decision, fined, self._fine(action, state.cost)
        if fined.any():
            row = (int(fined.argmax()),) * fined.ndim
            raise ValueError(
                "".join(f"row {index}: " for index in row)
                + f"the decision is infeasible in round {np.asarray(state.rounds)[row] + 1}: "
                f"{decision[row]}. Give DirectDecisions an infeasible_penalty to play on instead"
            )
        return decision, fined, 0.0

    def _fine(self, action: Decision, cost: Array) -> Any:
        fine = number("a decision's penalty", action.penalty)
        if self._sealed(action):
            return fine
        length = np.linalg.norm(cost, axis=-1)
        length = np.where(length > self._longest * (1 + ROUNDING), length, self._longest)
        return np.maximum(fine, self._task.diameter * length)

    def _sealed(self, action: Any) -> bool:
        return type(action.seal) is int and action.seal == self.seal

    @cached_property
    def _longest(self) -> float:
        return longest_cost(self._task)

    def _optimum(self, state: State) -> Any:
        if state.recorded is not None:
            return state.recorded.copy()
        if (domain := state.problem.domain) is None:
            return state.problem.solve(state.cost)
        if outside(domain, state.cost):
            raise ValueError(
                f"the true cost lies outside the domain of round {np.max(state.rounds) + 1}'s "
                "problem: give a prior that lies inside every round's"
            )
        return solve_nearest(state.problem, state.cost)


def _worst_regret(problem: Any, cost: Array, optimum: Array) -> Any:
    """That of the worst decision which the solver finds."""
    # A domain may hold nothing like the opposite cost, so each feature's extremes are tried too.
    axes = () if problem.domain is None else both_ways(np.eye(cost.shape[-1]))
    aims = [-cost, *(axis + np.zeros_like(cost) for axis in axes)]
    features = np.array([problem.features(solve_nearest(problem, aim)) for aim in aims])
    return np.vecdot(features - problem.features(optimum), cost).max(axis=0)


def _against_the_best_known(problem: Any, regret: Any) -> Any:
    """An agent may beat an inexact solver. Its decision is then the best known, with no regret."""
    if is_exact(problem.problem(0) if np.ndim(regret) else problem):
        return regret
    warnings.warn(
        "the agent's decision beat the inexact solver's for the true cost. Regret is measured "
        "against the better of the two, so it may be less than that against the optimum",
        stacklevel=2,
    )
    return regret.clip(0) if np.ndim(regret) else 0.0


def decision_space(task: Task) -> Any:
    """A space that `gymnasium.spaces.flatten` maps to the task's decisions."""
    return task._decision_space  # noqa: SLF001


@kernel(python_first=True)
def reduce_proxy(proxy: Array) -> bool:
    """`rescale` it in place, and drop its NEGLIGIBLE entries. False if one is not finite."""
    if is_ordinary(proxy):
        return True
    if not all_finite(proxy):
        return False
    largest = 0.0
    for index in range(len(proxy)):
        largest = max(largest, abs(proxy[index]))
    for index in range(len(proxy)):
        if abs(proxy[index]) / largest < NEGLIGIBLE:
            proxy[index] = 0.0
    rescale(proxy)
    return True


# For what `vector` returns, which is always of one type.
_reduce_copy = specialised(reduce_proxy, np.empty(1))


@kernel
def reduce_proxies(proxies: Array) -> bool:
    finite = True
    for row in range(0 if is_ordinary(proxies.ravel()) else len(proxies)):
        finite &= reduce_proxy(proxies[row])
    return finite


@kernel(python_first=True)
def compare(features: Array, other: Array, cost: Array, summed: bool) -> tuple[float, float]:
    """Overwrite `other` with `features - other`. Returns that gap's length and its cost.

    Each becomes exactly zero where it is rounding error, so that no agent learns from noise and a
    tie has no regret. Only features that were `summed` have such error; a menu's are copies. An
    entry that cancelled to near zero shows nothing of its terms, so the largest stands in for them.
    """
    largest = excess = squared_distance = regret = stake = 0.0
    for index in range(len(cost)):
        size = abs(features[index]) + abs(other[index])
        gap = other[index] = features[index] - other[index]
        if summed:
            largest, excess = max(largest, size), max(excess, abs(gap) - ROUNDING * size)
        squared_distance += gap * gap
        regret += gap * cost[index]
        stake += size * abs(cost[index]) * (gap != 0)
    if summed and excess <= FEW_ULPS * largest:
        for index in range(len(cost)):
            other[index] = 0.0
        squared_distance = regret = 0.0
    return math.sqrt(squared_distance), regret * (abs(regret) > ROUNDING * stake) + 0.0


@kernel
def _compare_rows(features: Array, others: Array, costs: Array, summed: bool) -> Array:
    """`compare` for each row. Returns the gaps' lengths above their costs."""
    scores = np.empty((2, len(costs)))
    for row in range(len(costs)):
        scores[0, row], scores[1, row] = compare(features[row], others[row], costs[row], summed)
    return scores
