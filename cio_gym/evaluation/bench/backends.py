"""Run jobs in worker processes, on this machine or on one of a cluster.

Each run has a process that can be killed. A pool could not tell which of its runs hung or crashed,
nor stop one without the others.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from cio_gym._support.loading import search_path
from cio_gym.evaluation.bench.runs import Job, Record

# One thread each, so that workers do not fight over cores and sums add up in the same order.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

MOST_IDLE = 2
POLL_SECONDS, WATCH_SECONDS = 0.1, 0.5

Results = Generator[tuple[Job, Record], None, None]


class Worker:
    """A child process that plays one job at a time."""

    def __init__(self, process_key: str, program: str = "cio_gym.evaluation.bench.worker") -> None:
        self.process_key = process_key
        path = os.pathsep.join(search_path())
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", program],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": path, "PYTHONHASHSEED": "0"},
            # Ctrl-C must reach the parent alone, or it would be stored as the agent's failure.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def send(self, job: object) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError, ValueError):  # `receive` reports a dead worker.
            self._process.stdin.write(pickle.dumps(job))
            self._process.stdin.flush()

    def receive(self) -> tuple[str, Any]:
        """Its next message. If none comes soon, "wait", or "dead" with how it died."""
        try:
            return self._messages.get(timeout=POLL_SECONDS)
        except queue.Empty:
            return ("wait", None) if self.alive else ("dead", _cause(self._process.wait()))

    def run(self, job: Job) -> Record:
        self.send(job)
        used, running, last = 0.0, False, time.monotonic()
        while True:
            kind, record = self.receive()
            used += running * (time.monotonic() - last)
            running, last = kind == "go" or (running and kind == "wait"), time.monotonic()
            if job.timeout is not None and used > job.timeout:
                self.close()
                reason = f"timed out: it passed the timeout of {job.timeout:g} s"
                return job.record("failed", reason, timeout=job.timeout)
            if kind == "record":
                return dict(record)
            if kind == "dead":
                self.close()
                return job.record("failed", f"its worker died {record}")

    def close(self) -> None:
        if self.alive and hasattr(os, "killpg"):
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._process.stdin.close()  # type: ignore[union-attr]

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe, contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._messages.put(pickle.load(pipe))


def _cause(status: int) -> str:
    return (
        f"of signal {-status} ({signal.strsignal(-status)})"
        if status < 0
        else f"with exit status {status}"
    )


class Crew:
    """Lends each job an idle worker, and replaces those that die."""

    def __init__(self) -> None:
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()
        self._lock, self._closed = threading.Lock(), False

    def run(self, job: Job) -> Record:
        with self._lock:
            if self._closed:
                return job.record("missing", "the bench was stopped")
            self._idle = [worker for worker in self._idle if worker.alive]
            worker = self._hire(job.spec.process_key)
            self._busy.add(worker)
        record = worker.run(job)
        with self._lock:
            self._busy.remove(worker)
            self._idle.append(worker)
            return job.record("missing", "the bench was stopped") if self._closed else record

    def _hire(self, process_key: str) -> Worker:
        for worker in self._idle:
            if worker.process_key == process_key:
                self._idle.remove(worker)
                return worker
        if len(self._idle) >= MOST_IDLE:
            self._idle.pop(0).close()
        return Worker(process_key)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in (*self._idle, *self._busy):
                worker.close()


def as_finished(futures: Collection[Any], idle: Callable[[], object] = lambda: 0) -> Iterator[Any]:
    """Each future as it ends. On Windows a wait with no time-out would be deaf to Ctrl-C."""
    finished, left = queue.SimpleQueue[Any](), len(futures)
    for future in futures:
        future.add_done_callback(finished.put)
    while left:
        try:
            future = finished.get(timeout=WATCH_SECONDS)
        except queue.Empty:
            idle()
        else:
            left -= 1
            yield future


def run_locally(jobs: Sequence[Job], workers: int) -> Results:
    crew, threads = Crew(), ThreadPoolExecutor(workers)
    try:
        futures = {threads.submit(crew.run, job): job for job in jobs}
        for future in as_finished(futures):
            yield futures.pop(future), future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        crew.close()
