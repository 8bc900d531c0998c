"""Your own problem: assign workers to jobs, within a limit on overtime.

From the command line:
cio run Custom --set make_problem=examples/assignment.py:make_problem --set horizon=30
"""

import gymnasium as gym
import numpy as np
import pulp

import cio_gym
from cio_gym.problems import PulpProblem

SIZE, FEATURES = 4, 3


def make_problem(rng: np.random.Generator) -> PulpProblem:
    model = pulp.LpProblem("assignment")
    pairs = [(worker, job) for worker in range(SIZE) for job in range(SIZE)]
    x = [model.add_variable(f"x_{worker}_{job}", cat="Binary") for worker, job in pairs]
    for index in range(SIZE):
        model += pulp.lpSum(x[index * SIZE : (index + 1) * SIZE]) == 1
        model += pulp.lpSum(x[index::SIZE]) == 1
    overtime = rng.random(len(pairs))
    # The usual roster, worker i on job i, always fits.
    model += pulp.lpDot(overtime.tolist(), x) <= float(overtime[:: SIZE + 1].sum() + 0.5)
    traits = rng.normal(size=(FEATURES, len(pairs)))
    return PulpProblem(model, [pulp.lpDot(row.tolist(), x) for row in traits])


if __name__ == "__main__":
    cio_gym.check_problem(make_problem(np.random.default_rng(0)))
    env = gym.make("cio/Custom-v0", make_problem=make_problem, horizon=30)
    for name in ("cone-center", "ogd", "random"):
        agent = cio_gym.make_agent(name, env.unwrapped.task, seed=1)
        print(f"{name}: regret {cio_gym.run_episode(env, agent, seed=0).regret.sum():.2f}")
