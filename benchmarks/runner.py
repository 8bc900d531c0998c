"""What the bench's machinery costs, in seconds of wall time for whole commands."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from _common import row, table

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


def seconds(*command):
    start = time.perf_counter()
    subprocess.run([*map(str, command)], check=True, capture_output=True, cwd=Path(__file__).parent)
    return time.perf_counter() - start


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
    seconds(*CIO, "bench", "paper", "--seeds", 1, "--out", scratch / "warm")
    one, two = (
        seconds(*CIO, "bench", "paper", "--jobs", n, "--out", scratch / str(n)) for n in (1, 2)
    )
    bare = seconds(sys.executable, "-c", BARE_LOOP)
    table("bare loop", "one worker", "overhead", "two workers", "speed-up")
    row(bare, one, f"{one / bare - 1:.1%}", two, one / two)


def report(source, scratch):
    times = [seconds(*CIO, "report", enlarged(source, scratch / f"x{n}", n)) for n in (1, 10)]
    table("report", "report on ten times the runs", "ratio")
    row(*times, times[1] / times[0])


if __name__ == "__main__":
    # With no argument it times `cio bench paper`; with a bench folder, that folder's report.
    with tempfile.TemporaryDirectory() as scratch:
        if len(sys.argv) > 1:
            report(Path(sys.argv[1]).resolve(), Path(scratch))
        else:
            paper(Path(scratch))
