"""Run whatever a bench folder still lacks."""

import contextlib
import os
import shlex
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cio_gym._support.arguments import integer, number
from cio_gym._support.progress import counted, progress
from cio_gym.agent import UnsupportedTask
from cio_gym.evaluation.agents.entries import members, with_parameters
from cio_gym.evaluation.agents.lookup import make_agent
from cio_gym.evaluation.agents.specs import AgentSpec, spelled
from cio_gym.evaluation.bench.backends import run_locally
from cio_gym.evaluation.bench.cases import Case
from cio_gym.evaluation.bench.cluster import run_on_dask
from cio_gym.evaluation.bench.manifest import Entrants
from cio_gym.evaluation.bench.runs import Job, Record
from cio_gym.evaluation.bench.store import Store
from cio_gym.evaluation.bench.suites import load_suite
from cio_gym.evaluation.playing.environments import nature

if TYPE_CHECKING:
    import pandas as pd

    from cio_gym.evaluation.bench.results import Results

Agents = Iterable[Any] | Mapping[str, Any]


def bench(
    suite: str | PathLike[str],
    agents: Agents = (),
    *,
    out: str | PathLike[str] | None = None,
    baselines: bool = False,
    seeds: int | None = None,
    seed_offset: int = 0,
    jobs: int | None = None,
    timeout: float | None = None,
    scheduler: Any = None,
    retry_failed: bool = False,
) -> "pd.DataFrame":
    """Play agents on every case and seed of a suite, as `cio bench` does.

    It returns a DataFrame like `runs.csv`, with a row for each run but none for shipped results.
    It warns if runs failed, and their `status` and `reason` say more.

    Each run has one BLAS thread, and seeded global generators in Python, NumPy and PyTorch. Your
    agent shares no process with another, and gets its own copy of the Task. A second bench on the
    same folder waits for the first. Tables show the cases and seeds of the latest bench, for every
    agent in the folder. If your agent has a built-in one's name, that one is listed as `NAME
    (shipped)`.

    A run is made again when its key changes. A key follows `import_module("a_literal_name")`. If a
    parameter names a folder, the key covers its first 10,000 files, except hidden ones and bench
    folders, so an agent that writes there is always run again. A class given from Python also
    counts its script, and the values that are sent to the workers.

    Args:
        suite: The name of a shipped suite, or the path of a TOML file.
        agents: Each is a name as on the command line, a class, or either in a pair with a dict of
            parameters. Use a dict to name them. A list as one of its values is ranked as one
            entry with several training seeds. By default the suite's own agents play.
        out: The folder in which to store the runs. Without one, nothing is kept.
        baselines: Run the suite's own agents as well as `agents`. Otherwise the standings use the
            results that ship with the package, if the suite has any.
        seeds: How many seeds each case has, in place of the suite's number.
        seed_offset: The first seed.
        jobs: The number of worker processes; by default, one per core.
        timeout: The seconds after which a run fails, not counting loading or compilation.
        scheduler: A Dask scheduler's address, a cluster or a `Client` to run on.
        retry_failed: Run again the runs that failed before.
    """
    plan = Plan(suite, agents, baselines, seeds, seed_offset, timeout)
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out
        plan.borrows &= out is not None
        results = plan.run(Path(folder), jobs, scheduler, retry_failed)
    # A Python warning would show only once, and where warnings are errors the runs would be lost.
    for warning in filter(None, (*plan.failures(), results.leaks)):
        print(f"warning: {warning}", file=sys.stderr)
    return results.runs


class Plan:
    """The runs that a command asks for. Building it checks everything that can be checked."""

    def __init__(
        self,
        source: str | PathLike[str],
        agents: Agents,
        baselines: bool,
        seeds: int | None,
        seed_offset: int,
        timeout: float | None,
    ) -> None:
        timeout = None if timeout is None else number("timeout", timeout, above=0)
        self.suite = load_suite(source, seeds, seed_offset)
        chosen = _specs(agents, [case.name for case in self.suite.cases])
        self.borrows = bool(chosen) and not baselines
        own = {} if self.borrows else self.suite.lineup
        pairs = [
            (case, spec)
            for case in self.suite.cases
            for spec in (*own.get(case.name, ()), *(e[case.name] for e in chosen if case.name in e))
        ]
        self.entrants = _entrants(pairs, self.suite.name)
        self.chosen = [next(iter(specs.values())) for specs in chosen]
        # Seed by seed, so that a bench that is stopped early has covered every case.
        jobs = [Job(case, spec, seed, timeout) for case, spec in pairs for seed in case.seeds]
        unique = {(job.case.key, job.spec.key, job.seed): job for job in jobs}
        self.jobs = sorted(unique.values(), key=lambda job: (job.spec.process_key, job.seed))
        # Why each run that this command asked for has no result.
        self.problems: list[tuple[Job, Record]] = []

        words = ["cio", "bench", str(source), "--out", "DIR"]
        words += [word for text in _as_typed(self.chosen) for word in ("--agent", text)]
        words += ["--baselines"] * (baselines and bool(chosen))
        for flag, value in (("seeds", seeds), ("seed-offset", seed_offset), ("timeout", timeout)):
            words += [f"--{flag}", str(value)] * bool(value)
        self.command = shlex.join(words)
        if objects := [spec.name for spec in self.chosen if spec.pickled is not None]:
            self.command += f"  # give the file of each that came from Python: {', '.join(objects)}"

    def run(
        self,
        folder: Path,
        workers: int | None,
        scheduler: Any,
        retry_failed: bool,
        notify: Callable[[str], object] = lambda message: print(message, file=sys.stderr),
    ) -> "Results":
        workers = _cores() if workers is None else integer("jobs", workers, 1)
        store = Store(folder)
        with store.locked(notify):
            store.enrol(self.suite, self.entrants, self.command, notify, self.borrows)
            if (folder / "runs.csv").exists():
                _tabulate(store)  # Even if this command is killed, no outdated row stays in it.
            self.pending = []
            for job in self.jobs:
                stored = store.load(job.case.key, job.spec.key, job.seed)
                if stored is None or _worth_retrying(stored, job, retry_failed):
                    self.pending.append(job)
                elif stored["status"] == "failed":
                    self.problems.append((job, stored))

            if scheduler is None:
                finishing = run_locally(self.pending, workers)
            else:
                finishing = run_on_dask(self.pending, scheduler, notify)
            with contextlib.closing(finishing), progress("playing", at_once=bool(self.pending)):
                for job, record in counted(finishing, "runs", len(self.pending)):
                    if record["status"] != "missing":
                        store.save(job, record)
                    if record["status"] in ("missing", "failed"):
                        self.problems.append((job, record))

            results = _tabulate(store)
        if results.mixture:
            notify(f"note: {results.mixture}")
        return results

    def failures(self) -> list[str]:
        """A line for each agent and reason, on the runs that were asked for and have no result."""
        reasons = Counter((job.spec.name, r["status"], r["reason"]) for job, r in self.problems)
        return [
            f"{agent}: {n} {status}: {reason}" for (agent, status, reason), n in reasons.items()
        ]


def _tabulate(store: Store) -> "Results":
    # pandas loads slowly, so a first bench starts its runs before it does.
    from cio_gym.evaluation.bench.results import Results

    results = Results(store)
    results.write_runs()
    return results


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _worth_retrying(stored: Record, job: Job, retry_failed: bool) -> bool:
    more_time = "timeout" in stored and (job.timeout is None or job.timeout > stored["timeout"])
    return stored["status"] == "failed" and (retry_failed or more_time)


def _specs(agents: Agents, cases: list[str]) -> list[dict[str, AgentSpec]]:
    if isinstance(agents, str) or callable(agents):
        agents = [agents]
    named = agents.items() if isinstance(agents, Mapping) else ((None, agent) for agent in agents)
    return [
        specs for name, agent in named for specs in members(cases, *with_parameters(agent), name)
    ]


def _entrants(pairs: list[tuple[Case, AgentSpec]], suite: str) -> Entrants:
    """A name may stand for another agent on each case, as a policy trained for it would be."""
    if not pairs:
        raise ValueError(f"the suite {suite!r} lists no agents: name some with --agent")
    entrants: Entrants = {}
    for case, spec in pairs:
        if entrants.setdefault(spec.name, {}).setdefault(case.name, spec).key != spec.key:
            raise ValueError(f"two different agents are named {spec.name!r}: write NAME=AGENT")
    plain = {spec.name for _, spec in pairs if not spec.member_of}
    if both := plain & {spec.entry for _, spec in pairs if spec.member_of}:
        raise ValueError(f"two different agents are named {min(both)!r}: write NAME=AGENT")
    for case, spec in {spec.key: (case, spec) for case, spec in reversed(pairs)}.values():
        _try_parameters(spec, case)
    return entrants


def _try_parameters(spec: AgentSpec, case: Case) -> None:
    """Catch a bad value before any run. A user's own class is only ever built in a worker."""
    if spec.source.endswith(".zip") or (spec.parameters and spec.built_in):
        task = nature(case.make(case.seeds[0])).task
        with contextlib.suppress(UnsupportedTask):
            make_agent(spec.source, task, **spec.parameters)


def _as_typed(specs: list[AgentSpec]) -> Iterator[str]:
    """What follows `--agent`, for each entry."""
    for name, group in groupby(specs, lambda spec: spec.entry):
        first, *others = group
        text = spelled(*first.written)
        if first.member_of:
            text = f"[{', '.join(spelled(*spec.written) for spec in (first, *others))}]"
        yield text if text == name else f"{name}={text}"
