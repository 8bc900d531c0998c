"""Solvers, steps and agents, each timed in turns with what it is compared to.

Usage: speed.py [solvers | steps | memory | agents | horizon | states]... [--beside CHECKOUT]
"""

import itertools
import pickle
import time
import tracemalloc
from functools import partial

import gymnasium as gym
import highspy
import numpy as np
import pulp
from _common import make, play
from _manual import row, table
from _timing import run, side_by_side
from ortools.algorithms.python import knapsack_solver as or_tools
from scipy.optimize import linprog

import cio_gym
from cio_gym.evaluation.agents.lookup import installed_agents
from cio_gym.problems import Knapsack, PulpProblem

MICRO = 1e6
STEPPED = (
    *("Knapsack", "FeatureKnapsack", "GreedyTrap", "OccupancyMDP", "Purchase", "QueueScheduling"),
    *("SequenceLabeling", "ShortestPath", "PairwiseChoice", "MultipleChoice", "TopK"),
    *("KernelTopK", "AdaptiveAdversary"),
)
OR_TOOLS = (
    "64ITEMS",
    "MULTIDIMENSION_BRANCH_AND_BOUND",
    "DYNAMIC_PROGRAMMING",
    "DIVIDE_AND_CONQUER",
)


def instances(env, seeds, rounds):
    """(observation, problem, true cost), from the start of many episodes."""
    found = []
    for seed in range(seeds):
        observation, _ = env.reset(seed=seed)
        for _ in range(rounds):
            found.append(
                (observation, env.unwrapped.task.problem(observation), env.unwrapped.true_cost)
            )
            observation = env.step(env.unwrapped.true_cost)[0]
    return found


def ours(cases):
    for problem, cost in cases:
        problem.solve(cost)


def with_or_tools(kind, lists, read_back=False):
    solver = or_tools.KnapsackSolver(getattr(or_tools.SolverType, f"KNAPSACK_{kind}_SOLVER"), "")
    goods = range(len(lists[0][0]))
    for arguments in lists:
        solver.init(*arguments)
        solver.solve()
        if read_back:
            basket = list(map(solver.best_solution_contains, goods))
    return basket if read_back else None


def with_pulp(lists):
    for values, (prices,), (budget,) in lists:
        model = pulp.LpProblem("knapsack", pulp.LpMaximize)
        goods = [model.add_variable(f"x{index}", cat="Binary") for index in range(len(values))]
        model += pulp.lpDot(values, goods)
        model += pulp.lpDot(prices, goods) <= budget
        model.solve(pulp.HiGHS(msg=False, gapRel=0))


def as_integers(problem, cost):
    """The utilities are the multiple of the cost that is whole and near the prices."""
    total = (problem.prices - 100).sum() + np.arange(-10 * problem.dim, 10 * problem.dim + 1)
    near = np.outer(total[total > 0], -cost)
    utilities = near[np.abs(near - near.round()).max(axis=1).argmin()].round()
    values, prices = (array.astype(int).tolist() for array in (utilities, problem.prices))
    return values, [prices], [int(problem.budget)]


def knapsack():
    """The paper's instances. OR-Tools' fastest solver plays, and we do not read its basket."""
    for dim in (10, 25, 50):
        drawn = instances(make("Knapsack", dim=dim), 50, 20)
        cases = [(Knapsack(p.prices, p.budget), cost.copy()) for _, p, cost in drawn]
        lists = [as_integers(*case) for case in cases]
        few = lists[::20]
        trials = side_by_side(*(partial(with_or_tools, kind, few) for kind in OR_TOOLS), repeats=1)
        fastest = OR_TOOLS[trials.argmin()]
        for (problem, cost), whole in zip(cases, lists, strict=True):
            assert (
                np.dot(problem.solve(cost) - with_or_tools(fastest, [whole], True), whole[0]) == 0
            )

        times = side_by_side(
            partial(ours, cases), partial(with_or_tools, fastest, lists), repeats=101
        )
        solver_row(f"knapsack, {dim} goods", "OR-Tools", times / len(cases))
        if dim == 10:
            slow = side_by_side(partial(with_pulp, few), repeats=3)[0] / len(few)
            solver_row("the same", "PuLP with HiGHS", [times[0] / len(cases), slow])


def mdp():
    for states in (10, 50):
        cases = instances(make("OccupancyMDP", states=states), 10, 5)
        leaving = np.repeat(np.eye(states), 4, axis=1)
        programs = [
            {
                "c": seen["features"] @ cost,
                "A_eq": leaving - 0.9 * seen["transitions"].T,
                "b_eq": seen["start"],
            }
            for seen, _, cost in cases
        ]
        solves = [case[1:] for case in cases]
        times = side_by_side(
            partial(ours, solves), lambda lps=programs: [linprog(**lp) for lp in lps], repeats=31
        )
        solver_row(f"MDP, {states} states", "SciPy's `linprog`", times / len(cases))


def program():
    """HiGHS alone solves the relaxation from its last basis."""
    model, size = pulp.LpProblem("assignment"), 8
    x = [model.add_variable(f"x{index:02}", cat="Binary") for index in range(size**2)]
    highs, columns = highspy.Highs(), np.arange(size**2, dtype=np.int32)
    highs.silent()
    highs.addVars(size**2, np.zeros(size**2), np.ones(size**2))
    for line in (*columns.reshape(size, size), *columns.reshape(size, size).T):
        model += pulp.lpSum(x[index] for index in line) == 1
        highs.addRow(1, 1, size, line.copy(), np.ones(size))

    def warm(cost):
        highs.changeColsCost(size**2, columns, cost)
        highs.run()
        return highs.getSolution().col_value

    problem, costs = PulpProblem(model, x), np.random.default_rng(0).normal(size=(200, size**2))
    assert all(np.allclose(problem.solve(cost), warm(cost)) for cost in costs)
    times = side_by_side(
        *(lambda f=f: list(map(f, costs)) for f in (problem.solve, warm)), repeats=31
    )
    solver_row("8 x 8 assignment, in PuLP", "HiGHS, on the relaxation", times / len(costs))


def solver_row(problem, rival, seconds):
    row(problem, seconds[0] * MICRO, rival, seconds[1] / seconds[0])


def solvers():
    """From a cost to a decision. Each solver is handed its own input ready-made."""
    table("problem", "µs a solve", "rival", "its time over ours")
    knapsack()
    mdp()
    program()


def stepper(env, count=2000):
    """Plays `count` random actions, resetting when an episode ends."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(count)]
    env.reset(seed=0)

    def take():
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return take


def steps():
    """Microseconds per step through gym.make, at default sizes."""
    table("environment", "µs a step", "times CartPole's")
    for name in STEPPED:
        times = side_by_side(stepper(make(name)), stepper(gym.make("CartPole-v1")), repeats=15)
        row(name, times[0] / 2000 * MICRO, times[0] / times[1])


def memory():
    """Peak KiB allocated by an environment over a whole episode."""
    table("environment", "T = 1,000", "T = 100,000", "ratio")
    for name in ("Knapsack", "FeatureKnapsack"):
        peaks = []
        for horizon in (10, 1000, 100_000):
            tracemalloc.start()
            env = make(name, horizon=horizon)
            env.reset(seed=0)
            for _ in range(horizon):
                env.step(-np.ones(10))
            peaks.append(tracemalloc.get_traced_memory()[1] / 1024)
            tracemalloc.stop()
        row(name, *peaks[1:], peaks[2] / peaks[1])


def agents():
    """Seconds per episode of 5,000 rounds."""
    table("environment", "features", "`cone-center`, seconds", "over the paper's agent")
    for dim, repeats in ((25, 5), (100, 2)):
        for name, cones in (
            ("Knapsack", "ellipsoidal-cones"),
            ("FeatureKnapsack", "projected-cones"),
        ):
            env = make(name, dim=dim, horizon=5000)
            episodes = (partial(play, env, agent, 0) for agent in ("cone-center", cones))
            times = side_by_side(*episodes, repeats=repeats, warm_up=dim == 25)
            row(name, dim, times[0], times[0] / times[1])


def finite(agent):
    """Whether every float in the agent's state is finite."""
    found = []

    class Probe(pickle.Pickler):
        def persistent_id(self, value):
            if isinstance(value, float | np.ndarray) and np.asarray(value).dtype.kind == "f":
                found.append(bool(np.isfinite(value).all()))

    Probe(type("Sink", (), {"write": len})()).dump(vars(agent) | {"task": None})
    return all(found)


def laps(env, rounds=100):
    """The seconds of every hundred rounds of cone-center, over the same episode again and again."""
    while True:
        start = time.perf_counter()
        agent = cio_gym.make_agent("cone-center", env.unwrapped.task, 1)
        observation, truncated = env.reset(seed=0)[0], False
        while not truncated:
            for _ in range(rounds):
                action = agent.act(observation)
                following, reward, _, truncated, _ = env.step(action)
                agent.update(observation, action, reward, following)
                observation = following
            yield time.perf_counter() - start
            start = time.perf_counter()


LONG_CASES = [
    ("Knapsack", {}),
    ("FeatureKnapsack", {}),
    ("AdaptiveAdversary", {}),
    ("PairwiseChoice", {"mistake_rate": 0.05}),
    ("Knapsack", {"cost_noise": 0.1}),
]


def horizon():
    """cone-center's microseconds per round."""
    table("environment", "T = 10,000", "T = 100,000", "ratio")
    for name, arguments in LONG_CASES:
        short, long = (make(name, horizon=rounds, **arguments) for rounds in (10_000, 100_000))
        play(make(name, **arguments), "cone-center", 0)  # Loads the kernels.
        in_turns = itertools.islice(zip(laps(short), laps(long), strict=True), 1000)
        times = np.sum(list(in_turns), axis=0) * MICRO / 100_000
        row(f"{name} {arguments or ''}", *times, times[1] / times[0])


def states():
    """Whether each agent's state stays finite, but for two that slow down as they go."""
    table("environment", "agents not finite at T = 100,000")
    for name, arguments in LONG_CASES:
        broken = []
        for agent in sorted(set(installed_agents()) - {"ftl", "posterior-mean"}):
            env = make(name, horizon=100_000, dim=3 if "greedy" in agent else 10, **arguments)
            try:
                learner = cio_gym.make_agent(agent, env.unwrapped.task, 1)
            except cio_gym.UnsupportedTask:
                continue
            cio_gym.run_episode(env, learner, 0)
            broken += [] if finite(learner) else [agent]
        row(f"{name} {arguments or ''}", ", ".join(broken) or "none")


if __name__ == "__main__":
    run(solvers, steps, memory, agents, horizon, states)
