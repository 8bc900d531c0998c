"""No baseline loses by the side of the prior's boundary that rounding puts it on."""

import numpy as np
import pytest

import cio_gym
from cio_agents._newton import NewtonStep
from cio_gym.evaluation.agents.lookup import installed_agents
from cio_gym.geometry import PolyhedralCone, unit
from cio_gym.problems import Knapsack
from cio_gym.toolkit import TieBreaker
from tests.agents.counterexamples import Duel
from tests.support import make

BASELINES = sorted(installed_agents().keys() - {"cone-center"})
SLOW = {"ftl", "greedy-circumcenter", "learner", "posterior-mean"}
KNAPSACK = {"dim": 6, "prices": "independent"}
WITH_PRIORS = [
    ("Knapsack", KNAPSACK),
    ("Knapsack", KNAPSACK | {"units": [1e-3, 1e4]}),
    ("ShortestPath", {"dim": 4, "size": 3}),
    ("QueueScheduling", {"queues": 2}),
    ("Purchase", {"dim": 3}),
    ("GreedyTrap", {}),
]


def regret(env, name, seed, nudge=0.0, jitter=0.0):
    """The action may be nudged into the prior, and what the agent is shown jittered."""
    task, rng = env.unwrapped.task, np.random.default_rng(seed)
    agent, (seen, _) = cio_gym.make_agent(name, task, seed), env.reset(seed=seed)
    sizes = task.observation_space["feature_gap"].high
    inward = task.prior.normals.sum(axis=0) / sizes
    for _ in range(task.horizon):
        action = agent.act(seen)
        nudged = action + nudge * (np.abs(action * sizes).max() or 1) * inward
        following, reward, *_, info = env.step(nudged)
        following["feature_gap"] *= 1 + jitter * rng.integers(-1, 2, task.dim)
        agent.update(seen, action, reward, following)
        seen = following
    return info["cumulative_regret"]


@pytest.mark.slow
@pytest.mark.parametrize("agent", BASELINES)
def test_neither_a_nudge_into_the_prior_nor_a_last_digit_moves_its_mean_regret(agent):
    seeds, ratios = range(1_000_000, 1_000_002 if agent in SLOW else 1_000_008), []
    for name, arguments in WITH_PRIORS:
        env = make(name, horizon=5 if agent in SLOW else 25, **arguments)
        try:
            plain, *moved = (
                sum(regret(env, agent, seed, **change) for seed in seeds) + 1e-9
                for change in ({}, {"nudge": 1e-10}, {"jitter": 2.3e-16})
            )
        except cio_gym.UnsupportedTask:
            continue
        ratios.append(np.divide(moved, plain))
    np.testing.assert_allclose(ratios, 1, atol=0.1)


@pytest.mark.parametrize("agent", sorted(set(BASELINES) - {"online-logit"}))
def test_no_weight_is_zero_or_rounding_error_where_the_prior_knows_its_sign(agent):
    env = make("Knapsack", horizon=4 if agent in SLOW else 40, **KNAPSACK)
    learner, (seen, _) = cio_gym.make_agent(agent, env.unwrapped.task, 0), env.reset(seed=0)
    for _ in range(learner.task.horizon):
        action = learner.act(seen)
        assert np.abs(unit(action)).min() > 1e-10
        before, (seen, reward, *_) = seen, env.step(action)
        learner.update(before, action, reward, seen)


@pytest.mark.parametrize("units", [[1, 1], [1e-3, 1e4], [1e12, 1e-12]])
@pytest.mark.parametrize("error", [0.0, 1e-17, -1e-17])
def test_a_good_of_no_weight_is_bought_with_what_is_left(units, error):
    env = make("Knapsack", units=units, **KNAPSACK)
    task, (seen, _) = env.unwrapped.task, env.reset(seed=0)
    rich = task.problem(seen | {"budget": seen["prices"].sum(keepdims=True)})
    for wanted in np.eye(task.dim):
        cost = np.where(wanted, -1.0, error)
        assert rich.solve(TieBreaker(task)(cost, seen)).all()


def test_units_that_no_space_declares_are_read_from_the_gaps():
    units = np.array([1e-6, 1.0, 1e6])
    rich, task = Knapsack([1, 1, 1], 3, np.diag(units)), task_with(PolyhedralCone.orthant(3, -1))
    cost = np.array([0.0, 0.0, -1.0])
    assert rich.solve(TieBreaker(task)(cost, {"feature_gap": units})).all()


@pytest.mark.parametrize("name", ["Roster", "Portfolio"])
def test_a_planning_solver_sees_the_margin(name):
    """With all the weight on a term that need not be incurred, the other terms decide."""
    env = make(name)
    task, (seen, _) = env.unwrapped.task, env.reset(seed=0)
    problem, cost = task.problem(seen), np.eye(task.dim)[2 if name == "Roster" else 0]
    moved = TieBreaker(task)(cost, seen)
    ours, tied = (problem.features(problem.solve(each)) for each in (moved, cost))
    assert ours @ cost == pytest.approx(tied @ cost, abs=1e-9)
    assert ours @ (1 - cost) < tied @ (1 - cost)


def task_with(prior):
    return Duel("random", np.ones(prior.dim), prior).task


@pytest.mark.parametrize("seed", range(20))
def test_any_cone_gets_its_boundary_inside_and_keeps_every_other_cost(seed):
    rng = np.random.default_rng(seed)
    dim = rng.integers(2, 6)
    normals = rng.normal(size=(rng.integers(1, 8), dim))
    prior = PolyhedralCone(normals * np.sign(normals @ rng.normal(size=dim))[:, None])
    break_ties = TieBreaker(task_with(prior))
    for cost in rng.normal(size=(20, dim)) * 10.0 ** rng.integers(-30, 30, (20, 1)):
        assert np.array_equal(break_ties(cost, {}), cost)
        on_wall = prior.project(cost)
        moved = unit(break_ties(on_wall, {}))
        assert (prior.normals @ moved).min() > 1e-12
        assert not on_wall.any() or np.linalg.norm(moved - unit(on_wall)) < 1e-6


def test_a_newton_step_straight_out_of_the_prior_leaves_no_direction():
    for gradient in np.random.default_rng(0).uniform(0.1, 1, (20, 4)):
        newton = NewtonStep(PolyhedralCone.orthant(4), 0.5)
        newton.ascend(-gradient)
        assert not newton.cost.any()
