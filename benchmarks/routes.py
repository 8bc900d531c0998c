"""Routes: a solve beside SciPy's, the fit as the trips grow, and how often its intervals are right.

Usage: routes.py [solves | fits | coverage]... [--beside CHECKOUT]

CIO_DATA must name the folder of public data. About two minutes.
"""

import os
import resource
import sys
import tempfile
import time
from pathlib import Path

import _common  # noqa: F401
import numpy as np
import pandas as pd
from _manual import row, table
from _timing import run, side_by_side
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from cio_gym.data import read_network, read_trips
from cio_gym.offline import fit, fit_routes

sys.path.append(str(Path(__file__).parents[1]))
from tests.offline.towns import COST, demonstrations, drive, town

FOLDER = Path(os.environ["CIO_DATA"]) / "routes" / "borlange"
PUBLISHED = np.array([2.494, 0.933, 0.411, 4.459])


def solves(count=200):
    """Ours prices the links and builds a decision each time. SciPy is handed a priced graph."""
    network = read_network(FOLDER / "turns.csv")
    trips = read_trips(FOLDER / "trips.csv", network)[:count]
    routes = [route for route, _ in trips]
    ends = [(path[0], path[-1]) for path in (network.path(*trip) for trip in trips)]
    links = np.array(network.links, np.int32)
    graph = sparse.csr_array((network.features @ PUBLISHED, links.T), (links.max() + 1,) * 2)

    def ours():
        return [route.solve(PUBLISHED) for route in routes]

    def scipys():
        return [dijkstra(graph, indices=origin)[destination] for origin, destination in ends]

    costs = [route.features(best) @ PUBLISHED for route, best in zip(routes, ours(), strict=True)]
    np.testing.assert_allclose(costs, scipys(), rtol=1e-12)
    own, other = side_by_side(ours, scipys, repeats=5) / count * 1e6
    table("problem", "µs a solve", "rival", "its time over ours")
    row(f"a route among {len(links):,} turns", own, "SciPy's `dijkstra`", other / own)


def fits():
    """Reading, both fits and the scores. Larger samples repeat the trips under new names."""
    trips, first = pd.read_csv(FOLDER / "trips.csv"), None
    fit_routes(FOLDER / "turns.csv", trips[trips.trip <= 50])  # Compiles the kernels.
    table("trips", "CPU seconds", "against the first", "peak memory, MB", "log-likelihood")
    for copies in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            more = (trips.assign(trip=trips.trip + copy * len(trips)) for copy in range(copies))
            pd.concat(more).to_csv(path := Path(folder) / "trips.csv", index=False)
            start = time.process_time()
            result = fit_routes(FOLDER / "turns.csv", path)
        seconds = time.process_time() - start
        first = first or seconds
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        row(len(result.trips), seconds, seconds / first, peak, f"{result.fit.log_likelihood:.2f}")


def coverage():
    """The share of 95% intervals that hold the true weight, for drivers who follow the model."""
    table("trips", "samples", "plain, %", "robust, %")
    for trips, samples in (100, 500), (400, 300):
        network, rng, covered = town(3), np.random.default_rng(1), []
        for _ in range(samples):
            result = fit(demonstrations(network, drive(network, COST, trips, rng)), "logit")
            errors = np.array([result.standard_errors, result.robust_standard_errors])
            covered.append(np.abs(result.coefficients - COST) < 1.96 * errors)
        row(trips, samples, *100 * np.mean(covered, axis=(0, 2)))


if __name__ == "__main__":
    run(solves, fits, coverage)
