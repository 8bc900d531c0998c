"""The roster and the portfolio, against brute force and the conditions for an optimum."""

import itertools

import numpy as np
import pytest

import cio_gym
from tests.envs.cases import actions, rollout, small
from tests.evaluation import leaks
from tests.support import make


def roster_terms(seen, plan):
    """As the manual states them. `plan` holds each person's choice on each day, and 3 is off."""
    worked = [(n, day, shift) for (n, day), shift in np.ndenumerate(plan) if shift < 3]
    surplus = (plan[..., None] == np.arange(3)).sum(axis=0) - seen["need"]
    return [
        sum(seen["wages"][n, 3 * day + shift] for n, day, shift in worked),
        (-surplus).clip(0).sum(),
        surplus.clip(0).sum(),
        ((plan < 3).sum(axis=1) - seen["contract"]).clip(0).sum(),
        sum(seen["asked_off"][n, 3 * day + shift] for n, day, shift in worked),
        ((plan[:, :-1] == 2) & (plan[:, 1:] < 2)).sum(),
        sum(seen["junior"][n] for n, _, shift in worked if shift == 2),
        sum(seen["family"][n] for n, day, _ in worked if day < 2),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_a_roster_is_the_best_of_all_and_has_the_terms_that_it_says(seed):
    env = make("Roster", staff=2, days=3)
    seen, _ = env.reset(seed=seed)
    problem, terms = env.unwrapped.task.problem(seen), []
    for choices in itertools.product(range(4), repeat=6):
        plan, decision = np.reshape(choices, (2, 3)), np.eye(4)[[*choices]].ravel()
        feasible = ((plan < 3).sum(axis=1) >= seen["contract"] - 1).all()
        assert problem.contains(decision) == feasible
        if feasible:
            terms.append(roster_terms(seen, plan))
            assert np.abs(problem.features(decision) - terms[-1]).max() < 1e-12
    for cost in actions(env, 30):
        cost = np.where(problem.domain.any(axis=0), abs(cost), cost)
        found = problem.features(problem.solve(cost)) @ cost
        assert found == pytest.approx((terms @ cost).min())
    assert np.linalg.norm(np.ptp(terms, axis=0)) <= env.unwrapped.task.diameter


@pytest.mark.parametrize("aversion", [0, 1e-9, 1e-3, 1, 1e3, 1e9])
@pytest.mark.parametrize("assets", [2, 10, 60])
def test_no_move_towards_any_asset_or_cash_improves_a_portfolio(assets, aversion):
    env = make("Portfolio", assets=assets)
    for (seen, *_), cost in zip(rollout(env, actions(env, 9)), actions(env, 10, 1), strict=True):
        cost[0] = aversion
        shares = (problem := env.unwrapped.task.problem(seen)).solve(cost)
        covariance = seen["loadings"] @ seen["loadings"].T + np.diag(seen["variances"])
        slopes = 2 * aversion * covariance @ shares - seen["signals"] @ cost[1:]
        assert problem.contains(shares)
        assert slopes @ shares <= min(slopes.min(), 0) + 1e-10 * abs(cost).max()
        terms = [shares @ covariance @ shares, *-shares @ seen["signals"]]
        assert problem.features(shares) == pytest.approx(terms)


@pytest.mark.parametrize(("name", "sizes"), [("Roster", (0.14, 0.7)), ("Portfolio", (2e-3, 2e-2))])
def test_a_planner_who_misjudges_more_loses_more_on_the_same_instances(name, sizes):
    losses, episodes = [], []
    for size in (0, *sizes):
        env = small(name, misjudgment=size)
        env.reset(seed=0)
        cost = env.unwrapped.true_cost
        steps = rollout(env, [cost] * 15)
        excess = [-step[0]["feature_gap"] @ cost for step in steps[1:]]
        assert steps[-1][-1]["cumulative_regret"] == 0 <= min(excess)
        losses.append(sum(excess))
        shown = ("expert_action", "feature_gap")
        episodes.append([[v.tolist() for k, v in s[0].items() if k not in shown] for s in steps])
    assert 0 == losses[0] < losses[1] < losses[2] / 3
    assert episodes[0] == episodes[1] == episodes[2]


@pytest.mark.parametrize("name", ["Roster", "Portfolio"])
def test_a_misjudging_planner_is_the_same_in_a_batch_and_in_other_units(name):
    env = make(name, misjudgment=0.3)
    envs = cio_gym.make_vec(f"cio/{name}-v0", 2, misjudgment=0.3, units=[0.01, 100])
    envs.reset(seed=0)
    for seen, *_ in rollout(env, actions(env, 3), seed=1)[1:]:
        shown = envs.step(np.ones(envs.action_space.shape))[0]["expert_action"][1]
        np.testing.assert_allclose(shown, seen["expert_action"], atol=1e-9)


def test_a_roster_does_not_give_its_cost_away():
    assert leaks.leak(small("Roster", horizon=12)) is None


def test_a_portfolios_instances_are_the_same_whatever_cost_is_drawn():
    """Any other cost moves the expert's decisions, so the usual search has nothing to compare."""
    env, costs, instances = small("Portfolio").unwrapped, [], []
    for call in (None, 0):
        cost, calls = leaks._start(env, 0, call, 1.0, np.random.default_rng(5))
        steps = [env.step(proxy)[0] for proxy in actions(env, 140)]
        costs.append(cost)
        instances.append(
            [[s[k].tolist() for k in ("loadings", "variances", "signals")] for s in steps]
        )
    assert (calls, instances[0]) == (1, instances[1])
    assert not np.allclose(*costs)
