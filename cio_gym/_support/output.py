"""What a process writes to its standard streams, whatever the system's code page."""

import io
import sys

_said_uncached = False


def write_utf8() -> None:
    """To files and pipes. A terminal keeps its encoding, and escapes the letters that it lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def say_uncached(reason: object) -> None:
    """Once in a process. It is no Python warning, since a filter could make that stop the run."""
    global _said_uncached
    if not _said_uncached:
        _said_uncached = True
        slower = "compiled code cannot be kept, so each process starts more slowly"
        print(f"warning: {slower} ({reason})", file=sys.stderr)
