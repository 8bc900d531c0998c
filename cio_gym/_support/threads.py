"""Share the rows of a batch among threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise

# Waking a thread and waiting for it takes up to about this long, so less work is not shared.
HANDOVER_MICROSECONDS = 100


class Threads:
    """Threads that start when first needed, and again in a copy or a forked process."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._pools: dict[int, ThreadPoolExecutor] = {}

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Threads, (self._threads,)

    def share(self, work: Callable[[slice], object], rows: int, microseconds: float) -> None:
        """Call `work` on slices that cover `rows`, each of which takes about so long."""
        parts = min(self._threads, rows, int(rows * microseconds / HANDOVER_MICROSECONDS))
        if parts < 2:
            work(slice(None))
            return
        if (process := os.getpid()) not in self._pools:
            self._pools = {process: ThreadPoolExecutor(self._threads - 1, "cio-gym")}
        edges = [rows * part // parts for part in range(parts + 1)]
        own, *others = (slice(*ends) for ends in pairwise(edges))
        futures = [self._pools[process].submit(work, part) for part in others]
        try:
            work(own)
        finally:
            wait(futures)
        for future in futures:
            future.result()

    def close(self) -> None:
        if pool := self._pools.pop(os.getpid(), None):
            pool.shutdown()
