"""`cio worst-case`."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from cio_gym.cli._options import Json
from cio_gym.cli._output import chatter_to_stderr, err, out, print_json
from cio_gym.cli.bench import INTERRUPTED
from cio_gym.cli.run import AGENT_HELP

commands = typer.Typer()


@commands.command("worst-case")
def worst_case(
    agent: Annotated[str, typer.Argument(help=AGENT_HELP)],
    dim: Annotated[int, typer.Option(help="The number of features.")] = 5,
    horizon: Annotated[int, typer.Option(help="The number of rounds.")] = 1000,
    prior: Annotated[str, typer.Option(help="free, or pointed for no negative weight.")] = "free",
    lies: Annotated[int, typer.Option(help="The most rounds in which the expert errs.")] = 0,
    options: Annotated[int, typer.Option(help="The most options in a menu.")] = 8,
    effort: Annotated[float, typer.Option(help="Multiplies the length of the search.")] = 1.0,
    seed: Annotated[int, typer.Option(help="Seeds the search and the agent.")] = 0,
    timeout: Annotated[float, typer.Option(help="Seconds after which a step is a hang.")] = 30.0,
    path: Annotated[
        Path,
        typer.Option(
            "--out", help="Where to save the instance. A picture and a short version go beside it."
        ),
    ] = Path("worst-case.json"),
    as_json: Json = False,
) -> None:
    """Search for the menus on which an agent loses most.

    What it finds is a lower bound on the worst case. The exit status is 1 if the agent's proved
    bound is broken, or if the agent raises, hangs or returns NaN.
    """
    from cio_gym.evaluation.agents.specs import AgentSpec
    from cio_gym.evaluation.search.order import Order
    from cio_gym.evaluation.search.standings import shipped_regrets
    from cio_gym.evaluation.search.supervisor import supervise

    _check_writable(path)
    with chatter_to_stderr():
        order = Order(AgentSpec.create(agent), dim, horizon, prior, lies, options, effort, seed)
    try:
        found = supervise(order, timeout)
    except KeyboardInterrupt:
        err.print("stopped before any instance was found")
        raise typer.Exit(INTERRUPTED) from None

    files = [path]
    found.save(path)
    short, picture = path.with_stem(f"{path.stem}-short"), path.with_suffix(".png")
    for outdated in (short, picture):
        outdated.unlink(missing_ok=True)
    if found.short is not None:
        found.short.save(short)
        files.append(short)
    if not found.failure:
        with chatter_to_stderr():
            found.plot(picture)
        files.append(picture)

    if as_json:
        facts: dict[str, Any] = {"agent": order.spec.name} | vars(order)
        del facts["spec"]
        names = "regret baseline bound broken growing other_seeds failure interrupted"
        facts |= {name: getattr(found, name) for name in names.split()}
        more = {"built_in": shipped_regrets(order), "summary": str(found), "files": files}
        print_json(facts | more)
    else:
        out.print(str(found), soft_wrap=True)
        out.print(f"Wrote {', '.join(map(str, files))}", soft_wrap=True)
    if found.broken or found.failure or found.interrupted:
        raise typer.Exit(1 if found.broken or found.failure else INTERRUPTED)


def _check_writable(path: Path) -> None:
    """Before the search, whose result would otherwise be lost."""
    if path.suffix.lower() != ".json" or path.is_dir():
        raise ValueError(f"an instance is a JSON file, so --out must end in .json, unlike {path}")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise ValueError(f"cannot write {path}: {folder} is not a folder that you can write to")
