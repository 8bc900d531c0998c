import dataclasses

import numpy as np
import pytest

import cio_gym
from cio_gym.problems import Menu
from tests.support import make, mean_regret, play, rounds

NAME = "posterior-mean"


class ShownDecision(Menu):
    def cuts(self, decision):
        return None


class Confined(ShownDecision):
    """Answers only costs with a positive first entry."""

    @property
    def domain(self):
        return np.eye(1, self.dim)

    def solve(self, cost):
        assert cost[0] >= -1e-12
        return super().solve(cost)


def shown(env, agent, seed):
    """Play, and return each round's problem with the expert's decision."""
    observations = [env.reset(seed=seed)[0], *(seen for seen, _ in rounds(env, agent, seed))]
    problems = map(env.unwrapped.task.problem, observations)
    return list(zip(problems, (seen["expert_action"] for seen in observations[1:]), strict=False))


def every_cut(problem, decision):
    """By brute force where they are not listed."""
    if (listed := problem.cuts(decision)) is not None:
        return listed
    corners = np.indices([2] * len(decision)).reshape(len(decision), -1).T.astype(float)
    feasible = filter(problem.contains, corners)
    return np.array([problem.features(other) - problem.features(decision) for other in feasible])


def error(mean, survivors):
    """The squared distance to their mean, in variances: about twice the excess regret."""
    assert len(survivors) > 100
    return np.square(survivors.mean(axis=0) - mean).sum() / survivors.var(axis=0).sum()


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("PairwiseChoice", {"dim": 4, "horizon": 16}),
        ("Purchase", {"dim": 5, "horizon": 32}),
        ("FeatureKnapsack", {"dim": 4, "horizon": 2}),
        ("Knapsack", {"dim": 5, "horizon": 16, "prices": "independent"}),
        ("ShortestPath", {"dim": 4, "size": 2, "horizon": 24}),
        ("OccupancyMDP", {"dim": 4, "states": 3, "actions": 2, "horizon": 4}),
    ],
)
def test_it_plays_the_mean_that_rejection_sampling_finds(name, arguments):
    env, errors, refills = make(name, **arguments), [], 0
    draws = env.unwrapped.task.sample_costs(np.random.default_rng(0), 400_000)
    for seed in range(4):
        agent, survivors = cio_gym.make_agent(NAME, env.unwrapped.task, seed), draws
        for problem, decision in shown(env, agent, seed):
            survivors = survivors[
                (every_cut(problem, decision) @ survivors.T >= -1e-12).all(axis=0)
            ]
        if len(survivors) > 100:
            errors.append(error(agent.act(None), survivors))
            refills += agent._cloud.refills
    assert refills > 1, "the prior's own draws must not be all that is tested"
    assert np.mean(errors) < 0.06


@pytest.mark.parametrize("kind", [ShownDecision, Confined])
def test_it_finds_cuts_by_solving_and_only_inside_the_domain(kind):
    env = make("PairwiseChoice", dim=3, horizon=12, true_cost=[0.05, 0.6, -0.8])
    task = dataclasses.replace(env.unwrapped.task, problem=lambda seen: kind(seen["options"]))
    agent = cio_gym.make_agent(NAME, task, 0)
    agent._fallback = cio_gym.make_agent("cone-center", env.unwrapped.task, 0)
    cuts = np.vstack([problem.cuts(decision) for problem, decision in shown(env, agent, 0)])
    cuts = np.vstack([cuts, np.eye(1, 3)]) if kind is Confined else cuts
    draws = task.sample_costs(np.random.default_rng(0), 200_000)
    assert error(agent.act(None), draws[(draws @ cuts.T >= 0).all(axis=1)]) < 0.03


@pytest.mark.slow
def test_it_gains_from_a_distribution_that_leans():
    env = make("FeatureKnapsack", dim=8, horizon=3)
    assert mean_regret(env, NAME, 12) < 0.85 * mean_regret(env, "corectron", 12)


def test_opposite_cuts_from_a_tie_leave_it_on_the_tie():
    task = make("PairwiseChoice", dim=3).unwrapped.task
    cloud = cio_gym.make_agent(NAME, task, 0)._cloud
    assert cloud.cut(np.array([[1.0, 0, 0], [-1, 0, 0], [0, 1, 0]]))
    # The centroid of a half circle.
    np.testing.assert_allclose(cloud.mean, [0, 2 / np.pi, 0], atol=0.12)
    assert abs(cloud.mean[0]) < 1e-5


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("PairwiseChoice", {"mistake_rate": 0.1}),
        ("Knapsack", {"mistake_rate": 0.1}),
        ("Purchase", {"true_cost": [0.05, 0.02, -0.03, -1.0]}),
    ],
)
def test_it_hands_over_when_no_cost_of_the_distribution_explains_the_expert(name, arguments):
    env = make(name, dim=4, horizon=200, **arguments)
    episode, agent = play(env, NAME)
    assert not agent.consistent
    assert episode.regret.sum() < mean_regret(env, "random") / 5


@pytest.mark.parametrize(("name", "cause"), [("AdaptiveAdversary", "drawn"), ("TopK", "at most")])
def test_it_says_where_it_does_not_apply(name, cause):
    with pytest.raises(cio_gym.UnsupportedTask, match=cause):
        play(make(name), NAME)
