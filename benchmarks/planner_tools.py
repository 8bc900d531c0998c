"""Hold the Learner's context, watched terms, questions and back-test against the truth.

Usage: planner_tools.py [context | watch | questions | computers | tours] [--seeds WORD]

Excess is by how many percent plans cost too much on new days. The constants were chosen with
`--seeds tune`, and any other word gives new histories. The last two parts need CIO_DATA.
"""

import argparse
import json
import os
import runpy
import sys
import time
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import _common  # noqa: F401
import numpy as np
from _manual import published, row, table
from scipy import sparse

from cio_gym import Learner
from cio_gym.learning import questions as asking
from cio_gym.problems import Problem

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))
from tests.learning.tools import FLAGS, Seasons, reply, watching  # noqa: E402
from tests.learning.worlds import WORLDS  # noqa: E402

# How many histories each model gets. The roster is slow to solve.
MODELS = {"dispatches": 20, "rosters": 5}
PLANNERS = ("exact", "careless")
MOST_QUESTIONS = 80


def over_histories(run, kind, word, times=1):
    worlds = (WORLDS[kind](f"{word} {seed}") for seed in range(times * MODELS[kind]))
    with ProcessPoolExecutor() as pool:
        return np.array([*pool.map(run, worlds)])


def with_and_without(planner, matter, world):
    seasons, seed = Seasons(world, matter), 0
    plain, told = (world.learner(seed=seed, context=flags) for flags in (None, FLAGS))
    history = [seasons.day(planner) for _ in range(60)]
    plain.fit((day.problem, day.decision) for day in history)
    effects, new = told.fit(history).effects, [seasons.day("exact") for _ in range(40)]
    truth = np.exp(seasons.logs.ravel())
    held = ((effects.low <= truth) & (truth <= effects.high))[effects.note != "known"]
    used = (effects.factor != 1).groupby("context", sort=False).any().to_numpy()
    return (
        seasons.excess(plain, new),
        seasons.excess(told, new),
        used[matter:].mean(),
        held.mean(),
        any("do not follow" in text for text in told.warnings),
    )


def context(word):
    headings = "excess without `context`", "with it", "idle flags used", "ranges that hold", "warns"
    table("model", "planner", "flags that matter", *headings)
    for kind, planner, matter in product(MODELS, PLANNERS, (2, 0)):
        means = over_histories(partial(with_and_without, planner, matter), kind, word).mean(axis=0)
        row(
            kind,
            planner,
            matter,
            *(f"{x:.2f}" for x in means[:2]),
            *(f"{x:.0%}" for x in means[2:]),
        )


def named(planner, lacking, world):
    """The missing term is any but the unit. Returns who is named, and the excess of adding it."""
    missing = str(world.rng.choice(world.names[1:])) if lacking else None
    learner, _ = watching(world, planner, missing)
    said = [text for text in learner.warnings if "avoids" in text or "never incurs" in text]
    right, excess = any(repr(missing) in text for text in said), [0, 0]
    if lacking:
        days = [world.day() for _ in range(20)]
        for step in range(2):
            excess[step] = world.excess(learner.weights.weight.reindex(world.names).fillna(0), days)
            step or learner.add_term(missing)
    return right, any(repr(missing) not in text for text in said), *excess


def watch(word):
    headings = "names it", "names another", "names one needlessly", "excess", "after `add_term`"
    table("model", "planner", *headings)
    for kind, planner in product(MODELS, PLANNERS):
        lacking, whole = (
            over_histories(partial(named, planner, x), kind, word, 2).mean(axis=0) for x in (1, 0)
        )
        row(
            kind,
            planner,
            *(f"{x:.0%}" for x in (*lacking[:2], whole[1])),
            *(f"{x:.2f}" for x in lacking[2:]),
        )


def until_good(planner, informed, world):
    """The rival takes a random pair of the same plausible optima, and learns in the same way."""
    information = asking._information  # noqa: SLF001
    if not informed:
        asking._information = lambda leads: world.rng.random(len(leads))  # noqa: SLF001
    learner, days = world.learner(solves=8), [world.day() for _ in range(40)]
    best = sum(day.features(world.exact(day)) @ world.truth for day in days)
    count, noise = 0, world.whim / 2 * (planner == "careless")
    while count < MOST_QUESTIONS:
        try:
            question = learner.ask(world.day())
        except ValueError:  # That day holds no question.
            continue
        learner.answer(question, reply(world, question, noise))
        count += 1
        if sum(day.features(day.solve(learner.cost)) @ world.truth for day in days) <= 1.01 * best:
            break
    asking._information = information  # noqa: SLF001
    return count


def questions(word):
    table("model", "planner", "median questions to 1%", "with random pairs", "ratio")
    for kind, planner in product(MODELS, PLANNERS):
        ours, drawn = (
            np.median(over_histories(partial(until_good, planner, x), kind, word, 2))
            for x in (1, 0)
        )
        row(kind, planner, ours, drawn, ours / drawn)


class Computers(Problem):
    """All 64,476 machines. A term is minus a feature, since the buyer's weights are utilities."""

    def __init__(self):
        given = json.loads(Path(os.environ["CIO_DATA"], "computers/PCconfig.json").read_bytes())
        values = given["domain_of"]
        grid = np.indices([*map(len, values.values())]).reshape(len(values), -1)

        def has(attribute, some):
            return np.isin(values[attribute], some)[grid[list(values).index(attribute)]]

        for first, second in (rule for rules in given["constraints"].values() for rule in rules):
            grid = grid[:, ~has(*first) | has(*second)]
        prices = [np.array(given["costs_of"][attribute]) for attribute in values]
        price = sum(p[at] for p, at in zip(prices, grid, strict=True)) / sum(map(max, prices))
        chosen = [np.eye(len(p))[at] for p, at in zip(prices, grid, strict=True)]
        self.machines = -sparse.csr_array(np.column_stack([*chosen, price]))
        self.dim = self.machines.shape[1]

    def solve(self, cost):
        return self.machines[[(self.machines @ cost).argmin()]].toarray()[0]

    def features(self, decision):
        return decision

    def contains(self, decision):
        return True


class Buyer:
    def __init__(self, seed):
        self.rng = np.random.default_rng(zlib.crc32(seed.encode()))
        self.names, self.truth = [f"f{n}" for n in range(77)], self.rng.normal(25, 25 / 3, 77)
        self.truth[self.rng.choice(76, 61, replace=False)] = 0


def shopping(buyer):
    shop, regrets, seconds = Computers(), [], []
    learner = Learner(buyer.names, seed=0)
    best = shop.solve(buyer.truth) @ buyer.truth
    for _ in range(MOST_QUESTIONS):
        began = time.process_time()
        question = learner.ask(shop)
        seconds.append(time.process_time() - began)
        learner.answer(question, reply(buyer, question, 1.0))
        regrets.append(1 - learner.recommend(shop).decision @ buyer.truth / best)
    return regrets, seconds


def computers(word):
    with ProcessPoolExecutor() as pool:
        runs = np.array([*pool.map(shopping, (Buyer(f"{word} {n}") for n in range(20)))])
    regret, marks = runs[:, 0].mean(axis=0), (20, 40, 59)
    print(f"The longest question took {runs[:, 1].max():.2f} CPU seconds, with its solves.")
    table(*(f"after {mark}" for mark in marks), "questions to get under 10%")
    first = (regret < 0.1).argmax() + 1 if regret.min() < 0.1 else "never"
    row(*(f"{regret[mark - 1]:.1%}" for mark in marks), first)


def tours(_):
    example = runpy.run_path(str(ROOT / "examples/tours.py"))
    company = example["Company"](Path(os.environ["CIO_DATA"], "tours"))
    days = range(example["PAST"] - example["LEARNED_FROM"], len(company.days))
    history = [(company.problem(day), company.driven[day].ravel()) for day in days]
    for name, start in {"length alone": {"length": 1}, "equal weights": [1, 1, 1, 1]}.items():
        learner = Learner(example["TERMS"], known={"length": 1}, start=start, seed=0)
        print(f"Against {name}:", learner.backtest(history), sep="\n", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (context, watch, questions, computers, tours)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--seeds", default="manual")
    parser.add_argument("--models", nargs="*", default=[*MODELS])
    given = parser.parse_args()
    usual = given.seeds == "manual" and given.models == [*MODELS]
    MODELS = {kind: MODELS[kind] for kind in given.models}
    for name in given.parts or parts:
        with published(name, when=usual):
            parts[name](given.seeds)
