"""`cio run`."""

from pathlib import Path
from typing import Annotated

import typer

from cio_gym.cli._options import Json
from cio_gym.cli._output import chatter_to_stderr, err, out, print_json

commands = typer.Typer()

AGENT_HELP = (
    "A name from `cio list`, file.py:Class, module:Class or policy.zip. "
    "Parameters go in brackets: 'ogd(step=0.1)'."
)


@commands.command()
def run(
    env: Annotated[str, typer.Argument(help="An id such as cio/Knapsack-v0, or just Knapsack.")],
    agent: Annotated[str, typer.Option(help=AGENT_HELP)] = "cone-center",
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="An environment argument; repeatable."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Gives the same episode as in a bench.")] = 0,
    video: Annotated[Path | None, typer.Option(help="Write the episode to this GIF.")] = None,
    as_json: Json = False,
) -> None:
    """Play one episode, and show its regret."""
    from cio_gym.evaluation.agents.settings import parse_setting
    from cio_gym.evaluation.playing.single_run import run_one

    arguments = dict(map(parse_setting, settings or []))
    with chatter_to_stderr():
        result = run_one(env, arguments, agent, seed, video)
    if as_json:
        print_json(result)
    else:
        regret = "" if result["regret"] is None else f"regret {result['regret']:.6g}, "
        overlap = result.get("overlap", result["match"])
        shared = "" if overlap == result["match"] else f", with {overlap:.1%} overlap"
        if "unreadable" in result:
            shared += f"; {result['unreadable']:.1%} of its replies were unreadable"
        out.print(
            f"{result['agent']} on {result['env']}, seed {seed}: {regret}"
            f"matched the expert in {result['match']:.1%} of {result['rounds']:,} rounds{shared}",
            soft_wrap=True,
        )
    if video is not None:
        err.print(f"wrote {video}")
