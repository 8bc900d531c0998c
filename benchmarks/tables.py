"""A large choice table, from file to coefficients and standard errors: `cio fit` beside xlogit.

    python benchmarks/tables.py [CASES]

Each runs in a process of its own, so the time includes starting up and reading the file. The
default is a million cases of 4 options and 8 features.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from _common import row, table

OPTIONS, FEATURES = 4, [f"x{index}" for index in range(8)]

CIO = "from cio_gym.cli import main; main()"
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


def measure(program, *arguments):
    """Seconds on the clock and of CPU, peak gigabytes, and what it printed."""
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command, start = [sys.executable, "-c", program, *map(str, arguments)], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | threads) as child:
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{arguments} failed")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak, printed


def main(cases):
    with tempfile.TemporaryDirectory() as folder:
        path, saved = Path(folder, "choices.csv"), Path(folder, "fit.json")
        write_table(path, cases)
        print(f"{cases:,} cases, {path.stat().st_size / 1e6:,.0f} MB", flush=True)
        columns = ["--case", "case", "--choice", "chosen", "--alternative", "option"]
        fit = [CIO, "fit", path, *columns, "--features", ",".join(FEATURES), "--json"]
        runs = {
            "xlogit, after pandas.read_csv": [XLOGIT, path],
            "cio fit --holdout 0": [*fit, "--holdout", 0],
            "cio fit, with its second fit for the hold-out": [*fit, "--save", saved],
        }
        table("program", "seconds", "CPU seconds", "peak GB", "largest difference from xlogit")
        reference = None
        for name, run in runs.items():
            *costs, printed = measure(*run)
            weights = pd.Series(json.loads(printed)["coefficients"])
            reference = weights if reference is None else reference
            row(name, *costs, f"{(weights - reference).abs().max():.0e}")
        row("cio predict", *measure(CIO, "predict", saved, path)[:3], None)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
