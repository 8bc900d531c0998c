"""The program of a worker process: it reads jobs, and answers each with a record.

Messages are `(kind, value)` pairs. Around the record it says when the run's clock should stop and
go, so that a timeout does not count imports or compilation.
"""

import contextlib
import ctypes
import os
import pickle
import queue
import signal
import sys
import threading
import time
from importlib import import_module
from typing import Any, BinaryIO

from numba.core import event

from cio_gym._support.jit import always_compile
from cio_gym._support.output import write_utf8
from cio_gym._support.progress import silence
from cio_gym.evaluation.agents.lookup import Factory
from cio_gym.evaluation.bench.runs import Job, play
from cio_gym.evaluation.playing.seeds import seed_loading

PR_SET_PDEATHSIG = 1


class Channel(event.Listener):  # type: ignore[misc]
    """The pipe to the parent. It also listens to numba's compiler lock, which nests."""

    def __init__(self, pipe: BinaryIO) -> None:
        self._pipe, self._depth, self.compiling = pipe, 0, 0.0

    def send(self, kind: str, value: Any = None) -> None:
        self._pipe.write(pickle.dumps((kind, value)))
        self._pipe.flush()

    def on_start(self, _: Any) -> None:
        if not self._depth:
            self.send("stop")
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self.compiling += time.perf_counter() - self._since
            self.send("go")


def _read_jobs(pipe: BinaryIO, jobs: "queue.SimpleQueue[Job]") -> None:
    """The pipe closes when the parent ends, however it ends, and the worker then ends too."""
    try:
        while True:
            jobs.put(pickle.load(pipe))
    finally:
        os._exit(0)


def _warm_up() -> None:
    """Do now what would otherwise wait for its first use, and so count in some agent's time."""
    always_compile()
    for module in ("cio_gym._support.compiler", "scipy.optimize", "scipy.spatial", "scipy.special"):
        import_module(module)


def connect() -> "tuple[Channel, queue.SimpleQueue[Any]]":
    """Make this process a worker. Returns its pipe to the parent, and the jobs that it is sent."""
    _warm_up()
    if sys.platform == "linux":
        # An agent stuck in compiled code keeps `_read_jobs` from running, but not the kernel.
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(signal.SIGKILL))
    # The agent keeps neither pipe: it reads nothing, and what it prints goes to standard error.
    incoming, channel = os.fdopen(os.dup(0), "rb"), Channel(os.fdopen(os.dup(1), "wb"))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    write_utf8()
    jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_read_jobs, args=(incoming, jobs), daemon=True).start()
    return channel, jobs


def main() -> None:
    channel, jobs = connect()
    start = os.getcwd()
    factories: dict[str, Factory | None] = {}
    while True:
        job = jobs.get()
        # A cluster's worker starts elsewhere. One that lacks the folder looks in its own.
        for folder in (start, job.home):
            with contextlib.suppress(OSError):
                os.chdir(folder)
        if job.spec.key not in factories:
            seed_loading()
            factories[job.spec.key] = job.spec.load()
        if (factory := factories[job.spec.key]) is None:
            record = job.record("missing", "the agent's files changed, or a worker cannot see them")
        else:
            channel.send("go")
            with event.install_listener("numba:compiler_lock", channel):
                record = play(job, factory, lambda: channel.compiling)
        sys.stdout.flush()
        channel.send("record", record)


if __name__ == "__main__":
    with silence():
        main()
