"""`cio bench` and `cio report`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cio_gym.cli._options import Json
from cio_gym.cli._output import chatter_to_stderr, err, out, print_json
from cio_gym.cli.run import AGENT_HELP

if TYPE_CHECKING:
    from cio_gym.evaluation.bench.plan import Plan
    from cio_gym.evaluation.bench.results import Results

commands = typer.Typer()

INTERRUPTED = 130


@commands.command()
def bench(
    suite: Annotated[str, typer.Argument(help="A suite that `cio list` shows, or a TOML file.")],
    folder: Annotated[
        Path | None,
        typer.Option("--out", help="Where to store runs.", show_default="results/SUITE"),
    ] = None,
    agents: Annotated[
        list[str] | None,
        typer.Option("--agent", help=f"An agent to rank; may be repeated. {AGENT_HELP}"),
    ] = None,
    baselines: Annotated[
        bool,
        typer.Option("--baselines", help="With --agent, play the suite's own agents here as well."),
    ] = False,
    seeds: Annotated[
        int | None, typer.Option(help="Episodes per case, each with its seed.")
    ] = None,
    seed_offset: Annotated[int, typer.Option(help="The first seed.")] = 0,
    jobs: Annotated[int | None, typer.Option(help="Processes.", show_default="all cores")] = None,
    timeout: Annotated[float | None, typer.Option(help="Seconds allowed for a run.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Run again what failed before.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Play agents on every case of a suite, and rank them. Stored runs are reused."""
    from cio_gym.evaluation.bench.plan import Plan

    with chatter_to_stderr():
        plan = Plan(suite, agents or [], baselines, seeds, seed_offset, timeout)
    folder = folder or Path("results", re.sub(r"[^\w-]+", "-", plan.suite.name))
    try:
        results = plan.run(folder, jobs, scheduler, retry_failed, err.print)
    except KeyboardInterrupt:
        err.print(f"stopped: finished runs are kept in {folder}, and the same command resumes")
        raise typer.Exit(INTERRUPTED) from None

    from cio_gym.evaluation.reporting.report import write_curves

    files = [folder / "runs.csv", *write_curves(results)]
    counts = {"ran": len(plan.pending), "reused": len(plan.jobs) - len(plan.pending)}
    if as_json:
        print_json(_summary(results) | counts | {"failed": len(plan.problems), "files": files})
    else:
        from cio_gym.cli._tables import print_standings

        print_standings(results)
        out.print(f"\n{counts['ran']:,} runs made, {counts['reused']:,} reused.")
        out.print(f"Wrote {', '.join(map(str, files))}", soft_wrap=True)
        out.print(f"For the full page: cio report {folder}", soft_wrap=True)
    for failure in plan.failures():
        err.print(failure)
    if _explain_gaps(plan, results) or plan.problems:
        raise typer.Exit(1)


@commands.command()
def report(
    folder: Annotated[Path, typer.Argument(help="A folder that `cio bench` wrote.")],
    as_json: Json = False,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the standings as Markdown, and write nothing.")
    ] = False,
    focus: Annotated[
        str | None,
        typer.Option(
            help="With --markdown, the agent to compare with each case's best rival.",
            show_default="the leader",
        ),
    ] = None,
) -> None:
    """Write a bench's HTML page, its tables in Markdown, CSV and LaTeX, and PDF figures."""
    from cio_gym.evaluation.reporting.markdown import summary
    from cio_gym.evaluation.reporting.report import results_to_report, write_report

    if markdown and as_json:
        raise ValueError("give --markdown or --json, not both")
    if focus is not None and not markdown:
        raise ValueError("--focus needs --markdown")
    results = results_to_report(folder)
    if markdown:
        return typer.echo(summary(results, focus), nl=False)
    if results.mixture:
        err.print(f"note: {results.mixture}")
    files = [write_report(results), folder / "tables", folder / "figures"]
    if as_json:
        print_json(_summary(results) | {"files": files})
    else:
        out.print(f"Wrote {', '.join(map(str, files))}", soft_wrap=True)


def _summary(results: "Results") -> dict[str, Any]:
    from cio_gym.evaluation.reporting.statistics import Statistics

    summary = {"suite": results.manifest["suite"], "folder": results.folder}
    summary |= {
        "mixture": results.mixture,
        "notes": results.notes,
        "standings": [],
        "cases": [],
        "tracks": {},
    }
    for statistics in Statistics.of_each_kind(results):
        prefix = "log_" * statistics.logs
        summary[f"{prefix}standings"] = statistics.standings().to_dict("records")
        summary[f"{prefix}cases"] = statistics.cases().to_dict("records")
        summary[f"{prefix}tracks"] = {
            track: statistics.standings(cases).to_dict("records")
            for track, cases in statistics.tracks.items()
        }
    return summary


def _explain_gaps(plan: "Plan", results: "Results") -> bool:
    """Say why an agent that was asked for skipped a case. True if a saved policy played none."""
    wasted = False
    for spec in {spec.entry: spec for spec in plan.chosen}.values():
        cases = plan.entrants[spec.name]
        if lacking := [case for case in results.cells if case not in cases]:
            err.print(f"{spec.entry}: no file for {', '.join(lacking)}")
        refused: dict[str, list[str]] = {}
        for case in cases:
            cell = results.cells[case].get(spec.entry)
            if cell is not None and cell.status == "unsupported":
                refused.setdefault(cell.reason, []).append(case)
        for reason, names in refused.items():
            err.print(f"{spec.entry}: unsupported on {', '.join(names)}: {reason}")
        wasted |= spec.source.endswith(".zip") and sum(map(len, refused.values())) == len(cases)
    return wasted
