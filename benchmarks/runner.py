"""What the bench's machinery costs, in seconds for whole commands. It needs Linux.

Usage: runner.py [BENCH_FOLDER]. Alone it times `cio bench paper`; with a folder, its report.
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

from _common import row, side_by_side, table

HERE = Path(__file__).parent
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


def run(*command):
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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if len(sys.argv) > 1:
            report(Path(sys.argv[1]).resolve(), Path(scratch))
        else:
            paper(Path(scratch))
