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

# The rules for ranks and intervals. A folder without this number keeps those of release 0.1.0.
STATISTICS = 2

# By an agent's name, and then by the name of each case that it plays.
Entrants = dict[str, dict[str, AgentSpec]]


def migrated(manifest: Manifest) -> Manifest:
    """In the current format. Format 1 lacks these fields, and means what their defaults do."""
    case = {"log": False, "limit": False, "leaks": False, "draw": {}, "ranked": "overall"}
    return manifest | {
        "format": FORMAT,
        "score": manifest.get("score", "relative"),
        "cases": [case | entry for entry in manifest["cases"]],
        "agents": [{"uses": UNDECLARED} | entry for entry in manifest["agents"]],
    }


def extended(
    earlier: Manifest, suite: Suite, agents: Entrants, command: str, anchors: dict[str, float]
) -> Manifest:
    """The suite's cases, with these agents beside the earlier ones."""
    cases = [case.describe() for case in suite.cases]
    if suite.score == "anchored":
        known = {case["key"]: case.get("anchor") for case in earlier["cases"]}
        for entry, case in zip(cases, suite.cases, strict=True):
            entry["anchor"] = known.get(case.key) or anchors.get(case.key) or anchor_of(case)
    # An entry that is given again has only the training seeds that it has now.
    fresh = list(starmap(described, agents.items()))
    given = set(map(entry_of, fresh))
    kept = [old for old in earlier["agents"] if old["name"] in agents or entry_of(old) not in given]
    listed = [*kept, *fresh]
    return {
        "format": FORMAT,
        "suite": suite.name,
        "version": suite.version,
        "score": suite.score,
        "statistics": STATISTICS,
        "cases": cases,
        "agents": list({agent["name"]: agent for agent in listed}.values()),
        "commands": [*(old for old in earlier["commands"] if old != command), command],
    } | ({"edited": True} if suite.edited else {})


def anchor_of(case: Case) -> float:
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
                now = agents.get(agent["name"])
                if now is None or agent_on(now, case["name"])["key"] != key:
                    names.append(entry_of(agent))
    return list(dict.fromkeys(names))


def agent_on(agent: dict[str, Any], case: str) -> dict[str, Any]:
    """The source, parameters and key that an agent of the manifest has on this case."""
    entry: dict[str, Any] = agent.get("cases", {}).get(case, agent)
    return entry


def entry_of(agent: dict[str, Any]) -> str:
    """The name under which an agent of the manifest is ranked."""
    return str(agent.get("entry", agent["name"]))


def roster(manifest: Manifest) -> list[dict[str, Any]]:
    """The agents that were `played`, and then those with shipped results, named by `shipped_as`.

    One agent can be both, if its name and its keys agree. Where a shipped agent's name belongs to
    another agent of the folder, the shipped one is renamed.
    """
    agents = {agent["name"]: agent | {"played": True} for agent in manifest["agents"]}
    cases = [case["name"] for case in manifest["cases"]]
    entries: dict[str, list[dict[str, Any]]] = {}
    for agent in manifest.get("shipped", {}).get("agents", []):
        entries.setdefault(entry_of(agent), []).append(agent | {"shipped_as": agent["name"]})

    def is_played(agent: dict[str, Any]) -> bool:
        own = agents.get(agent["name"])
        return own is not None and all(
            agent_on(own, case)["key"] == agent_on(agent, case)["key"]
            for case in agent.get("cases", cases)
        )

    others, taken = [], set(map(entry_of, manifest["agents"]))
    for name, members in entries.items():
        if all(map(is_played, members)):
            for agent in members:
                agents[agent["name"]]["shipped_as"] = agent["name"]
            continue
        while name in taken:
            name += " (shipped)"
        others += [agent | {"entry": name, "played": False} for agent in members]
    return [*agents.values(), *others]


def described(name: str, specs: dict[str, AgentSpec]) -> dict[str, Any]:
    """An agent that differs from case to case also says what it is on each."""
    cases = {case: spec.describe() for case, spec in specs.items()}
    first, *others = cases.values()
    agent = {"name": name, **first}
    if member := next(iter(specs.values())).member_of:
        agent["entry"], agent["training_seed"] = member
    if all(other["key"] == first["key"] for other in others):
        return agent
    return agent | {"uses": " and ".join(sorted({s.uses for s in specs.values()})), "cases": cases}
