"""A bench counts each agent's own calls to the solver."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import cio_gym
from cio_gym.evaluation.playing.solves import TALLY, counting_solves
from cio_gym.problems import Knapsack
from tests.envs.cases import NAMES, small

SUITE = """
seeds = 1
agents = ["ogd"]

[[cases]]
env = "Knapsack"
args = { dim = 3, horizon = 10, cost_noise = 0.1 }
"""

SOLVER = """
import numpy as np
import cio_gym


class Thrice(cio_gym.Agent):
    def act(self, observation):
        problem = self.task.problem(observation)
        assert type(problem) is cio_gym.problems.Knapsack
        return -problem.solve(-np.ones(3)) - problem.solve(cost=-np.arange(3.0))

    def update(self, observation, action, reward, following):
        self.task.played(observation, following).solve(action)
"""


@pytest.mark.slow
def test_every_table_has_an_outside_agents_solves_without_the_environments(lab):
    (lab / "one.toml").write_text(SUITE)
    (lab / "solver.py").write_text(SOLVER)
    runs = cio_gym.bench("one.toml", out="out", agents=["ogd", "solver.py:Thrice"], jobs=1)
    expected = {"ogd": 0, "solver.py:Thrice": 3}
    tables = cio_gym.standings("out"), cio_gym.standings("out", by_case=True)
    for table in (runs, pd.read_csv("out/runs.csv"), *tables):
        assert dict(table[["agent", "solves_per_round"]].values) == expected


@pytest.mark.parametrize("name", [name for name in NAMES if name != "AdaptiveAdversary"])
def test_a_problem_keeps_its_type_and_a_copy_counts_too(name):
    env = small(name)
    seen, _ = env.reset(seed=0)
    plain, cost = env.unwrapped.task.problem(seen), np.ones(env.unwrapped.task.dim)
    before = dict(vars(type(plain)))
    with counting_solves(env.unwrapped.task) as task:
        problem = pickle.loads(pickle.dumps(task)).problem(seen)
        answers = [p.solve(cost) for p in (problem, pickle.loads(pickle.dumps(problem)))]
    np.testing.assert_array_equal(answers, [plain.solve(cost)] * 2)
    assert (TALLY.calls, type(problem), vars(type(plain))["solve"]) == (
        2,
        type(plain),
        before["solve"],
    )


def test_a_solve_that_is_passed_on_counts_once():
    class Relay(Knapsack):
        def solve(self, cost):
            return super().solve(cost)

    class Heir(Relay):
        pass

    task = copy.copy(small("Knapsack").unwrapped.task)
    vars(task)["problem"] = lambda kind: kind([1, 2], 2)
    with counting_solves(task) as counted:
        for kind in (Knapsack, Relay, Heir):
            counted.problem(kind).solve([-1, -1])
    assert (TALLY.calls, "solve" in vars(Heir)) == (3, False)
