"""`cio list`."""

import inspect

import typer
from rich.table import Table

from cio_gym.cli._options import Json
from cio_gym.cli._output import out, print_json

commands = typer.Typer()


@commands.command("list")
def list_all(as_json: Json = False) -> None:
    """List the environments, the installed agents and the built-in suites."""
    from cio_gym.envs.registry import ENTRY_POINTS
    from cio_gym.evaluation.agents.lookup import UNDECLARED, declared_use, installed_agents
    from cio_gym.evaluation.bench.suites import shipped_suites
    from cio_gym.evaluation.playing.environments import env_class

    agents, uses = {}, dict.fromkeys(installed_agents(), UNDECLARED)
    for name, point in installed_agents().items():
        try:
            agents[name], uses[name] = _summary(point.load()), declared_use(point.load(), {})
        except Exception as error:
            agents[name] = f"cannot be loaded: {error}"
    environments = {env_id: _summary(env_class(env_id)) for env_id in ENTRY_POINTS}
    catalogue = {"environments": environments, "agents": agents, "suites": shipped_suites()}
    if as_json:
        return print_json(catalogue | {"uses": uses})
    for title, entries in catalogue.items():
        table = Table(box=None, pad_edge=False)
        table.add_column(title, style="cyan", no_wrap=True, min_width=24)
        if entries is agents:
            table.add_column("uses", no_wrap=True)
        for name, summary in entries.items():
            table.add_row(name, *[uses[name]] if entries is agents else [], summary)
        out.print(table)
        out.print()


def _summary(thing: object) -> str:
    return (inspect.getdoc(thing) or "").partition("\n")[0].replace("`", "")
