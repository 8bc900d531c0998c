"""`cio bench` and `cio report`."""

import contextlib
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.progress import MofNCompleteColumn, Progress

from cio_gym.cli._output import chatter_to_stderr, err, out, print_json
from cio_gym.cli.run import AGENT_HELP

if TYPE_CHECKING:
    from cio_gym.evaluation.bench.results import Results

commands = typer.Typer()

Json = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]

# With more cases than this, a table for each is left to the report.
CASES_SHOWN = 8

INTERRUPTED = 130


@commands.command()
def bench(
    suite: Annotated[str, typer.Argument(help="quick, paper, leaderboard, or a TOML file.")],
    folder: Annotated[
        Path | None, typer.Option("--out", help="The bench folder.", show_default="results/SUITE")
    ] = None,
    agents: Annotated[
        list[str] | None,
        typer.Option("--agent", help=f"Run this in place of the suite's agents. {AGENT_HELP}"),
    ] = None,
    baselines: Annotated[
        bool, typer.Option("--baselines", help="Run the suite's agents as well.")
    ] = False,
    seeds: Annotated[int | None, typer.Option(help="Seeds per case.")] = None,
    seed_offset: Annotated[int, typer.Option(help="The first seed.")] = 0,
    jobs: Annotated[int | None, typer.Option(help="Workers.", show_default="all cores")] = None,
    timeout: Annotated[float | None, typer.Option(help="Seconds until a run fails.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Run again what failed before.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Run whatever a suite's folder lacks, and rank the agents."""
    from cio_gym.evaluation.bench.plan import Plan

    with chatter_to_stderr():
        plan = Plan(suite, agents or [], baselines, seeds, seed_offset, timeout)
    folder = folder or Path("results", re.sub(r"[^\w-]+", "-", plan.suite.name))
    try:
        with _progress_bar() as progress:
            results = plan.run(folder, jobs, scheduler, retry_failed, progress, err.print)
    except KeyboardInterrupt:
        err.print(f"stopped: finished runs are kept in {folder}, and the same command resumes")
        raise typer.Exit(INTERRUPTED) from None

    from cio_gym.evaluation.reporting.report import write_curves

    files = [folder / "runs.csv", *write_curves(results)]
    counts = {"ran": len(plan.pending), "reused": len(plan.jobs) - len(plan.pending)}
    if as_json:
        print_json(_summary(results) | counts | {"failed": len(plan.problems), "files": files})
    else:
        _print_standings(results)
        out.print(f"\n{counts['ran']:,} runs made, {counts['reused']:,} reused.")
        out.print(f"Wrote {', '.join(map(str, files))}", soft_wrap=True)
        out.print(f"For the full page: cio report {folder}", soft_wrap=True)
    reasons = Counter((job.spec.name, run["status"], run["reason"]) for job, run in plan.problems)
    for (agent, status, reason), count in reasons.items():
        err.print(f"{agent}: {count} {status}: {reason}")
    if reasons:
        raise typer.Exit(1)


@commands.command()
def report(
    folder: Annotated[Path, typer.Argument(help="A bench folder.")], as_json: Json = False
) -> None:
    """Write a bench's HTML page, its tables in Markdown, CSV and LaTeX, and PDF figures."""
    from cio_gym.evaluation.bench.results import Results
    from cio_gym.evaluation.bench.store import Store
    from cio_gym.evaluation.reporting.report import report as write_report

    files = [write_report(folder), folder / "tables", folder / "figures"]
    if as_json:
        print_json(_summary(Results(Store(folder))) | {"files": files})
    else:
        out.print(f"Wrote {', '.join(map(str, files))}", soft_wrap=True)


@contextlib.contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None]]:
    """The bar appears once there is something to run."""
    bar = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=err)
    task = bar.add_task("runs")
    with contextlib.ExitStack() as shown:

        def advance(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if total and not done:
                shown.enter_context(bar)

        yield advance


def _summary(results: "Results") -> dict[str, Any]:
    from cio_gym.evaluation.reporting.statistics import Statistics

    statistics = Statistics(results)
    return {
        "suite": results.manifest["suite"],
        "folder": results.folder,
        "standings": statistics.standings().to_dict("records"),
        "cases": statistics.cases().to_dict("records"),
    }


def _print_standings(results: "Results") -> None:
    from cio_gym.cli._tables import print_table
    from cio_gym.evaluation.reporting.statistics import Statistics

    statistics = Statistics(results)
    if len(results.cases) <= CASES_SHOWN:
        cases = statistics.cases().query("status != 'not run'")
        cases = cases.assign(status=cases["status"].replace("ok", ""))
        columns = ["rank", "agent", "mean", "low", "high", "median", "worst", "status"]
        for case, rows in cases.groupby("case", sort=False):
            print_table(f"{case}: cumulative regret, with a 95% interval", rows[columns])
    if len(results.tracks) > 1:
        for track, members in results.tracks.items():
            print_table(f"Track {track}", statistics.standings(members))
    print_table("Overall: regret relative to each case's best agent", statistics.standings())
