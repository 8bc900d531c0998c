"""Run compiled code on another thread, so that the caller still hears Ctrl-C."""

import os
from collections.abc import Callable
from concurrent import futures
from typing import TypeVar

Result = TypeVar("Result")

# On Windows a wait with no time-out is deaf to signals.
POLL_SECONDS = 0.2

_pools: list[futures.ThreadPoolExecutor] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pools.clear)  # Threads do not survive a fork.


def interruptibly(work: Callable[[], Result], stop: Callable[[], object]) -> Result:
    """The result of `work`, which must release the GIL.

    If a signal interrupts the wait, `stop` asks the work to end, and nobody waits for it.
    """
    if not _pools:
        _pools.append(futures.ThreadPoolExecutor(thread_name_prefix="cio-solver"))
    future = _pools[0].submit(work)
    try:
        while True:
            try:
                future.exception(POLL_SECONDS)
            except TimeoutError:
                continue
            break
    except BaseException:
        stop()
        raise
    return future.result()
