"""A bench folder, in format 2.

Each run is a file named by the keys of its case and agent, and is never changed by later runs of
others. `bench.json` says which keys the names stand for now, so results of an edited case or agent
stay on disk but out of every table. The manifest that listed them is kept under `earlier/`.
The shipped results that a bench used are copied into `shipped/`, so no upgrade changes its report.

`bench.json` has `format`, `suite`, `version`, the kind of `score`, the `commands` used, the version
of the `statistics`, `edited` for a changed built-in suite, the `shipped` agents in use and their
file, and the current `cases` and `agents`. Each of those has a name, settings and a `key`. A case
also has `log`, `limit` (whether that is known), `leaks` (whether it gives its cost away), `ranked`,
`draw` and `anchor`. An agent has `uses`, `cases` if it differs by case, and any `training_seed` and
`entry`.

A run has `status` (ok, unsupported or failed), `reason`, the environment, agent, settings, `drawn`
arguments, seeds and `versions`. If ok, it has `regret`, `match`, `seconds`, `agent_seconds`,
`solves_per_round`, and the cumulative `curve` at up to 100 `rounds`. A log has `misses` and
`overlap` in place of `regret`, and its curve counts misses.

`runs.csv` has `case`, `track`, `agent`, `seed`, `status`, `regret`, `match`, `seconds`, `reason`,
`uses`, `agent_seconds` and `drawn`; with logs, `misses` and `overlap`; then `solves_per_round` if
it was recorded, and any `training_seed`. In every CSV file, a name that a spreadsheet would run as
a formula gets a leading apostrophe.

Format 1 lacks `uses` and `agent_seconds`. A report leaves it in that format, and a bench turns it
into format 2. Runs of release 0.1.0 have no `solves_per_round`.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from cio_gym._support.files import write_atomically
from cio_gym.evaluation.agents.specs import AgentSpec
from cio_gym.evaluation.bench.cases import Case
from cio_gym.evaluation.bench.manifest import (
    Entrants,
    Manifest,
    agent_on,
    described,
    displaced,
    extended,
    migrated,
)
from cio_gym.evaluation.bench.runs import FORMAT, Job, Record
from cio_gym.evaluation.bench.shipped import SUFFIX, Shipped, borrow, content_name
from cio_gym.evaluation.bench.suites import Suite

MANIFEST = "bench.json"

_FIELDS = {"status", "reason", "versions"}
_RESULTS = {"match", "seconds", "rounds", "curve"}


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder, self._runs = folder, folder / "runs"

    @contextmanager
    def locked(self, notify: Callable[[str], object]) -> Iterator[None]:
        """Wait for any other command on this folder. The system frees the lock if one is killed."""
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"{self.folder} is a file, and a bench needs a folder")
        self.folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.folder / ".lock")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            notify(f"waiting for another command that is using {self.folder}")
            lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def manifest(self) -> Manifest:
        path = self.folder / MANIFEST
        if not path.is_file():
            raise ValueError(f"{self.folder} is not a bench folder: it has no {MANIFEST}")
        manifest = _read(path)
        if manifest is None or not {"suite", "cases", "agents", "commands"} <= manifest.keys():
            raise ValueError(
                f"{path} is damaged: delete it and run the bench again; no run is lost"
            )
        self._runs = self.folder / manifest.get("runs", "runs")
        return migrated(manifest)

    def enrol(
        self,
        suite: Suite,
        agents: Entrants,
        command: str,
        notify: Callable[[str], object],
        borrows: bool = False,
    ) -> None:
        """Make these the current cases, and add these agents to those already here.

        If it `borrows`, shipped results stand in for the suite's own agents that are not played.
        """
        earlier: Manifest = {"cases": [], "agents": [], "commands": []}
        if (self.folder / MANIFEST).exists():
            earlier = self.manifest()
            if "runs" in earlier:
                raise ValueError(
                    f"{self.folder} keeps earlier standings, and cannot be extended: "
                    "choose another folder"
                )
            if earlier["suite"] != suite.name:
                raise ValueError(
                    f"{self.folder} holds the suite {earlier['suite']!r}, not {suite.name!r}: "
                    "choose another folder"
                )
        elif (self.folder / "runs.csv").exists() and not (self.folder / "runs").is_dir():
            raise ValueError(
                f"{self.folder} has a runs.csv that no bench wrote: choose another folder"
            )
        shipped = Shipped.of(suite.name)
        manifest = extended(earlier, suite, agents, command, shipped.anchors)
        changed = displaced(earlier, manifest, self._has_runs)
        if borrows:
            manifest |= self._borrow(shipped, suite, agents, manifest, notify)
        if "shipped" in earlier and earlier["shipped"]["edition"] != shipped.edition:
            changed.append("the shipped results")
        if changed:
            notify(
                f"changed since they ran: {', '.join(changed)}. Old and new runs are never mixed; "
                f"for the standings as they were: cio report {self._set_aside(earlier)}"
            )
        _write(self.folder, manifest)

    def shipped(self, manifest: Manifest) -> Shipped:
        """The folder's copy of the shipped results that it uses."""
        if "shipped" not in manifest:
            return Shipped()
        try:
            return Shipped.read(self._runs.parent / manifest["shipped"]["file"])
        except ValueError as error:
            raise ValueError(f"{error}. Run the folder's `cio bench` command again") from error

    def _borrow(
        self,
        shipped: Shipped,
        suite: Suite,
        agents: Entrants,
        manifest: Manifest,
        notify: Callable[[str], object],
    ) -> Manifest:
        """Copy the shipped results that apply, and return what the manifest says of them."""
        listed = {agent["name"]: agent for agent in manifest["agents"]}

        def is_played(case: Case, spec: AgentSpec) -> bool:
            if spec.name not in listed or agent_on(listed[spec.name], case.name)["key"] != spec.key:
                return False
            stored = (self._path(case.key, spec.key, seed).exists() for seed in case.seeds)
            return spec.name in agents or all(stored)

        borrowed = borrow(shipped, suite, is_played)
        for note in borrowed.notes:
            notify(f"note: {note}")
        if not borrowed.agents:
            return {}
        content = borrowed.results.packed()
        file = f"shipped/{content_name(content)}{SUFFIX}"
        write_atomically(self.folder / file, content, parents=True)
        used = [described(name, specs) for name, specs in borrowed.agents.items()]
        return {"shipped": {"file": file, "edition": shipped.edition, "agents": used}}

    def load(self, case_key: str, agent_key: str, seed: int) -> Record | None:
        """The stored run, or None if there is none. A damaged file counts as none."""
        record = _read(self._path(case_key, agent_key, seed))
        if record is None or not record.keys() >= _FIELDS:
            return None
        scores = {"misses", "overlap"} if "misses" in record else {"regret"}
        return record if record["status"] != "ok" or record.keys() >= _RESULTS | scores else None

    def save(self, job: Job, record: Record) -> None:
        write_atomically(
            self._path(job.case.key, job.spec.key, job.seed), json.dumps(record), parents=True
        )

    def _path(self, case_key: str, agent_key: str, seed: int) -> Path:
        return self._runs.joinpath(case_key, agent_key, f"{seed}.json")

    def _has_runs(self, case_key: str, agent_key: str) -> bool:
        return self._runs.joinpath(case_key, agent_key).is_dir()

    def _set_aside(self, manifest: Manifest) -> Path:
        """A new folder that reports as this one does, from the runs that stay here."""
        folders = (self.folder / "earlier" / str(number) for number in count(1))
        folder = next(folder for folder in folders if not folder.exists())
        _write(folder, manifest | {"runs": "../../runs"})
        return folder


def _write(folder: Path, manifest: Manifest) -> None:
    write_atomically(folder / MANIFEST, json.dumps(manifest, indent=1), parents=True)


def _read(path: Path) -> dict[str, Any] | None:
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    if not (isinstance(content, dict) and isinstance(content.get("format"), int)):
        return None
    if content["format"] > FORMAT:
        raise ValueError(
            f"{path} has format {content['format']}, and this release reads up to {FORMAT}: "
            "upgrade cio-gym"
        )
    return content
