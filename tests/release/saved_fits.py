"""Fits of every kind, and what each says once loaded.

Run this file at a release, in the folder of the tables, to save them and their answers.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from cio_gym import offline
from cio_gym.problems import Menu

# A route fit names its links by their full path. This stands for the folder in that path.
FOLDER = "<folder>"

MODES, FEATURES = ["bus", "car", "rail"], ["price", "time"]
BASKETS = {"case": "visit", "choice": "bought", "budget": 25, "features": ["taste", "bulk"]}
TABLES = {"long": "long.csv", "wide": "wide.csv", "baskets": "baskets.csv"}
TABLES |= {"routes": "trips.csv", "per-link": "trips.csv"}
KINDS = (*TABLES, "plain")


def menus(seed):
    return [Menu(options) for options in np.random.default_rng(seed).normal(size=(12, 4, 3))]


def fits():
    return {
        "long": offline.fit_table(
            "long.csv",
            case="trip",
            alternative="mode",
            choice="chosen",
            features=FEATURES,
            constants=MODES[1:],
        ),
        "wide": offline.fit_table("wide.csv", choice="pick", alternatives=MODES, features=FEATURES),
        "baskets": offline.fit_baskets("baskets.csv", **BASKETS),
        "routes": offline.fit_routes("links.csv", "trips.csv"),
        "per-link": offline.fit_routes("links.csv", "trips.csv", per_link=True),
        "plain": offline.fit([(menu, menu.solve([1.0, -2.0, 0.5])) for menu in menus(0)]),
    }


def answers(kind):
    """What the saved fit of this kind predicts, as a table."""
    fit = offline.load(f"{kind}.json")
    if kind in TABLES:
        return offline.predict(fit, TABLES[kind], probabilities=kind == "long")
    rows = [(fit.decide(menu).argmax(), fit.certify(menu).regret_bound) for menu in menus(1)]
    return pd.DataFrame(rows, columns=["option", "regret_bound"])


if __name__ == "__main__":
    for kind, result in fits().items():
        path = Path(f"{kind}.json")
        getattr(result, "fit", result).save(path)
        answers(kind).to_csv(f"{kind}-answers.csv", index=False)
        path.write_text(path.read_text().replace(json.dumps(str(Path.cwd()))[1:-1], FOLDER))
