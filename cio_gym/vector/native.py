"""A vector environment that steps all its rows at once."""

from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker

from cio_gym._support.threads import Threads
from cio_gym._support.types import Array, Mask, Observation
from cio_gym.envs.core.base import NoRoundToPlay
from cio_gym.envs.core.decisions import Decision, Decisions
from cio_gym.envs.core.recipe import BuildBatch, batch_builder
from cio_gym.envs.core.referee import FEEDBACK, State
from cio_gym.envs.core.stochastic import StochasticEnv
from cio_gym.envs.domain import solve_nearest
from cio_gym.problems.base import FEASIBILITY
from cio_gym.problems.forwarding import CheckedBatch
from cio_gym.vector import arguments
from cio_gym.vector.instances import Instances
from cio_gym.vector.randomness import BatchNoise

Infos = dict[str, Any]
Scores = dict[str, Array]

# Far above any batch that is quick to step, and below where NumPy's own error would come.
MOST_BYTES = 2**35


def steps_natively(env: gym.Env[Any, Any]) -> bool:
    """Whether a batch can stand for copies of `env`, as `gymnasium.make` returned it."""
    while isinstance(env, OrderEnforcing | PassiveEnvChecker):
        env = env.env
    return (
        isinstance(env, StochasticEnv)
        and env.render_mode is None
        # A batch does the work of these itself.
        and (type(env).reset, type(env).step) == (StochasticEnv.reset, StochasticEnv.step)
        and batch_builder(env.task.problem) is not None
    )


class NativeVectorEnv(VectorEnv[Observation, Any, Any]):
    """Each row plays the episodes of a single environment, and shares its code with it.

    A row that has finished is played too and then overwritten, so no array needs to be split.
    """

    native = True

    def __init__(
        self, env: gym.Env[Any, Any], count: int, mode: AutoresetMode, threads: int
    ) -> None:
        self._env = nature = cast(StochasticEnv, env.unwrapped)
        self._rules = rules = nature._batch_rules  # noqa: SLF001
        _refuse_too_many(nature, rules.block_size, count)
        self.num_envs, self.task, self.spec = count, nature.task, env.spec
        self.autoreset_mode, self.metadata = mode, nature.metadata | {"autoreset_mode": mode}
        self.single_observation_space = nature.observation_space
        self.single_action_space = nature.action_space
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)

        self._threads = Threads(threads)
        self._build = cast(BuildBatch, batch_builder(self.task.problem))
        if rules.outside:
            self._try_both_ways()
        self._state = State(
            np.zeros((count, self.task.dim)),
            rounds=np.zeros(count, np.int64),
            regret=np.zeros(count),
            noise=BatchNoise(self.task.horizon),
        )
        self._instances = Instances(rules, self._state, self.task.horizon, self._threads)
        seen = self.task.observation_space
        self._feedback = {name: np.zeros((count, *(seen[name].shape or ()))) for name in FEEDBACK}
        self._everyone, self._finished = np.ones(count, bool), np.zeros(count, bool)
        self._seeds: list[int] = [-1] * count
        self._begun = False

    def __len__(self) -> int:
        return self.num_envs

    @property
    def true_cost(self) -> Array:
        """The hidden costs, by row. They are for whoever evaluates, never for an agent."""
        if not self._begun:
            raise NoRoundToPlay("there is no true cost yet: call reset() first")
        return self._state.cost.copy()

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute of each row's environment, as in Gymnasium's own vector environments."""
        if name == "true_cost":
            return tuple(self.true_cost)
        if name in ("np_random", "np_random_seed"):
            return tuple(getattr(self, name))
        return (getattr(self._env, name),) * self.num_envs

    @property  # type: ignore[misc]
    def np_random(self) -> tuple[np.random.Generator, ...]:  # type: ignore[override]
        """Each row's generator."""
        self._seed_rows(self._everyone, [None] * self.num_envs)
        return tuple(self._instances.rngs)

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """The seed of each row's generator."""
        self._seed_rows(self._everyone, [None] * self.num_envs)
        return tuple(self._seeds)

    def reset(
        self, *, seed: arguments.Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Infos]:
        """Start every row, or those of `options["reset_mask"]`. Row `i` has seed `seed + i`."""
        mask, rest = arguments.split_options(options, self.num_envs, self._begun)
        seeds, cost = arguments.seed_list(seed, self.num_envs), self._rules.chosen_cost(rest)
        self._seed_rows(mask, seeds)
        self._begun = True
        return self._begin(mask, cost), _infos(self._blank_scores(), mask)

    def step(self, actions: Any) -> tuple[Observation, Array, Mask, Mask, Infos]:
        """Play one round in every row. An action that raises leaves them all as they were."""
        if not self._begun:
            raise NoRoundToPlay("the episodes have not begun: call reset() before step()")
        idle, resting = self._finished, np.count_nonzero(self._finished)
        if resting and self.autoreset_mode == AutoresetMode.DISABLED:
            arguments.refuse_finished(idle)
        if resting < self.num_envs:
            playing = ~idle if resting else True
            rewards, scores = self._play(actions, idle, playing)
            observations = self._observe(self._instances.advance(playing))
        else:
            arguments.one_per_row(actions, self.num_envs)
            rewards, scores = np.zeros(self.num_envs), self._blank_scores()

        finals: Infos = {}
        self._finished = self._state.rounds == self.task.horizon
        truncated = self._finished & ~idle
        restarting = idle if resting else None
        if self.autoreset_mode == AutoresetMode.SAME_STEP and np.count_nonzero(truncated):
            finals, restarting = _finals(observations, scores, truncated), truncated
        if restarting is not None:
            observations = self._begin(restarting, self._rules.chosen_cost({}))
            rewards[idle] = 0.0
            for values in scores.values():
                values[restarting] = 0.0
        infos = _infos(scores, self._everyone) | finals
        return observations, rewards, np.zeros(self.num_envs, bool), truncated, infos

    def close_extras(self, **kwargs: Any) -> None:
        self._threads.close()

    def render(self) -> None:
        gym.logger.warn("render() needs a mode: cio_gym.make_vec(..., render_mode='rgb_array')")

    def _try_both_ways(self) -> None:
        """Compiled code checks no sizes, and a user's batch form may be wrong."""
        seen, _ = self._env.reset(seed=0)
        played = self._env.step(proxy := np.random.default_rng(0).normal(size=self.task.dim))[0]
        batch = self._build({name: array[None] for name, array in seen.items()}, self._threads)
        batch = CheckedBatch(batch, self.task.dim, len(played["agent_action"]))
        features = batch.features(solve_nearest(batch, proxy[None]))[0]
        expected = self.task.problem(seen).features(played["agent_action"])
        if np.abs(features - expected).max() > FEASIBILITY * np.abs(expected).max():
            raise ValueError(
                "the batch form and its Problem give different decisions or features: "
                f"{features} and {expected} for one cost"
            )

    def _seed_rows(self, mask: Mask, seeds: list[int | None]) -> None:
        """A row with no seed keeps its generator, if it has one."""
        rngs = self._instances.rngs
        for row in mask.nonzero()[0].tolist():
            if seeds[row] is not None or rngs[row] is None:
                rngs[row], self._seeds[row] = seeding.np_random(seeds[row])

    def _play(self, actions: Any, idle: Mask, playing: Any) -> tuple[Array, Scores]:
        action: Array | Decision
        if isinstance(actions, Decisions):
            action = Decision(actions.value, actions.penalty, actions.seals[0])
        else:
            action = arguments.proxy_rows(actions, self.task.dim, idle)
        played = self._rules.referee.play(self._state, action, playing)
        self._feedback = dict(zip(FEEDBACK, played, strict=False))
        rewards, regrets, matches, fined = played[len(FEEDBACK) :]
        scores = {"regret": regrets, "match": matches.astype(float)}
        if fined is not None:
            scores["infeasible"] = fined.astype(float)
        scores["cumulative_regret"] = self._state.regret.copy()
        return rewards, scores

    def _begin(self, mask: Mask, cost: Array | None) -> Observation:
        (rows,) = mask.nonzero()
        arrays = self._instances.begin(rows, cost)
        if self._rules.referee.expert is not None:
            self._state.noise.begin(rows, self._instances.rngs_of(rows))
        for values in (self._state.regret, *self._feedback.values()):
            values[rows] = 0.0
        self._finished = self._finished & ~mask
        return self._observe(arrays)

    def _observe(self, arrays: Observation) -> Observation:
        batch = self._build(arrays, self._threads)
        if self._rules.outside:
            batch = CheckedBatch(batch, self.task.dim, self._feedback["agent_action"].shape[1])
        self._state.problem = batch
        for name, values in self._feedback.items():
            arrays[name] = values.copy()
        return arrays

    def _blank_scores(self) -> Scores:
        return {name: np.zeros(self.num_envs) for name in ("regret", "cumulative_regret", "match")}


def _infos(scores: Scores, mask: Mask) -> Infos:
    """Gymnasium's layout: beside each `name`, `_name` marks the rows that have a value."""
    infos: Infos = {}
    for name, values in scores.items():
        infos[name], infos["_" + name] = values, mask.copy()
    return infos


def _finals(observations: Observation, scores: Scores, ended: Mask) -> Infos:
    """The last observation and info of the rows that start again within the step."""
    names, last = list(observations), np.full(len(ended), None)
    by_row = zip(*(values[ended] for values in observations.values()), strict=True)
    last[ended] = [dict(zip(names, arrays, strict=False)) for arrays in by_row]
    scores = {name: np.where(ended, values, 0.0) for name, values in scores.items()}
    finals: dict[str, Any] = {"final_obs": last, "final_info": _infos(scores, ended)}
    return _infos(finals, ended)


def _refuse_too_many(env: StochasticEnv, block_size: int, count: int) -> None:
    """Each row keeps a block of rounds, and about five more in spaces and in copies."""
    numbers = gym.spaces.flatdim(env.observation_space)
    needed = 8 * count * numbers * (min(block_size, env.task.horizon + 1) + 5)
    if needed > MOST_BYTES:
        raise ValueError(
            f"num_envs={count} is too large for this environment: it needs about "
            f"{needed / 2**30:,.0f} GiB, and the limit is {MOST_BYTES // 2**30}"
        )
