"""Time functions in turns, so that all meet the same machine. Trust the ratios, not the times.

With `--beside CHECKOUT`, a twin of the script runs on that checkout's code, and takes turns with
this one. A line above each row then gives each timed function's time over the twin's. A rival's
code is the same in both, so its figure shows the noise.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import _manual
import numpy as np

TWIN = "CIO_BENCHMARK_TWIN"
CIO = "from cio_gym.cli import main; main()"

# The twin's process; or in the twin, where it sends its times.
_twin = _reply = None


def cpu_seconds() -> float:
    """Those of this process, and of its children that have ended."""
    return time.process_time() + sum(os.times()[2:4])


def in_new_process(program: str, *arguments: object) -> tuple[int, bytes]:
    """Run Python code on one thread. Returns its peak memory in bytes, and what it printed."""
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-c", program, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | threads) as child:
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{arguments} failed")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), printed


def side_by_side(
    *functions: Callable[[], object],
    repeats: int = 9,
    warm_up: bool = True,
    clock: Callable[[], float] = cpu_seconds,
    average: Callable[..., np.ndarray] = np.median,
) -> np.ndarray:
    """The average seconds of each function. With `warm_up`, its first call does not count."""
    times = np.full((2, repeats + warm_up, len(functions)), np.nan)
    for own, other in zip(*times, strict=True):
        # Each takes a whole turn, or the second would find the processor's caches warm.
        if _reply and not sys.stdin.readline():
            sys.exit()
        for column, function in enumerate(functions):
            start = clock()
            function()
            own[column] = clock() - start
        if _reply:
            print(*own, file=_reply, flush=True)
        if _twin:
            print(file=_twin.stdin, flush=True)
            other[:] = _twin.stdout.readline().split() or sys.exit("the twin failed")
    ours, twins = average(times[:, int(warm_up) :], axis=1)
    if _twin:
        print("Over the twin's time:", *(f"{ratio:.2f}" for ratio in ours / twins), flush=True)
    return ours


def run(*parts: Callable[[], object]) -> None:
    global _twin, _reply
    if os.environ.pop(TWIN, None):
        _reply = os.fdopen(os.dup(1), "w")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    elif "--beside" in sys.argv[:-1]:
        at = sys.argv.index("--beside")
        checkout = Path(sys.argv[at + 1]).resolve()
        if not (checkout / "cio_gym").is_dir():
            sys.exit(f"{checkout} is not a checkout of cio-gym")
        del sys.argv[at : at + 2]
        path = os.pathsep.join([str(checkout), str(checkout / "agents")])
        variables, pipe = os.environ | {"PYTHONPATH": path, TWIN: "1"}, subprocess.PIPE
        command = [sys.executable, *sys.argv]
        _twin = subprocess.Popen(command, env=variables, stdin=pipe, stdout=pipe, text=True)
    _manual.run(*parts, publish=not _reply)
