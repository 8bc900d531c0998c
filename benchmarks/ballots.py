"""Predict held-out ballots of participatory budgets, beside the commonest goods first.

    python benchmarks/ballots.py [--splits N]

It reads each table in the folder `ballots` of CIO_DATA. A row is a `voter` and a `project`, with
its `price`, the `budget` and whether it was `voted` for. The manual's figures are for 400 random
ballots from each of five elections in Pabulib (Faliszewski et al., IJCAI 2023).
"""

import argparse
import os
from pathlib import Path

import numpy as np
from _manual import published, row, table

from cio_gym.offline import fit_baskets

COLUMNS = {"case": "voter", "choice": "voted", "alternative": "project", "budget": "budget"}


def overlaps(path: Path, seed: int) -> tuple[float, float]:
    """Those of the fit and of the rule, in percent, on a fifth of the voters."""
    result = fit_baskets(path, seed=seed, **COLUMNS)
    return 100 * result.held_out_overlap, 100 * result.baseline.held_out_overlap


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--splits", type=int, default=3, help="how many held-out sets to average")
    splits = parser.parse_args().splits
    tables = sorted(Path(os.environ.get("CIO_DATA", ""), "ballots").glob("*.csv*"))
    if not tables:
        parser.error("set CIO_DATA to a folder that has the tables in ballots/")
    with published(when=splits == parser.get_default("splits")):
        table("election", "`fit_baskets`", "the commonest goods first")
        for path in tables:
            means = np.mean([overlaps(path, seed) for seed in range(splits)], axis=0)
            row(path.name.partition(".")[0].replace("_", " ").title(), *means)


if __name__ == "__main__":
    main()
