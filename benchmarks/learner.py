"""The Learner on rosters, lot sizing, convex problems and real tours, with its default settings.

Usage: learner.py [rosters | live | ranges | lots | convex | tours | long]

The learner's constants were chosen on other seeds than these.

A weekly roster has 10 staff, 322 variables and 8 terms, two of which are almost never incurred. The
`near` and `human` planners misjudge each shift's cost by about 14 and 70 euros, and the `moody` one
each weight by about 40%. A learner sees 30 weeks, and is tested on 30 new ones.

A convex problem has five terms, and 20 decisions with Gaussian noise of 5% of their length.

`tours` needs CIO_DATA. The learner is fitted to days 120 to 149, and tested on the last 51. Every
row solves with 20 iterations of PyVRP. InvOpt's first-order method has a weight for each arc, and
its step size is picked on the test days.
"""

import os
import pickle
import runpy
import sys
import time
from functools import cache
from pathlib import Path

import _common  # noqa: F401
import highspy
import numpy as np
from _manual import row, run, table

from cio_gym import Learner
from cio_gym.geometry import angle
from cio_gym.problems import Menu, PulpProblem

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))
from tests.learning import planning  # noqa: E402
from tests.learning.planning import LOT_WEIGHTS, PLANNERS, ROSTER_WEIGHTS, excess, noisy  # noqa: E402

HISTORIES = range(10, 15)
LOT_SECONDS = 5.0  # A few of the weights that are tried make lot sizing very hard.
FREE = dict.fromkeys("bcde", (None, None))
CONVEX = {
    "portfolio": (planning.Portfolio, planning.PORTFOLIO_WEIGHTS, FREE),
    "long-only portfolio": (planning.LongOnly, planning.PORTFOLIO_WEIGHTS, FREE),
    "controller": (planning.Controller, planning.CONTROL_WEIGHTS, None),
}


@cache
def weeks(planner, history, count):
    """One more planner misjudges each weight, by a factor whose logarithm has a spread of 0.4."""
    days = []
    for seed in range(100 * history, 100 * history + count):
        factors = np.random.default_rng([seed, 2]).lognormal(0, 0.4 * (planner == "moody"), 8)
        weights = dict(zip(ROSTER_WEIGHTS, factors * [*ROSTER_WEIGHTS.values()], strict=True))
        days.append(planning.planned(planning.roster, weights, seed, PLANNERS.get(planner, 0)))
    return days


@cache
def new_weeks():
    return [PulpProblem(*planning.roster(seed)) for seed in range(9000, 9030)]


@cache
def rosterer(planner, history):
    return Learner(ROSTER_WEIGHTS, known={"wages": 1}, seed=history).fit(
        weeks(planner, history, 30)
    )


def percentages(learners):
    shares = [100 * excess(learner, new_weeks(), ROSTER_WEIGHTS) for learner in learners]
    return f"{np.mean(shares):.3f} ({min(shares):.3f} to {max(shares):.3f})"


def rosters():
    table("planner", "their own rosters", "the learner's (least to most)")
    true = np.array([*ROSTER_WEIGHTS.values()])
    for planner in (*PLANNERS, "moody"):
        days = [day for history in HISTORIES for day in weeks(planner, history, 30)]
        own = [
            p.features(p.decision(x)) @ true / (p.features(p.solve(true)) @ true) for p, x in days
        ]
        ours = percentages(rosterer(planner, history) for history in HISTORIES)
        row(planner, f"{100 * np.mean(own) - 100:.1f}", ours)


def live():
    def by_day_60(planner, history, delay, missing):
        learner = Learner(ROSTER_WEIGHTS, known={"wages": 1}, seed=history)
        lost = np.random.default_rng(history).permutation(60) < 60 * missing
        for day, pair in enumerate(weeks(planner, history, 60)[: 60 - delay]):
            if not lost[day]:
                learner.observe(*pair)
        return learner

    table("planner", "live, by day 60, %", "a week late and a fifth missing, %")
    for planner in PLANNERS:
        ways = [(0, 0), (7, 0.2)]
        row(planner, *(percentages(by_day_60(planner, h, *way) for h in HISTORIES) for way in ways))


def ranges():
    def report(name, fits):
        tables = [learner.weights.assign(true=true)[1:] for learner, true in fits]
        true, low, high = (
            np.concatenate([t[key] for t in tables]) for key in ("true", "low", "high")
        )
        closed = (np.sign(low) == np.sign(high)) & np.isfinite(low - high)
        factors = np.exp(np.abs(np.log(high[closed] / low[closed])))
        held = (low <= true) & (true <= high)
        shares = (f"{share.mean():.0%}" for share in (held, closed))
        row(name, len(tables), *shares, f"{np.median(factors):.2f}")

    def dieter(history, whim):
        factors = np.random.default_rng(history).lognormal(0, 0.8 * (np.arange(5) > 0))
        weights = dict(
            zip(planning.DIET_WEIGHTS, factors * [*planning.DIET_WEIGHTS.values()], strict=True)
        )
        seeds = range(2000 + 30 * history, 2030 + 30 * history)
        days = [planning.planned(planning.diet, weights, seed, whim) for seed in seeds]
        return Learner(weights, known={"price": 1}, seed=history).fit(days), [*weights.values()]

    table("planner", "histories", "ranges that hold the truth", "two-sided", "median `high / low`")
    for planner in (*PLANNERS, "moody"):
        true = [*ROSTER_WEIGHTS.values()]
        report(f"rosters, {planner}", [(rosterer(planner, history), true) for history in HISTORIES])
    for name, whim in {"exact": 0, "near": 0.5, "human": 2.5}.items():
        report(f"diets, {name}", [dieter(history, whim) for history in range(15)])
    for name, (_, weights, _) in CONVEX.items():
        report(f"{name}, 5% noise", [(convex_fit(name, 0.05, h), weights) for h in range(20)])


def lots():
    """HiGHS alone gets the same matrices, and solves for the very weights that we tried."""

    class Watched(PulpProblem):
        def solve(self, cost):
            tried.append((self, np.array(cost)))
            return super().solve(cost)

    true, tried = [*LOT_WEIGHTS.values()], []
    models = [planning.lot_sizing(seed) for seed in range(12)]
    planned = [PulpProblem(*model, gap=0.01).solve(true) for model in models]
    start = time.process_time()
    days = [Watched(*model, LOT_SECONDS, gap=0.01) for model in models]
    learner = Learner(LOT_WEIGHTS, known={"stock": 1}, seed=0).fit(zip(days, planned, strict=True))
    ours, start = time.process_time() - start, time.process_time()
    for problem, cost in tried:
        polytope, highs = problem.as_polytope(), highspy.Highs()
        highs.silent()
        highs.setOptionValue("mip_rel_gap", 0.01)
        highs.setOptionValue("time_limit", LOT_SECONDS)
        rows, columns = polytope.rows, np.arange(len(polytope.low), dtype=np.int32)
        highs.addVars(len(columns), polytope.low, polytope.high)
        highs.changeColsIntegrality(len(columns), columns, polytope.integral.astype(np.uint8))
        highs.changeColsCost(len(columns), columns, polytope.slopes @ cost)
        limits = polytope.floors, polytope.ceilings
        highs.addRows(rows.shape[0], *limits, rows.nnz, rows.indptr, rows.indices, rows.data)
        highs.run()
    alone = time.process_time() - start
    new = [PulpProblem(*planning.lot_sizing(seed), gap=0.01) for seed in range(1000, 1010)]
    table("solves", "learner, CPU s", "HiGHS alone, CPU s", "ratio", "excess of new plans, %")
    row(len(tried), ours, alone, ours / alone, f"{100 * excess(learner, new, LOT_WEIGHTS):.2f}")
    print(f"\n{learner.weights}")


@cache
def convex_fit(name, noise, history):
    kind, weights, bounds = CONVEX[name]
    learner = Learner(
        list("abcde"), known={"a": weights[0]}, bounds=bounds, solves=50, seed=history
    )
    return learner.fit(noisy(kind, weights, range(200 + 20 * history, 220 + 20 * history), noise))


def convex():
    table("problem", "exact: worst angle, degrees", "5% noise: error of new decisions, %")
    for name, (kind, weights, _) in CONVEX.items():
        angles = [np.degrees(angle(convex_fit(name, 0, h).cost, weights)) for h in HISTORIES]
        errors = [
            np.linalg.norm(problem.solve(convex_fit(name, 0.05, history).cost) - x)
            / np.linalg.norm(x)
            for problem, x in noisy(kind, weights, range(9000, 9030), 0)
            for history in HISTORIES
        ]
        row(name, f"{max(angles):.0e}", 100 * float(np.mean(errors)))


def tours():
    import invopt

    example = runpy.run_path(str(ROOT / "examples/tours.py"))
    company, past = example["Company"](Path(os.environ["CIO_DATA"], "tours")), example["PAST"]
    test, shape = range(past, len(company.days)), company.lengths.shape

    def fixed(weights, until):
        days = (company.problem(day, company.terms(day, until)) for day in test)
        return company.missed([problem.solve(weights) for problem in days])

    def by_arc(costs, day):
        return company.problem(day, {"cost": costs.reshape(shape)}).solve([1.0])

    def descend(costs, days, epochs, size, step):
        """InvOpt's first-order method, with a weight for each arc."""
        data = [(day, company.driven[day].ravel()) for day in days]
        settings = {"Theta": "nonnegative", "step": step, "batch_type": "reshuffled"}
        return invopt.FOM(data, lambda _, x: x, costs, by_arc, lambda _: size, epochs, **settings)

    def first_order(size, step):
        np.random.seed(0)  # noqa: NPY002  InvOpt shuffles with it.
        costs, plans = descend(company.lengths.ravel(), range(past), 4, size, step), []
        frozen = company.missed([by_arc(costs, day) for day in test])
        for day in test:
            plans.append(by_arc(costs, day))
            costs = descend(costs, [day], 3, size, step)
        return frozen, company.missed(plans)

    learner = example["learn"](company)
    missed = {
        name: (fixed(weights, past), fixed(weights, None))
        for name, weights in {
            "length": [1, 0, 0, 0],
            "counting the arcs": [0, 1, 0, 0],
            "the four terms, with equal weights": [1, 1, 1, 1],
        }.items()
    }
    steps = [(0.3, "standard"), (1.0, "standard"), (3.0, "standard"), (10.0, "standard")]
    tried = [
        first_order(*step) for step in [*steps, (0.3, "exponentiated"), (1.0, "exponentiated")]
    ]
    missed["InvOpt, with its best of six step sizes"] = np.min(tried, axis=0)
    frozen = fixed(learner.cost, past)
    missed["the learner"] = frozen, company.missed(example["plan_day_by_day"](company, learner))
    table("cost of an arc", "missed, with learning stopped", "missed, learning day by day")
    for name, shares in missed.items():
        row(name, *(f"{share:.1%}" for share in shares))


def long():
    rng, learner = np.random.default_rng(0), Learner(list("abcde"), known={"a": 1}, seed=0)
    table("decisions", "CPU ms for each of the last 500", "KiB held")
    for count in range(1, 10_001):
        if count % 500 == 1:
            start = time.process_time()
        menu = Menu(rng.lognormal(size=(30, 5)))
        learner.observe(menu, menu.solve(rng.lognormal(0, 0.2, 5) * [1, 2, 3, 4, 5]))
        if count in (1000, 5000, 10_000):
            row(count, 2 * (time.process_time() - start), len(pickle.dumps(learner)) // 1024)


if __name__ == "__main__":
    run(rosters, live, ranges, lots, convex, tours, long)
