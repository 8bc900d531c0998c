"""The results of a suite's own agents that come with the package, and when they may be used.

A file of them is gzipped JSON, with the `anchors` by case key and a list of `pairs`. A pair is one
agent on one case: their names, the case's key, the digest of the agent's `code`, the `versions`
that played, the `rounds` at which curves are kept, and the `runs` by seed.

A digest follows an agent into the toolkit and the geometry, but not into solvers and environments.
A change to what a seed gives must be listed in `cases.revisions`, and a test replays a sample to
catch the rest.
`benchmarks/ship.py` makes the files.
"""

import gzip
import hashlib
import json
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cio_gym._support.fingerprint import digest, syntax_digest
from cio_gym.evaluation.agents.file_names import settings_digest
from cio_gym.evaluation.agents.lookup import find_agent
from cio_gym.evaluation.agents.specs import AgentSpec, library_of
from cio_gym.evaluation.bench.cases import Case
from cio_gym.evaluation.bench.runs import Record
from cio_gym.evaluation.bench.suites import SHIPPED, Suite

FOLDER, SUFFIX, FORMAT = SHIPPED / "results", ".json.gz", 1

# A note names this many agents or cases, and counts the others.
MOST_NAMED = 4

Pair = dict[str, Any]

NOT_SHIPPED = "none were shipped for them"
OTHER_AGENT = "the agent's code or parameters differ from those that were played"
OTHER_CASE = "the case differs from the one that was played"
OTHER_SEEDS = "they were played on the suite's own seeds, and this bench has others"


@dataclass
class Shipped:
    """The content of one file, which `edition` names. `pairs` is by case and agent name."""

    anchors: dict[str, float] = field(default_factory=dict)
    pairs: dict[tuple[str, str], Pair] = field(default_factory=dict)
    edition: str = ""
    _codes: dict[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "Shipped":
        try:
            content = json.loads(gzip.decompress(packed := path.read_bytes()))
            if content["format"] != FORMAT:
                raise ValueError(f"it has format {content['format']}, so upgrade cio-gym")
            pairs = {(pair["case"], pair["agent"]): pair for pair in content["pairs"]}
            return cls(content["anchors"], pairs, content_name(packed))
        except (OSError, EOFError, zlib.error, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"cannot read the shipped results in {path}: {error}") from error

    @classmethod
    def of(cls, suite: str) -> "Shipped":
        """What the package has for the suite of this name, which may be nothing."""
        files = {path.name: path for path in FOLDER.glob(f"*{SUFFIX}")}
        return cls.read(files[suite + SUFFIX]) if suite + SUFFIX in files else cls()

    def packed(self) -> bytes:
        """The same content always gives the same text, with no date."""
        pairs = [self.pairs[names] for names in sorted(self.pairs)]
        content = {"format": FORMAT, "anchors": self.anchors, "pairs": pairs}
        text = json.dumps(content, sort_keys=True, separators=(",", ":"), allow_nan=False)
        return gzip.compress(text.encode(), compresslevel=6, mtime=0)

    def code(self, spec: AgentSpec) -> str:
        """Like the agent's key, but blind to a built-in agent's comments, docstrings and layout."""
        if spec.built_in and spec.key not in self._codes:
            factory = find_agent(spec.source)
            parts = [syntax_digest(factory), library_of(spec.source, factory)]
            self._codes[spec.key] = digest([*parts, settings_digest(spec.parameters)])
        return self._codes.get(spec.key, spec.key)

    def objection(self, case: Case, spec: AgentSpec) -> str | None:
        """Why these results cannot stand for this agent on this case, if they cannot."""
        if (pair := self.pairs.get((case.name, spec.name))) is None:
            return NOT_SHIPPED
        if pair["case_key"] != case.key:
            return OTHER_CASE
        if not all(str(seed) in pair["runs"] for seed in case.seeds):
            return OTHER_SEEDS
        return OTHER_AGENT if pair["code"] != self.code(spec) else None

    def records(self, case: str, agent: str) -> dict[int, Record]:
        """The runs by seed, each with the fields of a stored run that the tables need."""
        if (pair := self.pairs.get((case, agent))) is None:
            return {}
        shared = {"status": "ok", "reason": "", "rounds": pair["rounds"]}
        shared["versions"] = pair["versions"]
        return {seed: shared | pair["runs"][str(seed)] for seed in sorted(map(int, pair["runs"]))}


@dataclass
class Borrowed:
    """What one bench takes from the shipped results.

    Attributes:
        results: Only the pairs and seeds that it uses.
        agents: Those pairs' agents, by name and then by case.
        notes: A sentence for each reason why others could not be used.
    """

    results: Shipped = field(default_factory=Shipped)
    agents: dict[str, dict[str, AgentSpec]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def borrow(
    shipped: Shipped, suite: Suite, is_played: Callable[[Case, AgentSpec], bool]
) -> Borrowed:
    """Shipped results for each of the suite's own agents, on each case where it is not played."""
    borrowed, refused = Borrowed(), dict[str, list[tuple[str, str]]]()
    for case in suite.cases if shipped.pairs else ():
        for spec in suite.lineup[case.name]:
            if is_played(case, spec):
                continue
            if objection := shipped.objection(case, spec):
                refused.setdefault(objection, []).append((case.name, spec.entry))
                continue
            pair = shipped.pairs[case.name, spec.name]
            runs = {str(seed): pair["runs"][str(seed)] for seed in case.seeds}
            borrowed.results.pairs[case.name, spec.name] = pair | {"runs": runs}
            borrowed.agents.setdefault(spec.name, {})[case.name] = spec
    for objection, pairs in refused.items():
        cases, agents = zip(*pairs, strict=True)
        borrowed.notes.append(
            f"shipped results are not used for {_listed(agents, 'agents')} on "
            f"{_listed(cases, 'cases')}: {objection}. To play those agents here, add --baselines"
        )
    return borrowed


def content_name(packed: bytes) -> str:
    return hashlib.sha256(packed).hexdigest()[:16]


def _listed(names: tuple[str, ...], kind: str) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct) if len(distinct) <= MOST_NAMED else f"{len(distinct)} {kind}"
