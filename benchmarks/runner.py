"""What the bench's machinery costs, in seconds for whole commands. It needs Linux.

Usage: runner.py [paper | entrant | growth]... [--beside CHECKOUT]

paper    `cio bench paper` beside a bare loop, and with two workers
entrant  ranking a cheap agent on `leaderboard-v2`, and writing its report
growth   a report, beside one with ten times the runs
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from timeit import timeit

import _common  # noqa: F401
import pandas as pd
from _manual import row, table
from _timing import run, side_by_side

HERE = Path(__file__).resolve().parent
SCRATCH = Path(tempfile.mkdtemp())
CIO = [sys.executable, "-c", "from cio_gym.cli import main; main()"]

# The runs of `cio bench paper`, with no workers, store, statistics or figures.
BARE_LOOP = """
import _common
from cio_gym.evaluation.bench.suites import load_suite
suite = load_suite("paper")
for case in suite.cases:
    env = _common.gym.make(case.env, **case.arguments)
    for seed in case.seeds:
        for spec in suite.lineup[case.name]:
            _common.play(env, spec.source, seed)
"""


# A perceptron, as a user would write it.
ENTRANT = """
import numpy as np
import cio_gym

class Mine(cio_gym.Agent):
    def __init__(self, task, seed=None):
        super().__init__(task, seed)
        self.cost = self.rng.normal(size=task.dim)

    def act(self, observation):
        return self.cost

    def update(self, observation, action, reward, next_observation):
        gap = next_observation["feature_gap"]
        if gap.any():
            self.cost = self.cost + 0.1 * gap / np.linalg.norm(gap)
"""


def execute(*command):
    subprocess.run([*map(str, command)], check=True, capture_output=True, cwd=HERE)


def enlarged(source, target, factor):
    """A copy of a bench folder with `factor` times the seeds, each a repeat of a real one."""
    shutil.copytree(source / "runs", target / "runs")
    manifest = json.loads((source / "bench.json").read_text())
    for case in manifest["cases"]:
        count = len(case["seeds"])
        case["seeds"] = list(range(count * factor))
        for folder in (target / "runs" / case["key"]).iterdir():
            for seed in case["seeds"][count:]:
                shutil.copy(folder / f"{seed % count}.json", folder / f"{seed}.json")
    (target / "bench.json").write_text(json.dumps(manifest))
    return target


def sharing_a_core(*commands):
    """Each command's CPU seconds, its children's included.

    A machine's speed can drift by more than the overhead within one command. On one core, they
    take turns every few milliseconds. The one that ends last runs its end alone, and so faster.
    """
    pin = partial(os.sched_setaffinity, 0, {min(os.sched_getaffinity(0))})
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    started = [subprocess.Popen(words, cwd=HERE, preexec_fn=pin, **quiet) for words in commands]
    ended = [os.wait4(process.pid, 0) for process in started]
    assert not any(status for _, status, _ in ended)
    return [usage.ru_utime + usage.ru_stime for *_, usage in ended]


def paper():
    def bench(workers):
        return [*CIO, "bench", "paper", f"--jobs={workers}", "--out", tempfile.mkdtemp(dir=SCRATCH)]

    loop = [sys.executable, "-c", BARE_LOOP]
    execute(*bench(2), "--seeds=1")  # Compiles the kernels.
    bare, one, two = (
        timeit(partial(execute, *words), number=1) for words in (loop, bench(1), bench(2))
    )
    table("bare loop", "one worker", "overhead", "two workers", "speed-up")
    row(bare, one, f"{one / bare - 1:.1%}", two, one / two)
    bare, whole = sharing_a_core(loop, bench(1))
    table("bare loop, CPU", "one worker, CPU", "overhead")
    row(bare, whole, f"{whole / bare - 1:.1%}")


def growth():
    execute(*CIO, "bench", "quick", "--out", SCRATCH / "quick")
    folders = [enlarged(SCRATCH / "quick", SCRATCH / f"x{factor}", factor) for factor in (1, 10)]
    times = side_by_side(*(partial(execute, *CIO, "report", at) for at in folders), repeats=1)
    table("report", "report on ten times the runs", "ratio")
    row(*times, times[1] / times[0])


def entrant():
    """A run's own time is by the wall clock, so this needs an idle machine."""
    (SCRATCH / "mine.py").write_text(ENTRANT)
    bench = [*CIO, "bench", "leaderboard-v2", "--agent", f"{SCRATCH}/mine.py:Mine", "--jobs=1"]
    execute(*bench, "--seeds=1", "--out", SCRATCH / "first")  # Compiles the kernels.
    out = SCRATCH / "out"
    commands = partial(execute, *bench, "--out", out), partial(execute, *CIO, "report", out)
    ranking, reporting = side_by_side(*commands, repeats=1, warm_up=False)
    assert "shipped" in json.loads((out / "bench.json").read_text())
    own = pd.read_csv(out / "runs.csv")["seconds"].sum()
    table("on all of `leaderboard-v2`", "seconds", "times the agent's own episodes")
    row("ranking a perceptron", ranking, ranking / own)
    row("its report", reporting, reporting / own)


if __name__ == "__main__":
    try:
        run(paper, entrant, growth)
    finally:
        shutil.rmtree(SCRATCH)
