"""What the bench's machinery costs, in seconds of wall time for whole commands."""

import json
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from _common import row, side_by_side, table

CIO = [sys.executable, "-c", "from cio_gym.cli import main; main()"]

# The runs of `cio bench paper`, with no workers, store, statistics or figures.
BARE_LOOP = """
import _common
from cio_gym.evaluation._suites import load_suite
suite = load_suite("paper")
for case in suite.cases:
    env = _common.gym.make(case.env, **case.arguments)
    for seed in case.seeds:
        for entrant in suite.lineup[case.name]:
            _common.play(env, entrant.source, seed)
"""


def run(*command):
    subprocess.run([*map(str, command)], check=True, capture_output=True, cwd=Path(__file__).parent)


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


def paper(scratch):
    def bench(workers):
        run(*CIO, "bench", "paper", "--jobs", workers, "--out", tempfile.mkdtemp(dir=scratch))

    bare, one, two = side_by_side(
        partial(run, sys.executable, "-c", BARE_LOOP),
        partial(bench, 1),
        partial(bench, 2),
        repeats=3,
    )
    table("bare loop", "one worker", "overhead", "two workers", "speed-up")
    row(bare, one, f"{one / bare - 1:.1%}", two, one / two)


def report(source, scratch):
    folders = [enlarged(source, scratch / f"x{factor}", factor) for factor in (1, 10)]
    times = side_by_side(*(partial(run, *CIO, "report", folder) for folder in folders), repeats=1)
    table("report", "report on ten times the runs", "ratio")
    row(*times, times[1] / times[0])


if __name__ == "__main__":
    # With no argument it times `cio bench paper`; with a bench folder, that folder's report.
    with tempfile.TemporaryDirectory() as scratch:
        if len(sys.argv) > 1:
            report(Path(sys.argv[1]).resolve(), Path(scratch))
        else:
            paper(Path(scratch))
