"""What `bench.json` says: a folder's current cases and agents, and the keys of their runs."""

from collections.abc import Callable
from itertools import starmap
from typing import Any

from cio_gym.evaluation.agents.lookup import UNDECLARED
from cio_gym.evaluation.agents.specs import AgentSpec
from cio_gym.evaluation.bench.anchors import measure_anchor
from cio_gym.evaluation.bench.backends import run_locally
from cio_gym.evaluation.bench.cases import Case
from cio_gym.evaluation.bench.runs import FORMAT, Job
from cio_gym.evaluation.bench.suites import Suite

Manifest = dict[str, Any]

# By an agent's name, and then by the name of each case that it plays.
Entrants = dict[str, dict[str, AgentSpec]]


def migrated(manifest: Manifest) -> Manifest:
    """In the current format. Format 1 lacks these fields, and means what their defaults do."""
    case = {"log": False, "limit": False, "draw": {}, "ranked": "overall"}
    return manifest | {
        "format": FORMAT,
        "score": manifest.get("score", "relative"),
        "cases": [case | entry for entry in manifest["cases"]],
        "agents": [{"uses": UNDECLARED} | entry for entry in manifest["agents"]],
    }


def extended(earlier: Manifest, suite: Suite, agents: Entrants, command: str) -> Manifest:
    """The suite's cases, with these agents beside the earlier ones."""
    cases = [case.describe() for case in suite.cases]
    if suite.score == "anchored":
        known = {case["key"]: case.get("anchor") for case in earlier["cases"]}
        for entry, case in zip(cases, suite.cases, strict=True):
            entry["anchor"] = known.get(case.key) or _anchor(case)
    listed = [*earlier["agents"], *starmap(_described, agents.items())]
    return {
        "format": FORMAT,
        "suite": suite.name,
        "version": suite.version,
        "score": suite.score,
        "cases": cases,
        "agents": list({agent["name"]: agent for agent in listed}.values()),
        "commands": [*(old for old in earlier["commands"] if old != command), command],
    }


def _anchor(case: Case) -> float:
    """A user's code runs in a new process, since this one may have imported it before an edit."""
    if case.built_in:
        return measure_anchor(case)
    ((_, record),) = run_locally([Job(case, AgentSpec.create("random"), 0, None, anchor=True)], 1)
    if record["status"] != "ok":
        raise ValueError(f"cannot measure the anchor of {case.name!r}: {record['reason']}")
    return float(record["anchor"])


def displaced(old: Manifest, new: Manifest, has_runs: Callable[[str, str], bool]) -> list[str]:
    """The cases and agents whose names have passed from stored runs to other keys."""
    cases = {case["name"]: case["key"] for case in new["cases"]}
    agents = {agent["name"]: agent for agent in new["agents"]}
    names = []
    for agent in old["agents"]:
        for case in old["cases"]:
            key = agent_on(agent, case["name"])["key"]
            if case["name"] in cases and has_runs(case["key"], key):
                if cases[case["name"]] != case["key"]:
                    names.append(case["name"])
                if agent_on(agents[agent["name"]], case["name"])["key"] != key:
                    names.append(agent["name"])
    return list(dict.fromkeys(names))


def agent_on(agent: dict[str, Any], case: str) -> dict[str, Any]:
    """The source, parameters and key that an agent of the manifest has on this case."""
    entry: dict[str, Any] = agent.get("cases", {}).get(case, agent)
    return entry


def _described(name: str, specs: dict[str, AgentSpec]) -> dict[str, Any]:
    """An agent that differs from case to case also says what it is on each."""
    cases = {case: spec.describe() for case, spec in specs.items()}
    first, *others = cases.values()
    if all(other["key"] == first["key"] for other in others):
        return {"name": name, **first}
    uses = " and ".join(sorted({spec.uses for spec in specs.values()}))
    return {"name": name, **first, "uses": uses, "cases": cases}
