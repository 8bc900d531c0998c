"""Choose an agent's defaults: `python benchmarks/tune.py [AGENT ...]`.

The cases are those on which `cone-center` was developed. No suite uses their sizes or their seeds.
A setting's score is the geometric mean over tracks, and within a track over cases, of its mean
regret, relative to the agent's best setting.
"""

import sys

import numpy as np
from _common import TUNING_SEEDS, regrets
from _manual import row, table

from cio_gym.evaluation.bench.suites import load_suite

SEEDS = range(TUNING_SEEDS, TUNING_SEEDS + 3)


def cases(name, sizes, *variants):
    return [(name, {"horizon": 600, **sizes, **variant}) for variant in variants or [{}]]


MENU = "MultipleChoice", {"dim": 8, "options": 6}
BASKET = "FeatureKnapsack", {"dim": 7}
ROUTE = "ShortestPath", {"dim": 7, "size": 4}
GOODS = "Knapsack", {"dim": 7, "prices": "independent"}
BETTER = {"feedback": "better"}

TRACKS = {
    "optimal": [
        *cases(*MENU, {}, {"units": [0.01, 100]}),
        *cases(*BASKET),
        *cases(*ROUTE),
        *cases(*GOODS),
        *cases("SequenceLabeling", {}),
    ],
    "adversaries": cases(
        "AdaptiveAdversary",
        {"dim": 8},
        {"strategy": "widest", "prior": "free"},
        {"strategy": "widest", "prior": "pointed"},
        {"strategy": "random", "prior": "free"},
    ),
    "imperfect": [
        *cases(*MENU, {"temperature": 0.4}, {"mixture": [0.7, 0.3]}, {"switch_at": 250}),
        *cases(*MENU, {"burst_length": 12, "burst_rate": 0.01}, {"mistake_rate": 0.15}),
        *cases(*BASKET, {"cost_noise": 0.25}, {"drift": 0.008}),
        *cases(*ROUTE, {"mistake_rate": 0.03}, {"cost_noise": 0.05}),
    ],
    "weak": [*cases(*MENU, BETTER), *cases(*BASKET, BETTER), *cases(*ROUTE, BETTER)],
}


def grid(name, scaled, unit):
    pairs = [(value, False) for value in scaled] + [(value, True) for value in unit]
    return [{name: value, "unit_gaps": unit_gaps} for value, unit_gaps in pairs]


def around_defaults(**choices):
    return [{}] + [{name: value} for name, values in choices.items() for value in values]


GRIDS = {
    "ftl": around_defaults(
        regularization=(1e-4, 0.01, 0.1),
        barrier=(0.02, 1),
        probes=(2, 8),
        revisits=(2, 24),
        spread=(0.3, 3),
    ),
    "corectron": grid("regularization", (0.1, 1, 10), (0.03, 0.1, 0.3, 1, 3, 10)),
    "ons": grid("gain", (1, 30, 100, 300), (1, 10, 30, 100, 300)),
    "metagrad": grid("gain", (1, 100, 300), (10, 30, 100, 300)),
    "online-logit": [{"regularization": value} for value in (0.03, 0.1, 0.3, 1, 3, 10)],
}


def tracks_for(agent):
    """The defaults of the agents in version 1 of the leaderboard are part of its results."""
    if agent == "ftl":
        return TRACKS
    return {"all": [(case.env[4:-3], case.arguments) for case in load_suite("leaderboard").cases]}


def log_regret(agent, settings, played):
    runs = regrets([(*case, agent, setting, SEEDS) for setting in settings for case in played])
    means = np.reshape([run.mean() for run in runs if run is not None], (len(settings), -1))
    return np.log(means).mean(axis=1)


if __name__ == "__main__":
    for agent in sys.argv[1:] or GRIDS:
        settings, tracks = GRIDS[agent], tracks_for(agent)
        logs = np.array([log_regret(agent, settings, played) for played in tracks.values()])
        logs = np.vstack([logs.mean(axis=0), logs])
        table(agent, "score", *tracks)
        for setting, scores in zip(settings, np.exp(logs.T - logs.min(axis=1)), strict=True):
            named = ", ".join(f"{key}={value}" for key, value in setting.items())
            row(named or "the defaults", *(f"{score:.3f}" for score in scores))
