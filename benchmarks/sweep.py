"""Fit simulated experts of every kind by every method, and hold each fit against the truth.

    python benchmarks/sweep.py [WORD ...] [--log FILE]

Words such as `route never 30` keep only the data sets that have them all. With a log, what was
done before is read from it and not done again. A fit fails if it

- certifies a bound that the truth breaks, unless an exact expert could have made every decision;
- refuses an exact expert;
- fits evidently worse than it does with a feature left out; or
- predicts new decisions evidently worse than the plain rule, and has no warning that says so.

It uses only public names, so it also runs on earlier releases.
"""

import argparse
import itertools
import json
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linprog
from sweep_worlds import EXPERTS, FAMILIES, LINKS, ODDITIES, World

from cio_gym.geometry import angle
from cio_gym.offline import InconsistentData, fit, fit_baskets, fit_routes, fit_table

# "table" is "auto" by way of `fit_table` or its like, which hold decisions out.
METHODS = ("circumcenter", "incenter", "suboptimality", "perturbed", "auto")
MORE = {"menu": ("logit", "table"), "basket": ("table",), "route": ("logit", "table")}
MORE["mdp"] = ("logit",)

SEEDS_BY_SIZE = {10: 3, 30: 1, 100: 1}
NAMES, NEW, CERTIFIED = ["length", "b", "c", "odd"], 60, 3

# A paired difference is evident at this many standard errors.
EVIDENT = 2.5

# The ridge that keeps a separable likelihood finite can cost it about this much.
RIDGE_SLACK = 0.5


def data_sets():
    """The family, expert, oddity, size and seed of each. The largest take the oddities in turn."""
    for size, seeds in SEEDS_BY_SIZE.items():
        yield from itertools.product(FAMILIES, EXPERTS, ODDITIES, [size], range(seeds))
    for (family, expert), oddity in zip(
        itertools.product(FAMILIES, EXPERTS), itertools.cycle(ODDITIES)
    ):
        yield family, expert, oddity, 1000, 0


def trial(family, expert, oddity, size, seed, methods=None):
    """For each method: whether it gave a fit, a certificate or warnings, and how it failed."""
    world, records = World(family, expert, oddity, f"{size} {seed}"), []
    past, new = ([world.decide() for _ in range(count)] for count in (size, NEW))
    for method in methods or (*METHODS, *MORE.get(family, ())):
        records.append(record := {"method": method, "failures": []})
        try:
            result = fitted(world, past, method)
        except InconsistentData:
            record["failures"] += ["refused an exact expert"] * (expert == "exact")
            continue
        warnings = getattr(result, "warnings", ())
        record |= {"fit": True, "certified": result.consistent, "warned": bool(warnings)}
        if result.consistent and breaks_its_bounds(result, world.cost, new):
            record["misled"] = expert != "exact" and could_be_exact(world, past)
            record["failures"] += ["false certificate"] * (not record["misled"])
        if method in ("logit", "auto") and is_beaten_from_inside(world, past, method, result):
            record["failures"].append("worse than a model inside it")
        own, plain = scores(result.decide, new), scores(plain_rule(world, past, method), new)
        if is_evident(plain - own) and not any("predict" in warning for warning in warnings):
            record["failures"].append("worse than the plain rule in silence")
    return records


def fitted(world, past, method):
    if method != "table":
        return fit([(each.problem, each.shown) for each in past], method, world.prior())
    if world.family == "route":
        links = pd.DataFrame(world.streets, columns=NAMES).assign(
            tail=LINKS[:, 0], head=LINKS[:, 1]
        )
        trips = pd.DataFrame({"path": [path(each.shown) for each in past]})
        return fit_routes(links, trips, tail="tail", head="head", features=NAMES).fit
    frame = pd.DataFrame(np.vstack([each.rows for each in past]), columns=NAMES)
    frame["taken"] = np.concatenate([each.shown for each in past]).astype(int)
    frame["case"] = frame.index // len(past[0].rows)
    if world.family == "menu":
        return fit_table(frame, case="case", choice="taken", features=NAMES).fit
    frame["price"] = np.concatenate([each.problem.prices for each in past])
    budget = past[0].problem.budget
    return fit_baskets(frame, case="case", choice="taken", features=NAMES, budget=budget).fit


def path(decision):
    onward = dict(LINKS[decision > 0].tolist())
    nodes = list(onward.keys() - onward.values())
    while nodes[-1] in onward:
        nodes.append(onward[nodes[-1]])
    return " ".join(map(str, nodes))


def breaks_its_bounds(result, cost, new):
    """The angle to the true cost, or the regret of a new decision, is more than is certified."""
    if angle(result.cost, cost) > result.angle_bounds[1] + 1e-9:
        return True
    for problem, *_ in new[:CERTIFIED]:
        decision, bound, _ = result.certify(problem)
        gap = problem.features(decision) - problem.features(problem.solve(cost))
        if gap @ cost / np.linalg.norm(cost) > bound + 1e-7:
            return True
    return False


def could_be_exact(world, past):
    """Whether some cost makes each decision the one optimum, by cutting planes of its own."""
    rng, sizes = np.random.default_rng(0), feature_sizes(past)
    domain = past[0].problem.domain
    walls = np.eye(4) if world.signed else np.empty((0, 4)) if domain is None else domain / sizes
    walls, cuts = walls[walls.any(axis=1)], np.empty((0, 4))
    while True:
        rows = np.r_[walls, cuts]
        rows = np.c_[-rows / np.linalg.norm(rows, axis=1, keepdims=True), np.ones(len(rows))]
        *cost, margin = linprog(-np.eye(5)[4], rows, np.zeros(len(rows)), bounds=(-1, 1)).x
        if margin < 1e-6:
            return False
        nudge = margin / 4 * rng.uniform(-1, 1, 4)
        gaps = [
            (problem.features(problem.solve((cost + side) / sizes)) - problem.features(shown))
            for problem, shown, *_ in past
            for side in (nudge, -nudge)
        ]
        gaps = np.array(gaps) / sizes
        if not (apart := np.abs(gaps).max(axis=1) > 1e-9).any():
            return True
        cuts = np.r_[cuts, gaps[apart]]


def is_beaten_from_inside(world, past, method, result):
    """By the same method without the odd feature: in likelihood, or else on the same decisions."""
    if method == "auto" and result.method == "logit":
        return False  # The method "logit" answers for it.
    fewer = [each._replace(problem=each.build(each.rows[:, :3])) for each in past]
    inner = fit([(each.problem, each.shown) for each in fewer], method, world.prior(3))
    if method == "logit":
        return result.log_likelihood < inner.log_likelihood - RIDGE_SLACK
    padded = np.r_[inner.cost, 0]
    return is_evident(scores(lambda p: p.solve(padded), past) - scores(result.decide, past))


def plain_rule(world, past, method):
    """The one that the manual names for this kind of fit."""
    if world.family == "menu":
        commonest = np.eye(4)[sum(each.shown for each in past).argmax()]
        return lambda problem: commonest
    if method == "table" and world.family == "basket":
        return cheapest_first
    cost = np.eye(4)[0] if method == "table" else np.ones(4)
    return lambda problem: problem.solve(cost)


def cheapest_first(problem):
    order, basket = problem.prices.argsort(), np.zeros(len(problem.prices))
    basket[order] = problem.prices[order].cumsum() <= problem.budget
    return basket


def scores(decide, decisions):
    """The overlap of each prediction with what the expert did."""
    pairs = ((decide(each.problem), each.shown) for each in decisions)
    return np.array([(np.minimum(*x).sum() + 1e-9) / (np.maximum(*x).sum() + 1e-9) for x in pairs])


def is_evident(leads):
    """A lead of under one point of overlap is none."""
    return leads.mean() > max(EVIDENT * leads.std() / len(leads) ** 0.5, 0.01)


def feature_sizes(past):
    sizes = np.abs(past[0].rows).max(axis=0)
    return np.where(sizes > 0, sizes, 1.0)


def report(done):
    """Prints the tables, and gives the number of failures."""
    rows = [(*json.loads(key), record) for key, records in done.items() for record in records]
    print("| family | fits | refused | certified | warned | failures |\n" + "|---" * 6 + "|")
    for family in (*FAMILIES, "all"):
        own = [row[-1] for row in rows if family in (row[0], "all")]
        counts = Counter(name for record in own for name, value in record.items() if value)
        cells = counts["fit"], len(own) - counts["fit"], counts["certified"], counts["warned"]
        print("|", " | ".join(map(str, (family, *cells, counts["failures"]))), "|")
    print("\n| expert | decisions | data sets | certified | falsely |\n" + "|---" * 5 + "|")
    for expert, size in itertools.product(EXPERTS, (*SEEDS_BY_SIZE, 1000)):
        own = [r[-1] for r in rows if (r[1], r[3], r[-1]["method"]) == (expert, size, METHODS[0])]
        cells = len(own), *(sum(x.get(name, 0) for x in own) for name in ("certified", "misled"))
        print("|", " | ".join(map(str, (expert, size, *cells))), "|")
    failed = [row for row in rows if row[-1]["failures"]]
    for *key, record in failed:
        print(*key, record["method"] + ":", "; ".join(record["failures"]))
    return len(failed)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("words", nargs="*")
    parser.add_argument("--log", type=Path)
    given, done = parser.parse_args(), {}
    if given.log and given.log.exists():
        done = dict(map(json.loads, given.log.read_text("utf-8").splitlines()))
    chosen = [key for key in data_sets() if set(given.words) <= set(map(str, key))]
    for key in chosen:
        if (name := json.dumps(key)) not in done:
            start, done[name] = time.process_time(), trial(*key)
            print(*key, f"{time.process_time() - start:.1f} s", file=sys.stderr)
            if given.log:
                with given.log.open("a", encoding="utf-8") as log:
                    print(json.dumps([name, done[name]]), file=log)
    sys.exit(bool(report({name: done[name] for name in map(json.dumps, chosen)})))


if __name__ == "__main__":
    main()
