"""What the bench's machinery costs, in seconds for whole commands. It needs Linux.

Usage:
    runner.py                 `cio bench paper`, beside a bare loop
    runner.py entrant         ranking a cheap agent on `leaderboard-v2`, beside its own runs
    runner.py report RELEASE  `cio report` on all of `leaderboard-v2`, beside another checkout's
    runner.py BENCH_FOLDER    that folder's report, beside one with ten times the runs
"""

import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from timeit import timeit

import pandas as pd
from _common import row, side_by_side, table
from ship import unpack

HERE = Path(__file__).resolve().parent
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


def run(*command, checkout=None):
    """Returns the CPU seconds of the command and of its children."""
    path = {"PYTHONPATH": f"{checkout}{os.pathsep}{checkout / 'agents'}"} if checkout else {}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    words, variables = [*map(str, command)], os.environ | path
    subprocess.run(words, check=True, capture_output=True, cwd=HERE, env=variables)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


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


def paper(scratch):
    def bench(workers):
        return [*CIO, "bench", "paper", f"--jobs={workers}", "--out", tempfile.mkdtemp(dir=scratch)]

    loop = [sys.executable, "-c", BARE_LOOP]
    run(*bench(2), "--seeds=1")  # Compiles the kernels.
    bare, one, two = (
        timeit(partial(run, *words), number=1) for words in (loop, bench(1), bench(2))
    )
    table("bare loop", "one worker", "overhead", "two workers", "speed-up")
    row(bare, one, f"{one / bare - 1:.1%}", two, one / two)
    bare, whole = sharing_a_core(loop, bench(1))
    table("bare loop, CPU", "one worker, CPU", "overhead")
    row(bare, whole, f"{whole / bare - 1:.1%}")


def report(source, scratch):
    folders = [enlarged(source, scratch / f"x{factor}", factor) for factor in (1, 10)]
    times = side_by_side(*(partial(run, *CIO, "report", folder) for folder in folders), repeats=1)
    table("report", "report on ten times the runs", "ratio")
    row(*times, times[1] / times[0])


def entrant(scratch):
    """A run's own time is by the wall clock, so this needs an idle machine."""
    (scratch / "mine.py").write_text(ENTRANT)
    bench = [*CIO, "bench", "leaderboard-v2", "--agent", f"{scratch}/mine.py:Mine", "--jobs=1"]
    run(*bench, "--seeds=1", "--out", scratch / "first")  # Compiles the kernels.
    whole = run(*bench, "--out", scratch / "out")
    assert "shipped" in json.loads((scratch / "out/bench.json").read_text())
    own = float(pd.read_csv(scratch / "out/runs.csv")["seconds"].sum())
    table("its own runs", "the command, CPU", "ratio")
    row(own, whole, whole / own)


def beside_release(checkout, scratch):
    folder = unpack("leaderboard-v2", scratch / "full")
    theirs, ours = (run(*CIO, "report", folder, checkout=at) for at in (checkout, HERE.parent))
    table("the other checkout, CPU", "this one, CPU", "speed-up")
    row(theirs, ours, theirs / ours)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        match sys.argv[1:]:
            case []:
                paper(Path(scratch))
            case ["entrant"]:
                entrant(Path(scratch))
            case ["report", checkout]:
                beside_release(Path(checkout).resolve(), Path(scratch))
            case [folder]:
                report(Path(folder).resolve(), Path(scratch))
            case _:
                sys.exit(__doc__)
