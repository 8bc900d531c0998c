"""The protocol that every environment follows."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from cio_gym._support.arguments import integer, one_of
from cio_gym._support.arrays import finite_vector
from cio_gym._support.jit import kernel
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.decisions import Decision, infeasible, unrounded
from cio_gym.envs.core.domain import solve_nearest
from cio_gym.envs.core.options import refuse_unknown
from cio_gym.envs.rendering.history import History
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import Problem
from cio_gym.problems.base import as_decision
from cio_gym.task import SampleCosts, Task

# A difference this small, relative to the terms that it came from, is rounding error.
ROUNDING = 1e-12
FEW_ULPS = 1e-15

FEEDBACK = ("agent_action", "expert_action", "feature_gap")

Info = dict[str, float]


class NoRoundToPlay(gym.error.ResetNeeded, RuntimeError):
    """A step came before the first reset, or past the horizon."""


def box(low: ArrayLike, high: ArrayLike, *shape: int) -> spaces.Box:
    """A float64 space, so that an observation rebuilds its problem exactly."""
    return spaces.Box(np.full(shape, low, float), np.full(shape, high, float), dtype=np.float64)


class Proxies(spaces.Box):
    """Samples and bounds as RL libraries expect them, but holds every vector that `step` takes.

    Only a proxy's direction matters, so one that is longer or more precise is as good a member.
    """

    def contains(self, x: Any) -> bool:
        return as_decision(x, self.shape[0]) is not None


class InverseEnv(gym.Env[Observation, ArrayLike | Decision], ABC):
    """Each round the agent names a proxy cost, and sees its decision beside the expert's.

    A subclass says how the cost is drawn and what each round's arrays are. `arrays` gives their
    spaces, and `build` turns them into a Problem. It goes into the Task, so it must not refer to
    the environment. `decision` is a space that `gymnasium.spaces.flatten` maps to the decisions.
    """

    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": 4}  # noqa: RUF012
    adaptive = False
    _linear = True
    # The files that the instances come from, so that a bench notices when one changes.
    _files: tuple[Path, ...] = ()

    def __init__(
        self,
        *,
        horizon: int,
        prior: PolyhedralCone,
        diameter: float,
        arrays: dict[str, spaces.Box],
        decision: spaces.Space[Any],
        build: Callable[[Observation], Problem],
        largest_gap: Array | float | None = None,
        sample_costs: SampleCosts | None = None,
        context: Callable[[Observation], Array] | None = None,
        feedback: str = "best",
        true_cost: ArrayLike | None = None,
        reward: str = "gap",
        render_mode: str | None = None,
        **unknown: object,
    ) -> None:
        refuse_unknown(unknown)
        self._rewards_regret = one_of("reward", reward, ("gap", "regret")) == "regret"
        if render_mode is not None:
            one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        # Gymnasium 1.2's vector environments write their autoreset mode into this very dict.
        self.metadata = copy.deepcopy(self.metadata)

        reach = diameter * (1 + ROUNDING) if largest_gap is None else largest_gap
        flat = cast(spaces.Box, spaces.flatten_space(decision))
        self._decision_space, (self._decision_size,) = decision, flat.shape
        played = {
            "agent_action": box(flat.low, flat.high, self._decision_size),
            "expert_action": box(flat.low, flat.high, self._decision_size),
            "feature_gap": box(-reach, reach, prior.dim),
        }
        seen = spaces.Dict({**arrays, **played})
        proxy = Proxies(-1, 1, (prior.dim,), np.float32)
        self.observation_space, self.action_space = cast(spaces.Space[Observation], seen), proxy
        # The task has spaces of its own, since a space remembers the seed that it was given.
        self.task = Task(
            dim=prior.dim,
            horizon=integer("horizon", horizon, 1),
            prior=prior,
            diameter=diameter,
            observation_space=copy.deepcopy(seen),
            action_space=copy.deepcopy(proxy),
            problem=build,
            adaptive=self.adaptive,
            menus=isinstance(decision, spaces.Discrete),
            sample_costs=sample_costs,
            feedback=one_of("feedback", feedback, ("best", "better")),
            linear=self._linear,
            context=context,
            _decision_space=copy.deepcopy(decision),
        )
        self._fixed_cost = None if true_cost is None else self._checked_cost(true_cost)
        self.name = type(self).__name__.removesuffix("Env")
        self._record = (
            None if render_mode is None else History(self.name, self.task.horizon, feedback)
        )
        self._round = -1

    @abstractmethod
    def _draw_cost(self, rng: np.random.Generator) -> Array:
        """Begin an episode, and return its hidden cost."""

    @abstractmethod
    def _next_arrays(self) -> Observation:
        """New arrays for the observation that follows `self._round` rounds."""

    def _problem_for(self, proxy: Array) -> Problem:
        """The round's problem. An adaptive Nature builds it here, in view of the proxy."""
        return self._problem

    def _demonstrate(
        self, problem: Problem, optimum: Array, decision: Array, proxy: Array | None
    ) -> Array:
        """The expert's decision, given the optimal one and the agent's. Called once a round.

        Between two options, a better decision is the best. So this serves for either feedback.
        """
        return optimum

    @property
    def true_cost(self) -> Array:
        """The hidden cost. It is for whoever evaluates, never for an agent."""
        if self._round < 0:
            raise NoRoundToPlay("there is no true cost yet: call reset() first")
        return self._cost.copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Start an episode. `options={"true_cost": c}` sets its cost, but not its instances."""
        chosen = self._chosen_cost(options or {})
        super().reset(seed=seed)
        self._round, self._total_regret = 0, 0.0
        drawn = self._draw_cost(self.np_random)
        self._cost = drawn if chosen is None else chosen
        info = self._info(0.0, 0.0)
        if self._record is not None:
            self._record.begin(self.task.prior, self._cost if "regret" in info else None)
        blank = np.zeros(self._decision_size)
        return self._observe(blank, blank.copy(), np.zeros(self.task.dim)), info

    def step(self, action: ArrayLike | Decision) -> tuple[Observation, float, bool, bool, Info]:
        """Play one round. An action that raises leaves the episode as it was."""
        if not 0 <= self._round < self.task.horizon:
            why = "has not begun" if self._round < 0 else f"ended at its horizon, {self._round}"
            raise NoRoundToPlay(f"the episode {why}: call reset() before step()")
        proxy = penalty = None
        if isinstance(action, Decision):
            problem, optimum = self._problem, self._optimum(self._problem)
            decision, penalty = self._judged(action, optimum)
        else:
            proxy = finite_vector("action", action, self.task.dim)
            problem = self._problem_for(proxy)
            decision, optimum = solve_nearest(problem, proxy), self._optimum(problem)

        features = problem.features(decision)
        gap = problem.features(optimum)
        distance, regret = compare(features, gap, self._cost, not self.task.menus)
        expert = self._demonstrate(
            problem, optimum, decision if penalty is None else optimum, proxy
        )
        if expert is not optimum:
            gap = problem.features(expert)
            distance, _ = compare(features, gap, self._cost, not self.task.menus)
        match = float(distance == 0)
        if penalty is not None:
            gap[:], distance, regret, match = 0.0, penalty, penalty, 0.0

        self._round += 1
        self._total_regret += regret
        info = self._info(regret, match)
        if penalty is not None:
            info["infeasible"] = 1.0
        if self._record is not None:
            self._record.add(problem, proxy, (decision, expert), gap, self._cost, info)
        reward = 0.0 - (regret if self._rewards_regret else distance)
        truncated = self._round == self.task.horizon
        return self._observe(decision, expert, gap), reward, False, truncated, info

    def render(self) -> Any:
        """The last decisions and the regret so far, and for `dim=3` the knowledge cone."""
        if self._record is None:
            gym.logger.warn("render() needs a mode: gym.make(..., render_mode='rgb_array')")
            return None
        if self._round < 0:
            raise NoRoundToPlay("there is nothing to render yet: call reset() first")
        if self.render_mode == "ansi":
            return self._record.text()
        from cio_gym.envs.rendering.drawing import draw

        return draw(self._record)

    @property
    def _limit_known(self) -> bool:
        """Whether no agent can expect less regret than the posterior mean of `sample_costs`."""
        return False

    def _build(self, observation: Observation) -> Problem:
        return self.task.problem(observation)

    def _optimum(self, problem: Problem) -> Array:
        return problem.solve(self._cost)

    def _info(self, regret: float, match: float) -> Info:
        return {"regret": regret, "cumulative_regret": self._total_regret, "match": match}

    def _observe(self, decision: Array, expert: Array, gap: Array) -> Observation:
        observation = self._next_arrays()
        self._problem = self._build(observation)
        observation["agent_action"] = decision
        observation["expert_action"] = expert
        observation["feature_gap"] = gap
        return observation

    def _submitted(self, problem: Any, value: Array) -> Array:
        """The decision that a flattened member of the decision space stands for."""
        return value

    def _settled(self, problem: Any, value: Array, optimum: Array) -> Array:
        decision = self._submitted(problem, value)
        continuous = isinstance(self._decision_space, spaces.Box)
        return unrounded(problem, decision, optimum) if continuous else decision

    def _judged(self, action: Decision, optimum: Array) -> tuple[Array, float | None]:
        """The decision submitted, and what it is charged: None if it is feasible."""
        decision = self._settled(self._problem, action.value, optimum)
        if self._problem.contains(decision):
            return decision, None
        if action.penalty is None:
            raise infeasible(decision, self._round + 1)
        return decision, action.penalty

    def _chosen_cost(self, options: dict[str, Any]) -> Array | None:
        for name in options:
            one_of("a reset option", name, ("true_cost",))
        given = options.get("true_cost")
        given = self._fixed_cost if given is None else given
        return None if given is None else self._checked_cost(given)

    def _checked_cost(self, given: ArrayLike, name: str = "true_cost") -> Array:
        return checked_cost(name, given, self.task.prior)


def checked_cost(name: str, given: ArrayLike, prior: PolyhedralCone) -> Array:
    cost = finite_vector(name, given, prior.dim)
    if not cost.any():
        raise ValueError(f"{name} must not be zero")
    if not prior.contains(cost):
        raise ValueError(
            f"{name} must lie in task.prior, which agents rely on: "
            "task.prior.normals @ cost has a negative entry"
        )
    return cost


@kernel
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
        largest, excess = max(largest, size), max(excess, abs(gap) - ROUNDING * size)
        squared_distance += gap * gap
        regret += gap * cost[index]
        stake += size * abs(cost[index]) * (gap != 0)
    if summed and excess <= FEW_ULPS * largest:
        for index in range(len(cost)):
            other[index] = 0.0
        return 0.0, 0.0
    return math.sqrt(squared_distance), regret if abs(regret) > ROUNDING * stake else 0.0
