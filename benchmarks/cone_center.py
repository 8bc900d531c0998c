"""Measure cone-center: near the least possible regret, in other units, and beside its rivals.

Usage: cone_center.py [limit | units | rivals]...
"""

import numpy as np
from _common import regrets
from _manual import row, run, table

from cio_gym.problems import Menu

# No suite uses these seeds, and the agent was not developed on them.
FIRST_SEED = 3_000_000

CASES = {
    "Knapsack": {"prices": "independent"},
    **{name: {} for name in ("FeatureKnapsack", "OccupancyMDP", "Purchase", "QueueScheduling")},
    **{name: {} for name in ("SequenceLabeling", "ShortestPath", "PairwiseChoice", "TopK")},
}


def ratio(ours, theirs):
    """Of the means of paired runs, with its standard error."""
    value = ours.mean() / theirs.mean()
    error = (ours - value * theirs).std(ddof=1) / np.sqrt(len(ours)) / theirs.mean()
    return f"{value:.2f} ± {error:.2f}"


def limit():
    seeds = range(FIRST_SEED, FIRST_SEED + 50)
    table("d = 10", "`cone-center`", "`posterior-mean`", "ratio")
    for name in ("Knapsack", "FeatureKnapsack"):
        agents = ("cone-center", "posterior-mean")
        ours, best = regrets([(name, CASES[name], agent, {}, seeds) for agent in agents])
        row(name, ours.mean(), best.mean(), ratio(ours, best))


def units():
    seeds = range(FIRST_SEED, FIRST_SEED + 20)
    table("environment", "optimal expert", "`mistake_rate=0.05`")
    for name, arguments in {**CASES, "MultipleChoice": {}}.items():
        variants = [
            {**arguments, "horizon": 300, **noise, **scales}
            for noise in ({}, {"mistake_rate": 0.05})
            for scales in ({"units": [1e-3, 1e4]}, {})
        ]
        runs = regrets([(name, variant, "cone-center", {}, seeds) for variant in variants])
        row(name, ratio(*runs[:2]), ratio(*runs[2:]))


def modes(rng):
    """A constant for each of four options, with minutes and a fare in their own units."""
    return Menu(np.c_[np.eye(4), rng.lognormal(size=(4, 2)) * [30, 5]])


def recurring(rng):
    return Menu(np.random.default_rng(int(rng.integers(5))).normal(size=(4, 8)))


def flags(rng):
    return Menu(1.0 * (rng.random((5, 10)) < 0.2))


def rivals():
    seeds, agents = range(FIRST_SEED, FIRST_SEED + 16), ("cone-center", "ftl", "online-logit")
    menus = {
        "four modes, with minutes and a fare": ("Custom", {"make_problem": modes}),
        "half the features wake at round 256": ("MultipleChoice", {"quiet_rounds": 256}),
        "five menus that recur": ("Custom", {"make_problem": recurring}),
        "features that are mostly zero": ("Custom", {"make_problem": flags}),
    }

    def to_best(name, arguments, seeds):
        ours, *others = regrets([(name, arguments, agent, {}, seeds) for agent in agents])
        return ratio(ours, min((each for each in others if each is not None), key=np.mean))

    table("menu", "optimal expert", "`temperature=0.3`", "`mistake_rate=0.1`")
    for label, (name, arguments) in menus.items():
        experts = ({}, {"temperature": 0.3}, {"mistake_rate": 0.1})
        row(label, *(to_best(name, {"horizon": 500, **arguments, **e}, seeds) for e in experts))
    table("roster", "to `ftl`")
    row("`misjudgment=0.7`", to_best("Roster", {"horizon": 30, "misjudgment": 0.7}, seeds))


if __name__ == "__main__":
    run(limit, units, rivals)
