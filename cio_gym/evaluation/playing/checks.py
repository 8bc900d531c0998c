"""Tell the author of an agent or a Problem what is wrong with it."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from cio_gym._support.arguments import integer
from cio_gym._support.arrays import finite_array, finite_vector
from cio_gym._support.types import Array
from cio_gym.agent import UnsupportedTask
from cio_gym.evaluation.agents.lookup import Factory, check_parameters, find_agent
from cio_gym.evaluation.agents.specs import split_spec
from cio_gym.evaluation.playing.environments import nature
from cio_gym.evaluation.playing.errors import explain
from cio_gym.problems import Problem
from cio_gym.problems.base import is_exact
from cio_gym.toolkit import within_domain

# Between them: a pointed prior and none, listed cuts and unlisted, menus, and an adaptive Nature.
TRIAL_ENVS = ("Knapsack", "FeatureKnapsack", "PairwiseChoice", "AdaptiveAdversary")
TRIAL_ARGUMENTS: dict[str, Any] = {"dim": 4, "horizon": 40}

# How much worse than another decision an "optimal" one may be, relative to the sums involved.
OPTIMALITY = 1e-9

SCALES = (1e-9, 3.0, 1e9)


class CheckFailed(AssertionError, ValueError):
    """The message says what is wrong."""


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise CheckFailed(fault)


@contextmanager
def _during(what: str) -> Iterator[None]:
    try:
        yield
    except UnsupportedTask:
        raise
    except CheckFailed as fault:
        raise CheckFailed(f"{what}: {fault}") from fault.__cause__
    except Exception as error:
        raise CheckFailed(f"{what}: {explain(error)}") from error


def check_agent(
    agent: Factory | str, env: gym.Env[Any, Any] | None = None, **parameters: Any
) -> None:
    """Play short episodes, and raise an AssertionError that names the first fault.

    `agent` is a class, or its name as on the command line. It is tried on `env`, or else on a few
    small environments, of which it must support one. It checks the interface, not the regret.
    """
    if isinstance(agent, str):
        _, agent, typed = split_spec(agent)
        parameters = typed | parameters
    factory = find_agent(agent) if isinstance(agent, str) else agent
    _require(callable(factory), "give the agent's class, not an instance: each episode builds one")
    with _during("its constructor"):
        check_parameters(getattr(factory, "__name__", str(agent)), factory, parameters)
    envs = [env] if env else [gym.make(f"cio/{name}-v0", **TRIAL_ARGUMENTS) for name in TRIAL_ENVS]
    refusals = []
    for trial in envs:
        try:
            with _during(f"on {nature(trial).name}"):
                first, second = (_actions(factory, parameters, trial) for _ in range(2))
                _require(
                    np.array_equal(first, second),
                    "two agents with one seed acted differently: draw only from self.rng, and keep "
                    "no state in the class or the module",
                )
        except UnsupportedTask as reason:
            refusals.append(str(reason))
    _require(len(refusals) < len(envs), f"it supports no task that it was tried on: {refusals}")


def _actions(factory: Factory, parameters: dict[str, Any], env: gym.Env[Any, Any]) -> list[Array]:
    task = nature(env).task
    with _during("its constructor"):
        agent = factory(task, seed=1, **parameters)
    for method in ("act", "update"):
        _require(callable(getattr(agent, method, None)), f"it has no {method} method")
    (observation, _), actions = env.reset(seed=0), []
    for played in range(1, task.horizon + 1):
        before = copy.deepcopy(observation)
        with _during(f"act, in round {played}"):
            action = agent.act(observation)
            actions.append(finite_vector("the action", action, task.dim))
        following, reward, *_ = env.step(action)
        after = copy.deepcopy(following)
        with _during(f"update, in round {played}"):
            agent.update(observation, action, float(reward), following)
        for seen, kept in ((observation, before), (following, after)):
            changed = [key for key in kept if not np.array_equal(seen.get(key), kept[key])]
            _require(not changed, f"it changed the observation's {changed} in place: copy first")
        observation = following
    return actions


def check_problem(problem: Problem, dim: int | None = None, trials: int = 30) -> None:
    """Solve for random costs, and raise an AssertionError that names the first fault.

    Every answer must be feasible, repeatable, the same for a multiple of its cost, and no worse
    than the answers to the other costs. That finds most inexact solvers, but proves none exact.
    Every cost is inside the problem's `domain`. If `exact` is False, answers need only be feasible,
    and for most costs no worse than the typical answer to another.
    """
    _require(isinstance(problem, Problem), f"expected a Problem, not {type(problem).__name__}")
    _require(dim or hasattr(problem, "dim"), "give dim, or set it on the Problem")
    dim = integer("dim", dim or problem.dim, 1)
    rng = np.random.default_rng(0)
    random = rng.standard_normal((integer("trials", trials, 2), dim))
    # Besides the typical costs: those of one sign, those with many ties, and zero.
    costs = np.vstack([random, abs(random[:3]), -abs(random[::3]), random[:3].round(), [[0] * dim]])
    costs = np.array([within_domain(problem.domain, cost) for cost in costs])

    decisions, features = [], []
    for cost in costs:
        with _during(f"for the cost {np.array2string(cost, precision=3, threshold=12)}"):
            decisions.append(_answer(problem, cost))
            _require(len(decisions[-1]) == len(decisions[0]), "decisions differ in length")
            features.append(finite_vector("features", problem.features(decisions[-1].copy()), dim))

    values, sizes = costs @ np.transpose(features), abs(costs) @ np.abs(features).max(axis=0)
    with _during("contains"):
        _require(not problem.contains(decisions[0] * np.nan), "it accepts a decision of NaNs")
    if not is_exact(problem):
        poor = values.diagonal() - np.median(values, axis=1) > OPTIMALITY * sizes
        _require(
            poor.mean() <= 0.5,
            "solve does worse than its answers to other costs, for most costs. Does it minimise?",
        )
        return
    excess = values.diagonal() - values.min(axis=1)
    if (excess > OPTIMALITY * sizes).any():
        index = int((excess - OPTIMALITY * sizes).argmax())
        raise CheckFailed(
            f"solve is not optimal: for the cost {costs[index]} it gave {decisions[index]}, but "
            f"{decisions[values[index].argmin()]} costs {excess[index]:.3g} less. Does it minimise?"
            " If it is a heuristic, set exact = False"
        )
    for index, decision in enumerate(decisions[:3]):
        with _during("cuts"):
            beaten = values[:, index] - values.diagonal() > 1e3 * OPTIMALITY * sizes
            _check_cuts(problem.cuts(decision.copy()), costs[index], costs[beaten])


def _answer(problem: Problem, cost: Array) -> Array:
    given = cost.copy()
    first = problem.solve(given)
    decision = finite_array("the decision", first, 1)
    _require(np.array_equal(given, cost), "solve changed the cost in place")
    _require(problem.contains(decision.copy()), f"contains rejects solve's own answer, {decision}")
    problem.solve(within_domain(problem.domain, -cost))
    _require(np.array_equal(first, decision), "solve overwrote an answer that it gave earlier")
    if not is_exact(problem):
        return decision
    _require(np.array_equal(problem.solve(cost.copy()), decision), "solve is not deterministic")
    for scale in SCALES:
        _require(
            np.allclose(problem.solve(scale * cost), decision, rtol=1e-7, atol=1e-9),
            f"solve answers differently when the cost is scaled by {scale:g}: normalise it first, "
            "and break ties by a relative tolerance",
        )
    return decision


def _check_cuts(listed: ArrayLike | None, optimal: Array, beaten: Array) -> None:
    if listed is not None:
        cuts = np.reshape(np.asarray(listed, dtype=float), (-1, len(optimal)))
        slack = OPTIMALITY * abs(cuts) @ abs(optimal)
        _require(
            (cuts @ optimal >= -slack).all(), "they reject a cost that the decision is best for"
        )
        _require(
            (beaten @ cuts.T < 0).any(axis=1).all(), "they miss a cost that has a better decision"
        )
