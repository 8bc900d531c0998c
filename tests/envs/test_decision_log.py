"""Logs of trips, baskets and menus, replayed."""

import pickle

import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

from cio_gym.problems import Knapsack, Menu
from tests.offline.towns import COST, demonstrations, drive, town
from tests.support import make, play

LINKS = pd.DataFrame({"from": list("abab"), "to": list("bcca"), "length": [1, 3, 9, 1]})


def baskets():
    rng = np.random.default_rng(0)
    problems = [Knapsack(np.ones(n), 2, rng.normal(size=(n, 3))) for n in rng.integers(3, 7, 60)]
    return [(problem, problem.solve(-COST)) for problem in problems]


def test_trips_from_files_are_scored_by_their_length(tmp_path):
    files = tmp_path / "links.csv", tmp_path / "trips.csv"
    LINKS.to_csv(files[0], index=False)
    files[1].write_text("path\na b c\na c\na b a b c\n")
    env = make("DecisionLog", links=str(files[0]), trips=files[1], features=["length", "links"])
    assert env.unwrapped._files == files
    assert env.reset(seed=0)[1] == {"match": 0.0, "overlap": 0.0}
    infos = [env.step([1, 0])[4] for _ in range(3)]
    assert [info["match"] for info in infos] == [1, 0, 0]
    assert [info["overlap"] for info in infos] == pytest.approx([1, 0, 5 / 6])


def test_the_prior_is_the_domain_and_any_proxy_is_answered():
    network = town()
    pairs = demonstrations(network, drive(network, COST, 30, np.random.default_rng(0)))
    env = make("DecisionLog", demonstrations=pairs, shuffle=True)
    check_env(env.unwrapped, skip_render_check=True)
    task, (observation, _) = env.unwrapped.task, env.reset(seed=0)
    for proxy in np.random.default_rng(0).normal(size=(30, 3)):
        assert task.prior.contains(proxy) == (network.features @ proxy >= 0).all()
        problem, observation = task.problem(observation), env.step(proxy)[0]
        assert problem.contains(observation["agent_action"])
        assert problem.contains(observation["expert_action"])


def test_baskets_of_any_size_are_learnt_from_a_function_that_is_named():
    env = make("DecisionLog", demonstrations="tests.envs.test_decision_log:baskets")
    assert play(env, "cone-center")[0].match[30:].mean() > 0.8
    env.reset(seed=0)
    assert [env.step(-COST)[4] for _ in range(60)] == [{"match": 1.0, "overlap": 1.0}] * 60


def test_menus_stay_menus_and_the_task_does_not_depend_on_what_was_chosen():
    menus = [Menu(np.eye(3)), Menu(np.eye(3)[:2])]
    tasks = [
        make("DecisionLog", demonstrations=[(m, m.solve(cost)) for m in menus]).unwrapped.task
        for cost in (COST, -COST)
    ]
    assert tasks[0].menus
    assert tasks[0].problem({"case": np.ones(1)}).available.tolist() == [1, 1, 0]
    assert pickle.dumps(tasks[0].problem) == pickle.dumps(tasks[1].problem)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "give either demonstrations, or links and trips"),
        ({"demonstrations": []}, "no demonstrations"),
        ({"demonstrations": [(Menu(np.eye(2)), [1, 1])]}, "demonstration 0 is infeasible"),
        ({"demonstrations": [(Menu(np.eye(n)), np.eye(n)[0]) for n in (2, 3)]}, "demonstration 1"),
        ({"demonstrations": baskets(), "reward": "regret"}, "no true cost"),
    ],
)
def test_a_bad_log_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        make("DecisionLog", **arguments)
