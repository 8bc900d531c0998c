"""CPU seconds of the offline methods, on menus of ten options.

Usage: offline_speed.py [--beside CHECKOUT]

InvOpt's free licence for its solver allows no more than 200 menus.
"""

import contextlib
import io
import tempfile
import tracemalloc
from pathlib import Path

import _common  # noqa: F401
import invopt
import numpy as np
import pandas as pd
from _manual import row, table
from _timing import run, side_by_side

from cio_gym.data import read_choices
from cio_gym.geometry import angle
from cio_gym.offline import fit
from cio_gym.problems import Menu

OPTIONS = 10
FEATURES = ["a", "b", "c", "d", "e"]


def timed(work, repeats=3):
    """The median time, and the result."""
    results = []
    (seconds,) = side_by_side(lambda: results.append(work()), repeats=repeats, warm_up=False)
    return seconds, results[-1]


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def demonstrations(dim, count, options=OPTIONS):
    rng = np.random.default_rng(0)
    cost = rng.normal(size=dim)
    menus = [Menu(rng.normal(size=(options, dim))) for _ in range(count)]
    return [(menu, menu.solve(cost)) for menu in menus]


def circumcenter(dim):
    pairs = demonstrations(dim, 1000)
    seconds, result = timed(lambda: fit(pairs), repeats=15 if dim <= 10 else 2)
    lower, upper = result.angle_bounds
    outcome = "exact" if result.exact else f"angle {lower:.2f} to {upper:.2f}"
    row(f"circumcenter, {dim} features, 1,000 menus", seconds, outcome)


def incenter(dim):
    pairs = demonstrations(dim, 200)

    def theirs():
        return invopt.discrete_consistent(
            [(menu.options, choice) for menu, choice in pairs],
            ("one_hot", OPTIONS, None),
            lambda options, choice: choice @ options,
            dist_func=lambda first, second, options: np.linalg.norm((first - second) @ options),
        )

    # Gurobi prints its licence terms.
    with contextlib.redirect_stdout(io.StringIO()):
        assert angle(fit(pairs, "incenter").cost, theirs()) < 1e-3
    own, other = side_by_side(lambda: fit(pairs, "incenter"), theirs)
    row(
        f"incenter, {dim} features, 200 menus", own, f"InvOpt takes {other / own:.1f} times as long"
    )


def logit(rows, folder):
    rng = np.random.default_rng(0)
    options = rng.normal(size=(rows // OPTIONS, OPTIONS, len(FEATURES))).round(4)
    truth = np.linspace(-1, 1, len(FEATURES))
    costs = options @ truth - rng.gumbel(size=options.shape[:2])
    frame = pd.DataFrame(options.reshape(rows, -1), columns=FEATURES)
    frame["case"] = np.arange(rows) // OPTIONS
    frame["chosen"] = (costs == costs.min(axis=1, keepdims=True)).ravel().astype(int)
    frame.to_csv(path := Path(folder, "choices.csv"), index=False)

    def work():
        return fit(read_choices(path, case="case", choice="chosen", features=FEATURES), "logit")

    seconds, result = timed(work, repeats=7)
    assert np.abs(result.coefficients - truth).max() < 0.1
    row(f"logit, a file of {rows:,} rows", seconds, f"a peak of {peak_megabytes(work):.0f} MB")


def many_features():
    pairs = demonstrations(200, 300, options=4)
    seconds, result = timed(lambda: fit(pairs, "auto"), repeats=9)
    later, _ = timed(lambda: result.angle_bounds, repeats=1)
    row("`auto`, 200 features, 300 menus", seconds, f"{later:.1f} more for a certificate")


def fits():
    table("fit", "seconds", "note")
    for method in circumcenter, incenter:
        method(10)
        method(50)
    many_features()
    with tempfile.TemporaryDirectory() as folder:
        for rows in 100_000, 1_000_000:
            logit(rows, folder)


if __name__ == "__main__":
    run(fits)
