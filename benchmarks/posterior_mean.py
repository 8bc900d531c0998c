"""The least regret that any agent can expect on the paper's cases, beside cone-center's.

The limit holds for agents that read nothing from prices, which on Knapsack give the cost away.
Usage: python benchmarks/posterior_mean.py [SEEDS]. The default, 50, takes over an hour of
processor time, nearly all of it on Knapsack at d = 25.
"""

import sys

import numpy as np
from _common import regrets, row, table

CASES = [
    (name, {"dim": dim, "horizon": horizon})
    for name in ("Knapsack", "FeatureKnapsack")
    for dim, horizon in ((10, 1000), (25, 5000))
]
AGENTS = ("cone-center", "posterior-mean")

if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 50)
    table("case", *AGENTS)
    for name, arguments in CASES:
        jobs = [(name, arguments, agent, {}, [seed]) for agent in AGENTS for seed in seeds]
        runs = np.reshape(regrets(jobs), (len(AGENTS), -1))
        errors = runs.std(axis=1, ddof=1) / np.sqrt(len(seeds))
        cells = (
            f"{mean:.3g} ± {error:.2g}"
            for mean, error in zip(runs.mean(axis=1), errors, strict=True)
        )
        row(f"{name} {arguments['dim']}", *cells)
