"""How often the 95% intervals over seeds hold the truth, in simulations where it is known.

Regrets are lognormal with a mean of one, so every true score and ratio is one.

Usage: intervals.py [skew | sizes | trainings]...
"""

import _common  # noqa: F401
import numpy as np
from _manual import row, run, table

from cio_gym.evaluation.reporting.intervals import interval, resampled_means, training_factors
from cio_gym.evaluation.reporting.scores import Anchored, Relative

TRIALS = 500


def lognormal(rng, sigma, *shape):
    return rng.lognormal(-(sigma**2) / 2, sigma, shape)


def holds(low, high):
    return low <= 1 <= high


def over_seeds(rng, sigma, cases, seeds):
    """The score; its ratio to a steady rival's; and one case's mean."""
    own, steady = (resampled_means(lognormal(rng, s, seeds, cases)).T for s in (sigma, 0.3))
    bounds = Anchored().intervals(np.log(own), seeds)
    tie = Relative().versus(np.log(own), np.log(steady), seeds)["verdict"] == "tie"
    return holds(bounds["seed_low"], bounds["seed_high"]), tie, holds(*interval(own[0], seeds))


def over_trainings(rng, sigma, trainings, shared, cases=6, seeds=100):
    """The score; the same if training seeds were ignored; and the ratio of two such entries.

    With `shared`, a training seed is as good or bad on every case, as one policy for all would be.
    """
    logs, ignored = {}, None
    for entry in ("first", "second"):
        skill = lognormal(rng, sigma, 1 if shared else cases, trainings, 1)
        regrets = skill * lognormal(rng, 0.5, cases, trainings, seeds)
        ignored = np.log(resampled_means(regrets.mean(axis=1).T).T)
        factors = [training_factors(entry, case.mean(axis=1), seeds) for case in regrets]
        logs[entry] = ignored + np.log(factors)
    bounds = (Anchored().intervals(each, seeds) for each in (logs["second"], ignored))
    tie = Relative().versus(*logs.values(), seeds)["verdict"] == "tie"
    return *(holds(each["seed_low"], each["seed_high"]) for each in bounds), tie


def shares(simulation, *settings):
    rng = np.random.default_rng(0)
    found = np.mean([simulation(rng, *settings) for _ in range(TRIALS)], axis=0)
    row(*map(str, settings), *(f"{share:.0%}" for share in found))


HEADINGS = "sigma", "cases", "seeds", "a score", "a comparison", "one case's mean"


def skew():
    table(*HEADINGS)
    for sigma in (0.5, 1.2, 1.6, 2.0):
        shares(over_seeds, sigma, 42, 20)


def sizes():
    table(*HEADINGS)
    for cases, seeds in ((42, 5), (42, 100), (200, 20), (6, 20), (1, 20)):
        shares(over_seeds, 1.2, cases, seeds)


def trainings():
    table("sigma", "training seeds", "one policy", "score", "ignoring them", "ratio")
    for sigma, count in ((0.0, 3), (0.2, 2), (0.2, 3), (0.2, 5), (0.2, 10), (0.6, 5)):
        for shared in (False, True):
            shares(over_trainings, sigma, count, shared)


if __name__ == "__main__":
    run(skew, sizes, trainings)
