"""Hold the Learner against the truth, with planners and records of every kind.

Usage: learner_sweep.py [sweep | adversaries | spoiled | random | edits | changes] [--seeds WORD]

`sweep` crosses each model with each planner and each mishap, for 30 days. A run fails if its plans
are far from the best and it has no warning, and the script then exits with 1. Plans are near the
best if they cost at most 1% too much, or less too much than the planner's own decisions did.

The learner's constants were chosen with `--seeds tune`. Any other word gives new histories.
"""

import argparse
import itertools
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
from _common import regrets
from _manual import published, row, table

from cio_gym.envs.adaptive_adversary import STRATEGIES

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.learning.worlds import MISHAPS, PLANNERS, WORLDS, edited, trial

# The roster is slow to solve, so it gets this share of the histories, and only in some parts.
FEWER = {"rosters": 0.25}


def quick():
    return [kind for kind in WORLDS if kind not in FEWER]


@cache
def new_days(kind):
    world = WORLDS[kind]("new")
    return [world.day() for _ in range(200 if kind == "menus" else 30)]


def over_histories(run, kind, word, count):
    """The results of `run(world)`, by row, for `count` planners' weights."""
    seeds = range(round(count * FEWER.get(kind, 1)))
    with ProcessPoolExecutor() as pool:
        return np.array([*pool.map(run, (WORLDS[kind](f"{word} {seed}") for seed in seeds))])


def excess(world, learner):
    return world.excess(learner.cost, new_days(type(world).__name__.lower()))


def says(learner, words):
    return any(words in warning for warning in learner.warnings)


def one_run(planner, mishap, world):
    return trial(world, planner, mishap, new_days(type(world).__name__.lower()))


def sweep(word):
    failures = []
    table("model", "runs", "near the best", "far from it, with a warning", "far, in silence")
    for kind in WORLDS:
        counts = np.zeros(3, int)
        for planner, mishap in itertools.product(PLANNERS, MISHAPS):
            runs = over_histories(partial(one_run, planner, mishap), kind, f"{word} {mishap}", 4)
            for seed, (near, warned) in enumerate(runs):
                counts[0 if near else 1 if warned else 2] += 1
                failures += [(kind, planner, mishap, seed)] * (not (near or warned))
        row(kind, counts.sum(), *counts)
    for failure in failures:
        print("Failed:", *failure)
    return bool(failures)


def adversaries(word):
    seeds = range(10**6, 10**6 + 3) if word == "tune" else range(3)
    table("adversary", "prior", *(f"d = {dim}" for dim in (3, 5, 10)))
    for strategy, prior in itertools.product(STRATEGIES, ("free", "pointed")):
        settings = {"horizon": 200, "prior": prior, "strategy": strategy}
        jobs = [
            ("AdaptiveAdversary", settings | {"dim": d}, "learner", {}, seeds) for d in (3, 5, 10)
        ]
        row(strategy, prior, *(float(lost.max()) for lost in regrets(jobs)))


def with_one_spoiled(planner, world):
    """The spoiled day is the first in a third of the histories."""
    history, place = world.history(planner, 30), max(int(world.rng.integers(-14, 30)), 0)
    clean = world.learner(seed=0).fit(history)
    history[place] = history[place][0], world.spoiled(*history[place])
    with warnings.catch_warnings(action="ignore"):
        spoiled = world.learner(seed=0).fit(history)
    named = says(spoiled, f"day {place}") or spoiled.days.outlier[place]
    return excess(world, spoiled) - excess(world, clean), named


def spoiled(word):
    table("model", "planner", "histories", "added excess: mean", "most", "over 0.3", "day named")
    for kind, planner in itertools.product(quick(), ("exact", "careless")):
        added, named = over_histories(partial(with_one_spoiled, planner), kind, word, 12).T
        cells = (
            f"{added.mean():.3f}",
            f"{added.max():.3f}",
            (added > 0.3).sum(),
            f"{named.mean():.0%}",
        )
        row(kind, planner, len(added), *cells)


def warned(planner, world):
    learner = world.learner().fit(world.history(planner, 30))
    return says(learner, "than random"), bool(learner.warnings)


def random(word):
    table("model", "histories", "random: warned", "careless: warned so", "careless: any warning")
    for kind in WORLDS:
        drawn, careless = (
            over_histories(partial(warned, p), kind, word, 40) for p in ("random", "careless")
        )
        row(kind, len(drawn), *(f"{x:.0%}" for x in (drawn[:, 0].mean(), *careless.mean(axis=0))))


def from_edits(whim, unread, world):
    learner = edited(world, 60, whim, unread, start=world.other_weights(1.0))
    weights, truth = learner.weights[1:], world.truth[1:]
    return excess(world, learner), np.mean((weights.low <= truth) & (truth <= weights.high))


def edits(word):
    table("model", "edits", "excess, all read", "70% unread", "ratio", "ranges hold", "70% unread")
    for kind, (name, whim) in itertools.product(quick(), {"exact": 0, "careless": 1}.items()):
        read, unread = (
            over_histories(partial(from_edits, whim, share), kind, word, 8).mean(axis=0)
            for share in (0, 0.7)
        )
        row(
            kind,
            name,
            read[0],
            unread[0],
            unread[0] / read[0],
            f"{read[1]:.0%}",
            f"{unread[1]:.0%}",
        )


def after_a_change(planner, world):
    learner = world.learner().fit(world.history(planner, 60))
    early, world.truth = says(learner, "has changed"), world.other_weights(1.0)
    new = world.learner().fit(history := world.history(planner, 40))
    return (
        early,
        says(learner.fit(history), "has changed"),
        excess(world, learner),
        excess(world, new),
    )


def changes(word):
    table("model", "planner", "said too early", "said", "excess", "that of a new learner")
    for kind, planner in itertools.product(quick(), ("exact", "careless")):
        means = over_histories(partial(after_a_change, planner), kind, word, 8).mean(axis=0)
        row(kind, planner, f"{means[0]:.0%}", f"{means[1]:.0%}", *means[2:].tolist())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sweep, adversaries, spoiled, random, edits, changes)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--seeds", default="manual")
    parser.add_argument("--models", nargs="*", default=[*WORLDS])
    given = parser.parse_args()
    usual = given.seeds == "manual" and given.models == [*WORLDS]
    for kind in WORLDS.keys() - given.models:
        del WORLDS[kind]
    failed = False
    for name in given.parts or parts:
        with published(name, when=usual):
            failed |= bool(parts[name](given.seeds))
    sys.exit(failed)
