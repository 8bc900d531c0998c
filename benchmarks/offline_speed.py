"""Time the offline methods against their targets, and print a Markdown table.

    python benchmarks/offline_speed.py

Times are CPU seconds on one thread. The comparison with InvOpt needs the `benchmarks` extra.
"""

import contextlib
import importlib.util
import io
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from cio_gym.data import read_choices
from cio_gym.geometry import angle
from cio_gym.offline import fit
from cio_gym.problems import Menu

OPTIONS = 10
FEATURES = ["a", "b", "c", "d", "e"]


def timed(work, repeats=3):
    """The median time, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return float(np.median(seconds)), result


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


def circumcenter(dim, target):
    pairs = demonstrations(dim, 1000)
    seconds, result = timed(lambda: fit(pairs))
    lower, upper = result.angle_bounds
    outcome = f"exact: {upper:.4f} rad" if result.exact else f"{lower:.4f} to {upper:.4f} rad"
    row(f"circumcenter, d = {dim}, 1,000 menus", f"{seconds:.2f} s", f"target {target} s", outcome)


def incenter(dim):
    pairs = demonstrations(dim, 200)
    seconds, result = timed(lambda: fit(pairs, "incenter"))
    case, ours = f"incenter, d = {dim}, 200 menus", f"{seconds:.3f} s"
    if not all(map(importlib.util.find_spec, ["invopt", "gurobipy"])):
        row(case, ours, "InvOpt is not installed", "")
        return
    import invopt

    def theirs():
        return invopt.discrete_consistent(
            [(menu.options, choice) for menu, choice in pairs],
            ("one_hot", OPTIONS, None),
            lambda options, choice: choice @ options,
            dist_func=lambda first, second, options: np.linalg.norm((first - second) @ options),
        )

    # Gurobi prints its licence terms.
    with contextlib.redirect_stdout(io.StringIO()):
        other_seconds, other = timed(theirs)
    apart = f"the axes are {angle(result.cost, other):.0e} rad apart"
    row(case, ours, f"InvOpt {other_seconds:.3f} s", apart)


def logit(rows, folder):
    rng = np.random.default_rng(0)
    options = rng.normal(size=(rows // OPTIONS, OPTIONS, len(FEATURES))).round(4)
    truth = np.linspace(-1, 1, len(FEATURES))
    costs = options @ truth - rng.gumbel(size=options.shape[:2])
    frame = pd.DataFrame(options.reshape(rows, -1), columns=FEATURES)
    frame["case"] = np.arange(rows) // OPTIONS
    frame["chosen"] = (costs == costs.min(axis=1, keepdims=True)).ravel().astype(int)
    frame.to_csv(path := Path(folder, "choices.csv"), index=False)
    for name, source in ("a DataFrame", frame), ("a CSV file", path):

        def work(source=source):
            return fit(
                read_choices(source, case="case", choice="chosen", features=FEATURES), "logit"
            )

        seconds, result = timed(work)
        error = f"coefficients within {np.abs(result.coefficients - truth).max():.3f} of the truth"
        cost = f"{seconds:.2f} s, {peak_megabytes(work):.0f} MB"
        row(f"logit, {rows:,} rows from {name}", cost, "target: seconds, and linear", error)


def many_features():
    pairs = demonstrations(200, 300, options=4)
    seconds, result = timed(lambda: fit(pairs, "auto"))
    later, (lower, upper) = timed(lambda: result.angle_bounds, repeats=1)
    outcome = f"{lower:.2f} to {upper:.2f} rad, after {later:.1f} s more"
    row("auto, d = 200, 300 menus", f"{seconds:.2f} s", "target: seconds", outcome)


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def main():
    row("case", "cio-gym", "against", "result")
    row(*["---"] * 4)
    circumcenter(10, target=2)
    circumcenter(50, target=20)
    incenter(10)
    incenter(50)
    many_features()
    with tempfile.TemporaryDirectory() as folder:
        for rows in 100_000, 1_000_000:
            logit(rows, folder)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
