"""`cio list`."""

import inspect
from typing import Annotated

import typer
from rich.table import Table

from cio_gym.cli._output import out, print_json

commands = typer.Typer()


@commands.command("list")
def list_all(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")] = False,
) -> None:
    """Show the environments, the installed agents and the shipped suites."""
    from cio_gym.envs.registry import ENTRY_POINTS
    from cio_gym.evaluation.agents.lookup import installed_agents
    from cio_gym.evaluation.bench.suites import shipped_suites
    from cio_gym.evaluation.playing.environments import env_class

    agents = {}
    for name, point in installed_agents().items():
        try:
            agents[name] = _summary(point.load())
        except Exception as error:
            agents[name] = f"cannot be loaded: {error}"
    environments = {env_id: _summary(env_class(env_id)) for env_id in ENTRY_POINTS}
    catalogue = {"environments": environments, "agents": agents, "suites": shipped_suites()}
    if as_json:
        return print_json(catalogue)
    for title, entries in catalogue.items():
        table = Table(box=None, pad_edge=False)
        table.add_column(title, style="cyan", no_wrap=True, min_width=24)
        for row in entries.items():
            table.add_row(*row)
        out.print(table)
        out.print()


def _summary(thing: object) -> str:
    return (inspect.getdoc(thing) or "").partition("\n")[0].replace("`", "")
