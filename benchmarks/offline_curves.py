"""Draw the pictures of docs/offline.md.

python benchmarks/offline_curves.py [FOLDER]
"""

import itertools
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

from cio_gym._support.plotting import PALETTE, style
from cio_gym.geometry.cap import unit
from cio_gym.offline import collect, fit
from cio_gym.problems import Menu

DIM, SEEDS, NEW_PROBLEMS = 5, 20, 300
COUNTS = (2, 4, 8, 16, 32, 64, 128)
METHODS = ("circumcenter", "incenter", "suboptimality", "logit")
ENVIRONMENTS = {"Knapsack": {"prices": "independent"}, "OccupancyMDP": {"states": 4, "actions": 3}}


def as_menu(problem, decision):
    """Logit needs a menu: here, of every basket or of every deterministic policy."""
    if hasattr(problem, "prices"):
        baskets = itertools.product([0, 1], repeat=DIM)
        decisions = [basket for basket in baskets if problem.contains(basket)]
    else:
        states = len(problem.start)
        pairs = np.arange(len(problem.transitions)).reshape(states, -1)
        decisions = np.zeros((pairs.shape[1] ** states, pairs.size))
        for occupancy, policy in zip(decisions, map(list, itertools.product(*pairs)), strict=True):
            flow = np.eye(states) - problem.discount * problem.transitions[policy].T
            occupancy[policy] = np.linalg.solve(flow, (1 - problem.discount) * problem.start)
    chosen = np.abs(np.array(decisions) - decision).sum(axis=1).argmin()
    return Menu([problem.features(x) for x in decisions]), np.eye(len(decisions))[chosen]


def measure(name, seed):
    """Mean regret on new problems and the certificate, by method and count, in the same units."""
    env = gym.make(f"cio/{name}-v0", dim=DIM, **ENVIRONMENTS[name]).unwrapped
    pairs = collect(env, COUNTS[-1] + NEW_PROBLEMS, seed=seed)
    past, new, cost = pairs[: COUNTS[-1]], pairs[COUNTS[-1] :], unit(env.true_cost)
    menus = [as_menu(*pair) for pair in past]
    results = np.empty((2, len(METHODS), len(COUNTS)))
    for (row, method), (column, count) in itertools.product(enumerate(METHODS), enumerate(COUNTS)):
        result = fit((menus if method == "logit" else past)[:count], method, env.task.prior)
        regrets = [(p.features(result.decide(p)) - p.features(best)) @ cost for p, best in new]
        assert max(regrets) <= result.scaled_regret_bound(env.task.diameter) + 1e-9
        results[:, row, column] = np.mean(regrets) / env.task.diameter, result.regret_bound
    return results


def curves():
    figure = Figure(figsize=(8, 5.6))
    grid = figure.subplots(2, len(ENVIRONMENTS), sharex=True)
    for column, name in zip(grid.T, ENVIRONMENTS, strict=True):
        regret, certificate = np.mean([measure(name, seed) for seed in range(SEEDS)], axis=0)
        for axes, means in zip(column, (certificate, regret), strict=True):
            for method, mean, colour, marker in zip(METHODS, means, PALETTE, "os^x", strict=False):
                axes.loglog(COUNTS, mean, color=colour, marker=marker, markersize=4, label=method)
            axes.set_xticks(COUNTS, map(str, COUNTS))
            axes.minorticks_off()
            axes.yaxis.set_major_formatter("{x:g}")
        ticks = (0.02, 0.05, 0.1, 0.2, 0.5, 1)
        column[0].set(yticks=ticks, ylim=(0.015, 1.2))
        column[0].set(title=name, ylabel="certificate (regret_bound)")
        column[1].set(xlabel="demonstrations", ylabel="mean regret on new problems")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def knowledge_set():
    env = gym.make("cio/OccupancyMDP-v0", dim=3, states=3, actions=2)
    return fit(collect(env, 5, seed=0)).plot()


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "docs" / "images"
    folder.mkdir(parents=True, exist_ok=True)
    with style():
        curves().savefig(folder / "offline-curves.png")
        knowledge_set().savefig(folder / "offline-knowledge-set.png", dpi=90)
