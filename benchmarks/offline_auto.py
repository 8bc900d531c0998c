"""How well each method predicts from 8 to 15 choices, which is how `"auto"` was chosen.

    python benchmarks/offline_auto.py [SAMPLES]

A cell is the percentage of an expert's new choices that are predicted. Where no cost explains the
sample, the circumcenter and the incenter have no answer, and are given the logit's. With CIO_DATA
set, the last row fits each Swissmetro respondent's first eight choices and predicts the ninth.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from _common import TUNING_SEEDS
from _manual import row, table

from cio_gym.data import read_choices
from cio_gym.offline import InconsistentData, fit
from cio_gym.problems import Menu

METHODS = ("auto", "logit", "incenter", "circumcenter", "suboptimality")
NEW_CHOICES = 400

# The logit expert's noise, as a share of the spread of costs within a menu.
EXPERTS = {"optimal": 0.0, "logit": 0.4}


def travel(rng, count):
    """Euros, minutes and changes, with each person's own rates."""
    options = rng.uniform([2, 10, 0], [30, 120, 3], (count, 3, 3))
    options[..., 2] //= 1
    return options, [1, 0.15, 2] * rng.lognormal(0, 0.5, 3)


def gaussian(rng, count, decades, alike):
    """Units span so many `decades`. If `alike`, each feature matters about as much."""
    dim = rng.integers(2, 7)
    units = 10 ** rng.uniform(0, decades, dim)
    options = rng.normal(size=(count, rng.integers(2, 6), dim)) * units
    return options, rng.normal(size=dim) / (units if alike else 1)


SETTINGS = {
    "euros, minutes, changes": travel,
    "mixed units": lambda rng, count: gaussian(rng, count, 3, alike=True),
    "one unit": lambda rng, count: gaussian(rng, count, 0, alike=True),
    "mixed sizes, weights of one size": lambda rng, count: gaussian(rng, count, 3, alike=False),
}


def fitted_costs(pairs):
    costs = []
    for method in METHODS:
        try:
            costs.append(fit(pairs, method).cost)
        except InconsistentData:
            costs.append(costs[METHODS.index("logit")])
    return costs


def simulated(draw, noise, seed):
    rng = np.random.default_rng(TUNING_SEEDS + seed)
    count = rng.integers(8, 16)
    options, cost = draw(rng, count + NEW_CHOICES)
    costs = options @ cost
    spread = (costs - costs.mean(axis=1, keepdims=True)).std()
    picks = (costs - noise * spread * rng.gumbel(size=costs.shape)).argmin(axis=1)
    choices = np.eye(options.shape[1])[picks[:count]]
    past = list(zip(map(Menu, options[:count]), choices, strict=True))
    return [
        ((options @ each).argmin(axis=1) == picks)[count:].mean() for each in fitted_costs(past)
    ]


def respondents(folder):
    frame = pd.read_csv(Path(folder, "choices", "swissmetro.dat"), sep="\t")
    frame = frame[frame.PURPOSE.isin([1, 3]) & (frame.CHOICE != 0)].copy()
    frame.loc[frame.GA == 1, ["TRAIN_CO", "SM_CO"]] = 0
    modes = {"TRAIN": 1, "SM": 2, "CAR": 3}
    columns = {"features": ["TT", "CO"], "available": "AV", "constants": ["TRAIN", "CAR"]}
    choices = read_choices(frame, choice="CHOICE", alternatives=modes, **columns)
    for first in range(0, len(choices), 9):
        menu, choice = choices[first + 8]
        yield [menu.solve(cost) @ choice for cost in fitted_costs(choices[first : first + 8])]


def main(samples=150):
    table("features", "expert", *METHODS)
    for setting, draw in SETTINGS.items():
        for expert, noise in EXPERTS.items():
            scores = [simulated(draw, noise, seed) for seed in range(int(samples))]
            row(setting, expert, *100 * np.mean(scores, axis=0))
    if folder := os.environ.get("CIO_DATA"):
        row("Swissmetro", "752 people", *100 * np.mean(list(respondents(folder)), axis=0))


if __name__ == "__main__":
    main(*sys.argv[1:])
