"""`cio fit-routes` on long trips across a simulated city of about 40,000 links.

Usage: long_trips.py [--beside CHECKOUT]

A trip's `exp(-cost)` is then too small for floating point. About three minutes.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _manual import row, table
from _timing import CIO, in_new_process, run, side_by_side
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

SIDE, BUILT, ARTERIAL_EVERY = 114, 0.74, 8
COST = {"minutes": 1.0, "length": 0.3, "toll": 0.5}

# Each driver misjudges each link by about this share, and goes at least this many blocks.
MISJUDGED, SHORTEST = 0.15, 80


def city(rng, side=SIDE):
    """Two-way streets on a grid with gaps, among faster arterials, some of which have tolls."""
    nodes = np.arange(side * side).reshape(side, side)
    lines = np.vstack([nodes, nodes.T])
    tails, heads = lines[:, :-1].ravel(), lines[:, 1:].ravel()
    arterial = (np.arange(2 * side) % side % ARTERIAL_EVERY == 0).repeat(side - 1)
    length = rng.uniform(0.3, 1.2, len(tails))
    speed = np.where(arterial, 0.8, 0.6) * rng.uniform(0.7, 1.3, len(tails))
    toll = arterial * (rng.random(len(tails)) < 0.2) * 1.0
    columns = {"from": tails, "to": heads, "minutes": length / speed, "length": length}
    streets = pd.DataFrame(columns | {"toll": toll})[arterial | (rng.random(len(tails)) < BUILT)]
    links = pd.concat([streets, streets.rename(columns={"from": "to", "to": "from"})])
    parts = connected_components(priced(links, np.ones(len(links)), side))[1]
    return links[parts[links["from"]] == parts[0]].round(3)


def priced(links, costs, side=SIDE):
    ends = links[["from", "to"]].to_numpy(np.int32).T
    return sparse.csr_array((costs, tuple(ends)), (side * side,) * 2)


def drive(links, count, rng):
    """A row per node of each trip. Nearly every trip has a destination of its own."""
    costs, nodes = links[list(COST)].to_numpy() @ list(COST.values()), links["from"].unique()
    trips = []
    while len(trips) < count:
        origin, destination = rng.choice(nodes, 2)
        if np.abs(np.subtract(divmod(origin, SIDE), divmod(destination, SIDE))).sum() < SHORTEST:
            continue
        seen = priced(links, costs * rng.lognormal(0, MISJUDGED, len(costs)))
        before, path = dijkstra(seen, indices=origin, return_predecessors=True)[1], [destination]
        while path[-1] != origin:
            path.append(before[path[-1]])
        trips.append(pd.DataFrame({"trip": len(trips), "node": path[::-1]}))
    return pd.concat(trips)


def write(folder):
    rng = np.random.default_rng(0)
    (links := city(rng)).to_csv(folder / "links.csv", index=False)
    trips = drive(links, 2000, rng)
    for count in (100, 2000):
        trips[trips.trip < count].to_csv(folder / f"{count}.csv", index=False)
    print(f"{len(links):,} links, and {len(trips) / 2000 - 1:.0f} in the mean trip")


def fit(peaks, links, trips):
    """Keeps the peak megabytes of the whole command."""
    peaks.append(in_new_process(CIO, "fit-routes", links, trips)[0] / 2**20)


def trips():
    small, peaks = Path(__file__).resolve().parents[1] / "tests/release/1a520fd/fits", []
    fit(peaks, small / "links.csv", small / "trips.csv")  # Compiles the kernels.
    with tempfile.TemporaryDirectory() as scratch:
        write(folder := Path(scratch))
        table("long trips on 40,000 links", "seconds", "peak MB")
        for count, repeats in (100, 3), (2000, 1):
            command = partial(fit, peaks, folder / "links.csv", folder / f"{count}.csv")
            (seconds,) = side_by_side(command, repeats=repeats, warm_up=False)
            row(f"{count:,}", seconds, peaks[-1])


if __name__ == "__main__":
    run(trips)
