"""The protocol that every environment follows."""

import copy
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
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.decisions import Decision
from cio_gym.envs.core.options import refuse_unknown
from cio_gym.envs.core.referee import Referee, State
from cio_gym.envs.rendering.history import History
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import Problem
from cio_gym.problems.base import ROUNDING, as_decision
from cio_gym.problems.forwarding import checked
from cio_gym.problems.words import Words
from cio_gym.task import SampleCosts, Task

# Spaces need finite bounds, and nothing is known of a user's numbers.
WIDE = 1e30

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
    # What errors call the problems, if they are a user's and so their answers must be checked.
    _unchecked: str | None = None
    # The picture of a round, from `rendering.scenes`. Without one, its problem decides.
    _scene: str | None = None
    # What `wrappers.TextView` calls its features and options.
    _words = Words()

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
        rewards_regret = one_of("reward", reward, ("gap", "regret")) == "regret"
        if render_mode is not None:
            one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        # Gymnasium 1.2's vector environments write their autoreset mode into this very dict.
        self.metadata = copy.deepcopy(self.metadata)

        reach = diameter * (1 + ROUNDING) if largest_gap is None else largest_gap
        flat = cast(spaces.Box, spaces.flatten_space(decision))
        (self._decision_size,) = flat.shape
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
            _words=self._words,
        )
        self._fixed_cost = None if true_cost is None else self._checked_cost(true_cost)
        self.name = type(self).__name__.removesuffix("Env")
        self._rendered_rounds = (
            None if render_mode is None else History(self.name, horizon, feedback, self._scene)
        )
        # An agent holds the task, so the rules go by a copy.
        self._own_task = copy.copy(self.task)
        self._referee = Referee(self._own_task, rewards_regret)
        self._referee_seal = self._referee.seal
        self._referee_state = State(np.zeros(prior.dim), rounds=-1)

    @abstractmethod
    def _draw_cost(self, rng: np.random.Generator) -> Array:
        """Begin an episode, and return its hidden cost."""

    @abstractmethod
    def _next_arrays(self) -> Observation:
        """New arrays for the observation that follows `self._referee_state.rounds` rounds."""

    def _adapt(self, proxy: Array) -> None:
        """An adaptive Nature chooses the round's problem here, in view of the proxy."""

    @property
    def true_cost(self) -> Array:
        """The hidden cost. It is for whoever evaluates, never for an agent."""
        if self._referee_state.rounds < 0:
            raise NoRoundToPlay("there is no true cost yet: call reset() first")
        return self._referee_state.cost.copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Start an episode. `options={"true_cost": c}` sets its cost, but not its instances."""
        chosen = self._chosen_cost(options or {})
        super().reset(seed=seed)
        state = self._referee_state = State(np.zeros(self.task.dim))
        drawn = self._draw_cost(self.np_random)
        state.cost = drawn if chosen is None else chosen
        info = self._info(0.0, 0.0)
        if self._rendered_rounds is not None:
            self._rendered_rounds.begin(self.task.prior, state.cost if "regret" in info else None)
        blank = np.zeros(self._decision_size)
        return self._observe(blank, blank.copy(), np.zeros(self.task.dim)), info

    def step(self, action: ArrayLike | Decision) -> tuple[Observation, float, bool, bool, Info]:
        """Play one round. An action that raises leaves the episode as it was.

        An entry of the proxy below 1e-100 of its largest counts as zero. A gap or a regret below
        1e-12 of the numbers that it came from is rounding error, and is reported as zero.
        """
        state, horizon = self._referee_state, self._own_task.horizon
        if not 0 <= state.rounds < horizon:
            why = "has not begun" if state.rounds < 0 else f"ended at its horizon, {state.rounds}"
            raise NoRoundToPlay(f"the episode {why}: call reset() before step()")
        proxy: Any = self._referee.checked(action)
        if self.adaptive:
            self._adapt(proxy)
        decision, shown, gap, reward, regret, match, fined = self._referee.play(state, proxy)
        info = self._info(regret, 1.0 if match else 0.0)
        if fined is not None:
            info = {name: float(value) for name, value in info.items()} | {"infeasible": 1.0}
            reward, state.regret = float(reward), float(state.regret)
            decision = np.zeros_like(decision) if proxy.worded else decision
        if self._rendered_rounds is not None:
            proxy = None if isinstance(proxy, Decision) else proxy
            self._rendered_rounds.add(
                state.problem, proxy, (decision, shown), gap, state.cost, info
            )
        return self._observe(decision, shown, gap), reward, False, state.rounds == horizon, info

    def render(self) -> Any:
        """The last round, the regret so far, and for `dim=3` the knowledge cone.

        That cone uses every cut if they are listed and `feedback` is "best", and otherwise the
        gaps.
        """
        if self._rendered_rounds is None:
            gym.logger.warn("render() needs a mode: gym.make(..., render_mode='rgb_array')")
            return None
        if self._referee_state.rounds < 0:
            raise NoRoundToPlay("there is nothing to render yet: call reset() first")
        if self.render_mode == "ansi":
            return self._rendered_rounds.text()
        from cio_gym.envs.rendering.drawing import draw

        return draw(self._rendered_rounds)

    @property
    def gives_cost_away(self) -> bool:
        """Whether an agent could learn of the cost from the instances, and ignore the expert."""
        return False

    @property
    def _limit_known(self) -> bool:
        """Whether no agent can expect less regret than the posterior mean of `sample_costs`."""
        return False

    def _info(self, regret: float, match: float) -> Info:
        return {"regret": regret, "cumulative_regret": self._referee_state.regret, "match": match}

    def _observe(self, decision: Array, expert: Array, gap: Array) -> Observation:
        observation = self._next_arrays()
        if self._rendered_rounds is not None:
            self._rendered_rounds.offer(observation)
        if self._unchecked is None:
            self._referee_state.problem = self._own_task.problem(observation)
        else:  # A user's problem may keep its arrays, so it must not get the agent's.
            problem = self._own_task.problem(
                {name: array.copy() for name, array in observation.items()}
            )
            self._referee_state.problem = checked(problem, len(gap), len(decision), self._unchecked)
            if self._own_task.menus and not self._referee_state.rounds:
                _refuse_unless_options(self._referee_state.problem, len(decision))
        observation["agent_action"] = decision
        observation["expert_action"] = expert
        observation["feature_gap"] = gap
        return observation

    def _chosen_cost(self, options: dict[str, Any]) -> Array | None:
        for name in options:
            one_of("a reset option", name, ("true_cost",))
        given = options.get("true_cost")
        given = self._fixed_cost if given is None else given
        return None if given is None else self._checked_cost(given)

    def _checked_cost(self, given: ArrayLike, name: str = "true_cost") -> Array:
        return checked_cost(name, given, self.task.prior)


def _refuse_unless_options(problem: Problem, count: int) -> None:
    """Masks, experts and agents all take a `Discrete` action for the one-hot decision."""
    for action in range(count):
        choice = np.eye(1, count, action)[0]
        if not np.array_equal(problem.decision_for(choice.copy()), choice):
            raise ValueError(
                f"a Discrete space is for menus, but decision_for turns action {action} into "
                f"another decision than its one-hot one: give MultiDiscrete([{count}]) instead"
            )


def referee_and_state(env: Any) -> tuple[Referee, State]:
    """An environment's own, for a batch or a replay to go by."""
    return env._referee, env._referee_state  # noqa: SLF001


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
