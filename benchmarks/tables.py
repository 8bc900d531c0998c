"""A large choice table, from file to coefficients and standard errors: `cio fit` beside xlogit.

Usage: tables.py [--beside CHECKOUT]

Each runs in a process of its own, so the time includes starting up and reading the file. That
has a million cases of 4 options and 8 features, in 216 MB.
"""

import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _manual import row, table
from _timing import CIO, in_new_process, run, side_by_side

CASES = 1_000_000
OPTIONS, FEATURES = 4, [f"x{index}" for index in range(8)]

XLOGIT = f"""
import json, sys
import pandas as pd
from xlogit import MultinomialLogit
frame, model = pd.read_csv(sys.argv[1]), MultinomialLogit()
model.fit(frame[{FEATURES}], frame.chosen, {FEATURES}, frame.option, frame.case, verbose=0)
print(json.dumps({{"coefficients": dict(zip(model.coeff_names, -model.coeff_))}}))
"""


def write_table(path, cases, batch=50_000):
    """In batches, since a child's peak memory starts from its parent's."""
    rng = np.random.default_rng(0)
    cost = rng.normal(size=len(FEATURES))
    for start in range(0, cases, batch):
        count = min(batch, cases - start)
        features = rng.normal(size=(count, OPTIONS, len(FEATURES))).round(2)
        picks = (features @ cost - rng.gumbel(size=(count, OPTIONS))).argmin(axis=1)
        frame = pd.DataFrame(features.reshape(-1, len(FEATURES)), columns=FEATURES)
        frame["case"] = np.arange(start, start + count).repeat(OPTIONS)
        frame["option"] = np.tile(np.arange(OPTIONS), count)
        frame["chosen"] = (frame.option == picks.repeat(OPTIONS)).astype(int)
        frame.to_csv(path, mode="a", header=not start, index=False)


def measure(results, name, *words):
    results[name] = in_new_process(*words)


def million():
    with tempfile.TemporaryDirectory() as folder:
        path, saved = Path(folder, "choices.csv"), Path(folder, "fit.json")
        write_table(path, CASES)
        columns = ["--case", "case", "--choice", "chosen", "--alternative", "option"]
        fit = [CIO, "fit", path, *columns, "--features", ",".join(FEATURES), "--json"]
        programs = {
            "pandas and xlogit": [XLOGIT, path],
            "`cio fit --holdout 0`": [*fit, "--holdout", 0],
            "`cio fit`": [*fit, "--save", saved],
            "`cio predict`": [CIO, "predict", saved, path],
        }
        results = {}
        runs = (partial(measure, results, name, *words) for name, words in programs.items())
        times = side_by_side(*runs, repeats=2, warm_up=False, average=np.min)
    theirs, ours = (json.loads(printed)["coefficients"] for _, printed in [*results.values()][:2])
    assert max(abs(ours[name] - theirs[name]) for name in FEATURES) < 1e-6
    table("a million choices", "seconds", "times xlogit", "peak GB")
    for (name, (peak, _)), seconds in zip(results.items(), times, strict=True):
        row(name, seconds, seconds / times[0], peak / 1e9)


if __name__ == "__main__":
    run(million)
