"""A progress bar for work that turns out to be long. It shows on a terminal only."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Item = TypeVar("Item")

# Work that ends sooner than this shows nothing.
QUIET_SECONDS = 1.0


class _Bar:
    def __init__(self, title: str, quiet_seconds: float) -> None:
        self.title = title
        self.shown: Any = None
        self._due, self._done = time.monotonic() + quiet_seconds, 0

    def advance(self, units: str, done: int | None = None, total: int | None = None) -> None:
        self._done += done is None
        if self.shown is None and time.monotonic() >= self._due:
            self._show()
        if self.shown is not None:
            count = f"{self._done:,}" if done is None else f"{done:,}"
            text = f"{count} {units}" if total is None else f"{count} of {total:,} {units}"
            # Rich keeps a total once it has one, unless it is set on the task itself.
            self.shown.tasks[0].total = total
            self.shown.update(self.shown.task_ids[0], completed=done or 0, count=text)

    def _show(self) -> None:
        from rich import progress as parts
        from rich.console import Console

        self.shown = parts.Progress(
            parts.TextColumn(self.title, markup=False),
            parts.BarColumn(),
            parts.TextColumn("{task.fields[count]}", markup=False),
            parts.TimeElapsedColumn(),
            parts.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self.shown.add_task(self.title, total=None, count="")
        self.shown.start()


_current: ContextVar[_Bar | None] = ContextVar("bar", default=None)


@contextmanager
def progress(title: str, at_once: bool = False) -> Iterator[None]:
    """Inside this, `advance` and `counted` move a bar. Nested uses share the outermost one."""
    if _current.get() is not None or not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    token = _current.set(bar := _Bar(title, 0.0 if at_once else QUIET_SECONDS))
    try:
        yield
    finally:
        _current.reset(token)
        if bar.shown is not None:
            bar.shown.stop()


def advance(units: str) -> None:
    """Count one more of some `units`, such as "solves", whose total is not known."""
    if (bar := _current.get()) is not None:
        bar.advance(units)


def counted(items: Iterable[Item], units: str, total: int | None = None) -> Iterator[Item]:
    """The `items`, with the bar at the share of them that is done."""
    bar, total = _current.get(), len(items) if isinstance(items, Sized) else total
    if bar is not None:
        bar.advance(units, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        if bar is not None:
            bar.advance(units, done, total)
