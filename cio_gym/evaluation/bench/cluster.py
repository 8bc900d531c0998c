"""Run jobs across a Dask cluster, each in a process that its Dask worker starts."""

import contextlib
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from typing import Any

from cio_gym.evaluation.bench.backends import WATCH_SECONDS, Crew, Results, as_finished
from cio_gym.evaluation.bench.runs import Job, Record

CONNECT_SECONDS = 10

# On a Dask worker, the crew of each bench that is using it.
_crews: dict[tuple[str, str], Crew] = {}
_lock = threading.Lock()


def run_on_dask(jobs: Sequence[Job], scheduler: Any, notify: Callable[[str], object]) -> Results:
    """Dask gives the jobs of a lost worker to the others.

    With no worker it waits. When the command ends or is killed, its processes on the workers end
    too.
    """
    with _connected(scheduler) as client:
        # Jobs travel as bytes: Dask would look inside a dataclass for tasks to run.
        payloads, bench = [pickle.dumps(job) for job in jobs], f"cio-{uuid.uuid4().hex}"
        keys = [f"{bench}-{index}" for index in range(len(jobs))]
        submitted = client.map(_run_pickled, payloads, key=keys, bench=bench) if jobs else []
        futures, said = dict(zip(submitted, jobs, strict=True)), False

        def check_workers() -> None:
            nonlocal said
            with contextlib.suppress(OSError):  # If the scheduler is gone, the futures will say so.
                if not said and client.status == "running" and not client.nthreads():
                    said = True
                    address = client.scheduler.address
                    notify(f"waiting for a worker to join the cluster at {address}")

        try:
            for future in as_finished(futures, check_workers):
                said = False
                try:
                    record = future.result()
                except Exception as error:
                    record = futures[future].record("missing", f"the cluster lost it: {error!r}")
                yield futures[future], record
        finally:
            with contextlib.suppress(Exception):  # The cluster may be gone by now.
                client.cancel(submitted)


def _connected(scheduler: Any) -> Any:
    """A client to use in a `with` block. The caller's own stays open."""
    try:
        import distributed
    except ImportError:
        raise ValueError("a scheduler needs the Dask extra: pip install '.[dask]'") from None
    if isinstance(scheduler, distributed.Client):
        return contextlib.nullcontext(scheduler)
    try:
        return distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error


def _run_pickled(job: bytes, bench: str) -> Record:
    import distributed

    worker = distributed.get_worker()
    with _lock:
        if (crew := _crews.get((worker.address, bench))) is None:
            crew = _crews[worker.address, bench] = Crew()
            threading.Thread(target=_watch, args=(worker, bench), daemon=True).start()
    return crew.run(pickle.loads(job))


def _watch(worker: Any, bench: str) -> None:
    """Dismiss the crew once the worker holds no live task of the bench.

    The scheduler drops the tasks of a client that has gone, so this also follows a kill.
    """
    while True:
        time.sleep(WATCH_SECONDS)
        with _lock:
            tasks = worker.state.tasks.copy().values()
            if not any(str(t.key).startswith(bench) and t.state != "cancelled" for t in tasks):
                return _crews.pop((worker.address, bench)).close()
