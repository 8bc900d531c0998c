"""Choose the published agents' defaults, on seeds that no suite uses.

A setting's score is the geometric mean of its mean regret over the leaderboard's cases, relative to
the agent's best setting.
"""

import numpy as np
from _common import TUNING_SEEDS, regrets, row, table

from cio_gym.evaluation.bench.suites import load_suite

SEEDS = range(TUNING_SEEDS, TUNING_SEEDS + 3)


def grid(name, scaled, unit):
    pairs = [(value, False) for value in scaled] + [(value, True) for value in unit]
    return [{name: value, "unit_gaps": unit_gaps} for value, unit_gaps in pairs]


GRIDS = {
    "corectron": grid("regularization", (0.1, 1, 10), (0.03, 0.1, 0.3, 1, 3, 10)),
    "ons": grid("gain", (1, 30, 100, 300), (1, 10, 30, 100, 300)),
    "metagrad": grid("gain", (1, 100, 300), (10, 30, 100, 300)),
    "online-logit": [{"regularization": value} for value in (0.03, 0.1, 0.3, 1, 3, 10)],
}

if __name__ == "__main__":
    cases = [(case.env[4:-3], case.arguments) for case in load_suite("leaderboard").cases]
    table("agent", "setting", "score")
    for agent, settings in GRIDS.items():
        runs = regrets([(*case, agent, setting, SEEDS) for setting in settings for case in cases])
        means = np.reshape([run.mean() for run in runs if run is not None], (len(settings), -1))
        scores = np.exp(np.log(means).mean(axis=1))
        for setting, score in zip(settings, scores / scores.min(), strict=True):
            row(
                agent, ", ".join(f"{key}={value}" for key, value in setting.items()), f"{score:.3f}"
            )
