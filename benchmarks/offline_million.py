"""Fit a million choices from a CSV file, beside xlogit, and print a Markdown table.

    python benchmarks/offline_million.py [CASES]

Each fit has a process of its own, which reads the file and finds the coefficients and their
standard errors. Times are its CPU seconds on one thread, and memory is its peak. It needs Linux,
and xlogit from the `benchmarks` extra.
"""

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from _common import row, table

OPTIONS, FEATURES, BLOCK = 4, list("abcdefgh"), 50_000
TRUTH = np.linspace(-1, 1, len(FEATURES))

OURS = f"""
from cio_gym.data import read_choices
from cio_gym.offline import fit
table = read_choices(sys.argv[1], case="case", choice="chosen", features={FEATURES})
result = fit(table, "logit")
answer = result.coefficients, result.standard_errors
"""
COMMAND = f"""
from cio_gym.offline import fit_table
result = fit_table(sys.argv[1], case="case", choice="chosen", features={FEATURES}).fit
answer = result.coefficients, result.standard_errors
"""
THEIRS = f"""
import pandas, xlogit
frame, model = pandas.read_csv(sys.argv[1]), xlogit.MultinomialLogit()
model.fit(frame[{FEATURES}], frame.chosen, {FEATURES}, frame.option, frame.case, verbose=0)
answer = -model.coeff_, model.stderr
"""


def write(path, cases):
    """In blocks, since a child process starts with its parent's peak of memory."""
    rng = np.random.default_rng(0)
    for first in range(0, cases, BLOCK):
        options = rng.normal(size=(min(BLOCK, cases - first), OPTIONS, len(FEATURES))).round(2)
        costs = options @ TRUTH - rng.gumbel(size=options.shape[:2])
        frame = pd.DataFrame(options.reshape(-1, len(FEATURES)), columns=FEATURES)
        frame["case"], frame["option"] = np.divmod(first * OPTIONS + frame.index, OPTIONS)
        frame["chosen"] = (costs == costs.min(axis=1, keepdims=True)).ravel().astype(int)
        frame.to_csv(path, index=False, mode="a", header=not first)


def measure(program, path):
    """Seconds, megabytes, and the coefficients with their errors."""
    source = f"import json, sys\n{program}\nprint(json.dumps([list(part) for part in answer]))"
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", source, path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | threads) as child:
        printed = child.stdout.read()
        usage = os.wait4(child.pid, 0)[2]
    answer = np.array(json.loads(printed.splitlines()[-1]))
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, answer


def main(cases=1_000_000):
    programs = {"`read_choices` and `fit`": OURS, "`fit_table`, with its held-out fit": COMMAND}
    if importlib.util.find_spec("xlogit"):
        programs["pandas and xlogit"] = THEIRS
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "choices.csv"), int(cases))
        title = f"{int(cases):,} cases, {path.stat().st_size / 1e6:.0f} MB"
        table(title, "seconds", "MB", "first coefficient", "its standard error")
        for name, program in programs.items():
            seconds, megabytes, answer = measure(program, path)
            row(name, seconds, megabytes, *(f"{value:.6f}" for value in answer[:, 0]))


if __name__ == "__main__":
    main(*sys.argv[1:])
