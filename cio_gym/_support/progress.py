"""Say what long work is doing. It shows on a terminal and in a notebook, and nowhere else."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Item = TypeVar("Item")

# Work that ends sooner than this shows nothing.
QUIET_SECONDS = 1.0

# A notebook is sent a message for each change, so it gets one no more often than this.
NOTEBOOK_SECONDS = 0.2


class _TerminalLine:
    def __init__(self) -> None:
        from rich import progress as parts
        from rich.console import Console

        self._bar = parts.Progress(
            parts.TextColumn("{task.description}", markup=False),
            parts.BarColumn(),
            parts.TextColumn("{task.fields[count]}", markup=False),
            parts.TimeElapsedColumn(),
            parts.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("", total=None, count="")

    def show(self, title: str, count: str, done: int, total: int | None) -> None:
        # Rich keeps a total once it has one, unless it is set on the task itself.
        self._bar.tasks[0].total = total
        self._bar.update(self._task, description=title, completed=done, count=count)
        if not self._bar.live.is_started:
            self._bar.start()

    def close(self) -> None:
        self._bar.stop()


class _NotebookLine:
    """Plain text that is replaced in place. Rich's bar would need the package ipywidgets."""

    def __init__(self) -> None:
        self._output = sys.modules["IPython.display"].DisplayHandle()
        self._title: str | None = None
        self._due = 0.0

    def show(self, title: str, count: str, done: int, total: int | None) -> None:
        if title != self._title or time.monotonic() >= self._due:
            send = self._output.display if self._title is None else self._output.update
            send({"text/plain": f"{title}: {count}" if count else f"{title}..."}, raw=True)
            self._title, self._due = title, time.monotonic() + NOTEBOOK_SECONDS

    def close(self) -> None:
        self._output.update({}, raw=True)


class _Bar:
    def __init__(self, title: str, quiet_seconds: float, only: str | None) -> None:
        self.title, self.waits, self._only = title, False, only
        self.shown: Any = None
        self._due, self._done = time.monotonic() + quiet_seconds, 0
        self._count: tuple[str, int, int | None] = ("", 0, None)

    def advance(self, units: str, done: int | None = None, total: int | None = None) -> None:
        if self._only not in (None, units):
            return
        self._done += done is None
        if self.shown is not None or time.monotonic() >= self._due:
            count = f"{self._done:,}" if done is None else f"{done:,}"
            text = f"{count} {units}" if total is None else f"{count} of {total:,} {units}"
            self._count = (text, done or 0, total)
            self.show(self.title)

    def show(self, title: str) -> None:
        if self.shown is None:
            self.shown = _NotebookLine() if in_notebook() else _TerminalLine()
        self.shown.show(title, *self._count)


_current: ContextVar[_Bar | None] = ContextVar("bar", default=None)
_silent: ContextVar[bool] = ContextVar("silent", default=False)


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython.display" in sys.modules else None
    return hasattr(shell, "kernel")


def _watched() -> bool:
    """Whether a person sees what this process shows. A worker shares its parent's terminal."""
    processes = sys.modules.get("multiprocessing")
    if _silent.get() or (processes and processes.parent_process()):
        return False
    return in_notebook() or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def silence() -> Iterator[None]:
    """Inside this, nothing is shown."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


@contextmanager
def progress(title: str, at_once: bool = False, only: str | None = None) -> Iterator[None]:
    """Inside this, `advance` and `counted` move a bar. Nested uses share the outermost one.

    With `only`, it counts those units and ignores any others.
    """
    if _current.get() is not None or not _watched():
        yield
        return
    token = _current.set(bar := _Bar(title, 0.0 if at_once else QUIET_SECONDS, only))
    try:
        yield
    finally:
        _current.reset(token)
        if bar.shown is not None:
            bar.shown.close()


@contextmanager
def waiting(title: str) -> Iterator[None]:
    """Show `title` during work that cannot count its steps. The outermost such title is kept."""
    with progress(title):
        if (bar := _current.get()) is None or bar.waits:
            yield
            return
        bar.waits = True
        bar.show(title)
        try:
            yield
        finally:
            bar.waits = False
            bar.show(bar.title)


def advance(units: str) -> None:
    """Count one more of some `units`, such as "solves", whose total is not known."""
    if (bar := _current.get()) is not None:
        bar.advance(units)


def show_count(units: str, done: int, total: int) -> None:
    """Put the bar at `done` of `total` units."""
    if (bar := _current.get()) is not None:
        bar.advance(units, done, total)


def counted(items: Iterable[Item], units: str, total: int | None = None) -> Iterator[Item]:
    """The `items`, with the bar at the share of them that is done."""
    bar, total = _current.get(), len(items) if isinstance(items, Sized) else total
    if bar is not None:
        bar.advance(units, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        if bar is not None:
            bar.advance(units, done, total)
