"""The entry point, which turns a user's mistake into a line of text and exit status 2."""

import sys

import typer

from cio_gym.cli import bench, catalogue, fit, run
from cio_gym.cli._output import err

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for module in (catalogue, run, bench, fit):
    app.add_typer(module.commands)


@app.callback()
def cio() -> None:
    """Contextual inverse optimization: learn a hidden cost from an expert's decisions."""


def main() -> None:
    try:
        app()
    except (ValueError, OSError, MemoryError) as error:
        err.print(f"error: {error}")
        sys.exit(2)
