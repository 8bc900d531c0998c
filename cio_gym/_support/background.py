"""Let the caller hear Ctrl-C while compiled code runs, or is loaded."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from typing import Any, TypeVar

Result = TypeVar("Result")

# On Windows a wait with no time-out is deaf to signals.
POLL_SECONDS = 0.2

_pools: list[futures.ThreadPoolExecutor] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pools.clear)  # Threads do not survive a fork.


def interruptibly(work: Callable[[], Result], stop: Callable[[], object]) -> Result:
    """The result of `work`, which runs on another thread and must release the GIL.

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


@contextmanager
def heeding_ctrl_c(at_once: bool) -> Iterator[None]:
    """Raise Ctrl-C at the end, since a finalizer or a C callback inside may swallow it.

    Long work raises it `at_once` too. Brief work is left to finish, and so leaves nothing broken.
    """
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    raised: list[BaseException] = []

    def remember(*arguments: Any) -> None:
        try:
            handler(*arguments)
        except BaseException as error:
            raised.append(error)
            if at_once:
                raise

    try:
        signal.signal(signal.SIGINT, remember)
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is remember:
            signal.signal(signal.SIGINT, handler)
        if raised:
            raise raised[0]
