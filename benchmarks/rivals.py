"""cone-center against the best other agent, on every environment at its default size.

Each cell has cone-center's mean regret over 20 seeds, and then the best rival's with its name.
`greedy-circumcenter` is left to the leaderboard, since it takes seconds an episode at d = 10.
"""

import itertools

from _common import regrets, row, table

from cio_gym.evaluation.agents.lookup import installed_agents

SEEDS = range(20)
RIVALS = sorted(installed_agents().keys() - {"cone-center", "greedy-circumcenter", "random"})
STOCHASTIC = (
    *("Knapsack", "FeatureKnapsack", "OccupancyMDP", "Purchase", "QueueScheduling"),
    *("SequenceLabeling", "ShortestPath", "PairwiseChoice", "TopK"),
)
NOISES = ({}, {"mistake_rate": 0.05}, {"cost_noise": 0.1}, {"drift": 0.01})
HARSH = ({"mistake_rate": 0.5}, {"cost_noise": 1.0}, {"drift": 0.1})


def contest(name, arguments):
    agents = ["cone-center", *RIVALS]
    ours, *others = regrets([(name, arguments, agent, {}, SEEDS) for agent in agents])
    best, rival = min(
        (run.mean(), a) for run, a in zip(others, RIVALS, strict=True) if run is not None
    )
    return f"{ours.mean():.3g} / {best:.3g} {rival}"


def noisy(names, noises):
    table(
        "environment", *(", ".join(f"{k}={v}" for k, v in n.items()) or "optimal" for n in noises)
    )
    for name in names:
        row(name, *(contest(name, noise) for noise in noises))


if __name__ == "__main__":
    noisy(STOCHASTIC, NOISES)
    noisy(("Knapsack", "QueueScheduling", "ShortestPath", "PairwiseChoice"), HARSH)
    table("strategy", "pointed prior", "free prior")
    for strategy in ("tight", "random", "hypercube", "stalling"):
        settings = ({"strategy": strategy, "prior": prior} for prior in ("pointed", "free"))
        row(strategy, *map(contest, itertools.repeat("AdaptiveAdversary"), settings))
