"""The entry point, which turns a user's mistake into a line of text and exit status 2."""

import sys
from typing import Annotated

import typer

from cio_gym import __version__
from cio_gym._support.output import write_utf8
from cio_gym.cli import bench, catalogue, examples, fit, learn, routes, run, worst_case
from cio_gym.cli._output import err

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for module in (catalogue, examples, run, bench, worst_case, fit, routes, learn):
    app.add_typer(module.commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"cio-gym {__version__}")
        raise typer.Exit


_VERSION = typer.Option(
    "--version", callback=_print_version, is_eager=True, help="Show the version."
)


@app.callback()
def cio(_: Annotated[bool, _VERSION] = False) -> None:
    """Contextual inverse optimization: learn a hidden cost from an expert's decisions."""


def main() -> None:
    write_utf8()
    try:
        app()
    except MemoryError as error:
        # Python's own has no message, and NumPy's does not say what went wrong.
        detail = f" ({error})" if str(error) else ""
        err.print(f"error: out of memory{detail}. Use fewer rows or features, or more memory")
        sys.exit(2)
    except (ValueError, OSError) as error:
        err.print(f"error: {error}")
        sys.exit(2)
