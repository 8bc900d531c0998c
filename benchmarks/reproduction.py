"""Regret beside what papers report.

Usage: reproduction.py [experiments | readings | published | growth]...
"""

import math

import numpy as np
from _common import curves, regrets
from _manual import row, run, table

PAPER = [
    (name, {"dim": dim, "horizon": horizon, **prices})
    for name, prices in (
        ("Knapsack", {"prices": "normalized"}),
        ("Knapsack", {"prices": "correlated"}),
        ("FeatureKnapsack", {}),
    )
    for dim, horizon in ((10, 1000), (25, 5000))
]
STEPS = {
    "1/(d sqrt(T))": lambda d, horizon: 1 / (d * math.sqrt(horizon)),
    "1/sqrt(d T)": lambda d, horizon: 1 / math.sqrt(d * horizon),
    "1/sqrt(T)": lambda d, horizon: 1 / math.sqrt(horizon),
}


def experiments():
    """The paper's agents with their defaults: mean, standard error and median over 50 seeds."""
    table("instance", "agent", "d = 10", "d = 25", "growth")
    for cases in zip(PAPER[::2], PAPER[1::2], strict=True):
        name, arguments = cases[0]
        pointed = ("ellipsoidal-cones", "ewu", "ogd")
        for agent in pointed if name == "Knapsack" else ("projected-cones", "ogd"):
            small, large = curves([(*case, agent, {}, range(50)) for case in cases])
            finals = (
                f"{end.mean():.3g} ± {end.std(ddof=1) / len(end) ** 0.5:.2g} ({np.median(end):.3g})"
                for end in (small[:, -1], large[:, -1])
            )
            growth = large[:, 999].mean() / small[:, 999].mean()
            row(arguments.get("prices", "general"), f"`{agent}`", *finals, growth)


def readings():
    """Each reading of the paper's baselines, and the cones' options, on the paper's 50 seeds."""

    def show(label, agents, parameters):
        jobs = [
            (
                name,
                sizes,
                agents[name != "Knapsack"],
                parameters(sizes["dim"], sizes["horizon"]),
                range(50),
            )
            for name, sizes in PAPER
        ]
        row(label, *(None if lost is None else lost.mean() for lost in regrets(jobs)))

    table("reading", *(f"{sizes.get('prices', name)} {sizes['dim']}" for name, sizes in PAPER))
    cones, better = (
        ("ellipsoidal-cones", "projected-cones"),
        {"exact_cone": True, "deep_cuts": True},
    )
    show("cones", cones, lambda d, horizon: {})
    show("cones, exact cone and deep cuts", cones, lambda d, horizon: better)
    ogd = [(label, False, "center") for label in STEPS]
    ogd += [("1/(d sqrt(T))", False, start) for start in ("corner", "random")]
    ogd += [("1/(d sqrt(T))", True, "center"), ("1/sqrt(d T)", True, "corner")]
    for label, decay, start in ogd:
        settings = {"decay": decay, "start": start}
        show(
            f"OGD, step {label.replace('T', 't') if decay else label}, {start} start",
            ("ogd", "ogd"),
            lambda *sizes, step=STEPS[label], settings=settings: {"step": step(*sizes), **settings},
        )
    show("EWU, step sqrt(ln(d)/T)", ("ewu", "ewu"), lambda d, horizon: {})
    show("EWU, step sqrt(ln(d))/T", ("ewu", "ewu"), lambda d, t: {"step": math.log(d) ** 0.5 / t})


def published():
    """Sakaue and others' tables: 10 seeds of 10,000 rounds, with their settings."""
    top, pairs = ("TopK", {"horizon": 10_000}), ("PairwiseChoice", {"dim": 200, "horizon": 10_000})
    plain = {"gain": 1, "unit_gaps": False}
    rows = [
        (top, "perceptron", {}, 15.40),
        (top, "ons", plain, 15.34),
        (top, "corectron", {"regularization": 0.1, "unit_gaps": False}, 6.35),
        (pairs, "ogd", {"step": 0.04}, 67.41),
        (pairs, "ons", plain, 46.19),
    ]
    runs = regrets([(*case, agent, parameters, range(10)) for case, agent, parameters, _ in rows])
    table("instance", "agent", "published", "ours")
    for ((name, _), agent, _, figure), lost in zip(rows, runs, strict=True):
        row(name, f"`{agent}`", f"{figure:.2f}", f"{lost.mean():.2f}")


def growth():
    """Ten times the horizon against the random adversary at d = 5, over 20 seeds."""
    table("agent", "T = 1,000", "T = 10,000", "growth")
    for agent in ("ogd", "projected-cones", "ellipsoidal-cones", "rvm", "cone-center"):
        sizes = [{"dim": 5, "horizon": horizon} for horizon in (1000, 10_000)]
        runs = regrets([("AdaptiveAdversary", size, agent, {}, range(20)) for size in sizes])
        row(agent, runs[0].mean(), runs[1].mean(), runs[1].mean() / runs[0].mean())


if __name__ == "__main__":
    run(experiments, readings, published, growth)
