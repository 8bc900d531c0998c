"""`cio examples`."""

import os
import shlex
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from cio_gym.cli._output import out

commands = typer.Typer()

# A wheel holds the examples inside the package. A checkout, installed as editable, has them beside.
PACKAGE = Path(__file__).parents[1]
HOMES = (PACKAGE / "_examples", PACKAGE.parent / "examples")

# The command prompt of Windows knows no single quotes.
JOIN_WORDS = subprocess.list2cmdline if os.name == "nt" else shlex.join

# What to try first: its purpose, and a command in which {} stands for the file.
FIRST_STEPS = {
    "commutes.csv": (
        "learn what commuters value from their choices",
        "cio fit {} --case trip --choice chosen --features minutes,fare,changes",
    ),
    "ward": (
        "learn a model's weights from a planner's rosters",
        "cio learn {0}/history --terms {0}/terms.toml --report review.html",
    ),
    "assignment.py": ("play on a problem of your own", "python {}"),
    "tutorials/agent.py": ("write and rank an agent", "python {}"),
}


@commands.command()
def examples(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Where to put them. It is made if need be.")
    ] = Path("examples"),
) -> None:
    """Copy the examples and tutorials into a folder. No file of yours is overwritten."""
    source = next((home for home in HOMES if home.is_dir()), None)
    if source is None:
        raise ValueError("this installation of cio-gym has no examples: install it again")
    names = sorted(_shipped(source))
    for place in sorted({parent for name in names for parent in (folder / name).parents}):
        if os.path.lexists(place) and not place.is_dir():
            raise ValueError(f"{place} is not a folder, so nothing was written: choose another DIR")

    for name in names:
        outcome = _copy((source / name).read_bytes(), folder / name)
        out.print(outcome.format(folder / name), soft_wrap=True)
    for example, (purpose, command) in FIRST_STEPS.items():
        path = JOIN_WORDS([(folder / example).as_posix()])
        out.print(f"\nTo {purpose}, try:\n  {command.format(path)}", soft_wrap=True)
    out.print("\nEach script says at its top what it does, and what it needs.")
    out.print("Each tutorial is also a notebook, for Jupyter or an editor that opens .ipynb files.")


def _shipped(source: Path) -> Iterator[Path]:
    """Python and notebooks leave caches beside the files, in a checkout or an installation."""
    for path in source.rglob("*"):
        name = path.relative_to(source)
        if path.is_file() and not any(part.startswith((".", "__pycache__")) for part in name.parts):
            yield name


def _copy(content: bytes, target: Path) -> str:
    """Returns what happened, with {} for the file."""
    if os.path.lexists(target):
        same = target.is_file() and target.read_bytes() == content
        return "kept {}, which is the same" if same else "kept your {}, which differs from ours"
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.open("xb") as file:
        file.write(content)
    return "wrote {}"
