"""The worst-case standings, and what the search is expected to find.

standings   Search each built-in agent whose shipped figure is missing or stale. It saves as it
            goes, and writes the table in docs/worst-case.md.
trap        How often the search finds the paper's trap for greedy-circumcenter.
lies        cone-center and rvm with five lies. With --other, also another checkout's cone-center.
time        A search's CPU seconds and memory. Run it on an idle machine.
"""

import argparse
import json
import os
import resource
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import _common  # noqa: F401
from _manual import published, row, table

import cio_gym
from cio_gym._support.files import write_atomically
from cio_gym.evaluation.agents.lookup import installed_agents
from cio_gym.evaluation.search import standings

DIMS, LIES = (3, 5, 10), (0, 1)

# A step of these takes milliseconds, so they stop at the first dimension.
SLOW = {"greedy-circumcenter", "learner", "posterior-mean"}
POINTED = {"ellipsoidal-cones", "ewu"}


def wanted():
    for dim in DIMS:
        for agent in installed_agents().keys() - (SLOW if dim > DIMS[0] else set()):
            prior = "pointed" if agent in POINTED else "free"
            settings = {"dim": dim, "horizon": 1000, "prior": prior, "options": 8}
            code = standings.code_of(agent)
            yield from ({"agent": agent, "code": code, **settings, "lies": n} for n in LIES)


def searched(entry):
    found = cio_gym.worst_case(entry["agent"], **{key: entry[key] for key in standings.SETTINGS})
    if found.failure or found.broken or found.interrupted:
        raise RuntimeError(found)
    return entry | {"regret": found.regret, "baseline": found.baseline}


def remake(jobs):
    old, rows, pending = standings.shipped_rows(), [], []
    for entry in wanted():
        kept = [known for known in old if known.items() >= entry.items()]
        (rows if kept else pending).append(kept[0] if kept else entry)
    pending.sort(key=lambda entry: (entry["agent"] not in SLOW, entry["agent"]))
    with ThreadPoolExecutor(jobs) as pool:
        for future in as_completed([pool.submit(searched, entry) for entry in pending]):
            if error := future.exception():
                print(f"not shipped: {error}", flush=True)
                continue
            rows.append(future.result())
            print(rows[-1], flush=True)
            rows.sort(key=lambda entry: (entry["agent"], entry["dim"], entry["lies"]))
            write_atomically(standings.FILE, "[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")
    with published("standings"):
        show(rows)


def show(rows):
    """Agents with the same prior are in order of their worst figure, and the slow ones after."""
    by = {(entry["agent"], entry["lies"], entry["dim"]): entry for entry in rows}

    def cell(agent, lies, dim):
        if (entry := by.get((agent, lies, dim))) is None:
            return ""
        return short(entry["regret"]) + f" ({short(entry['baseline'])})" * (not lies)

    def place(agent):
        worst = max(entry["regret"] for entry in rows if entry["agent"] == agent)
        return agent in POINTED, agent in SLOW, worst

    columns = [(lies, dim) for lies in LIES for dim in DIMS]
    table("agent", *(f"{'one lie, ' * lies}d = {dim}" for lies, dim in columns))
    for agent in sorted({entry["agent"] for entry in rows}, key=place):
        name = f"`{agent}`" + ", pointed prior" * (agent in POINTED)
        row(name, *(cell(agent, *column) for column in columns))


def short(figure):
    return f"{figure:,.0f}" if figure >= 99.95 else f"{figure:.1f}"


def regrets(jobs, searches):
    with ThreadPoolExecutor(jobs) as pool:
        return list(pool.map(lambda each: cio_gym.worst_case(each[0], **each[1]).regret, searches))


def trap(jobs):
    found = regrets(jobs, [("greedy-circumcenter", {"dim": 3, "seed": s}) for s in range(10)])
    table(*(f"seed {seed}" for seed in range(10)))
    row(*found)


def lies(jobs, other):
    table("five lies", *(f"d = {dim}" for dim in DIMS))
    for agent in ("cone-center", "rvm"):
        row(agent, *regrets(jobs, [(agent, {"dim": dim, "lies": 5}) for dim in DIMS]))
    if other is None:
        return
    with tempfile.TemporaryDirectory() as folder:
        # Under another name, so that its files import each other and not ours.
        copy = shutil.copytree(other / "agents/cio_agents", Path(folder, "other_agents"))
        for file in copy.rglob("*.py"):
            file.write_text(file.read_text("utf-8").replace("cio_agents", "other_agents"), "utf-8")
        sys.path.append(folder)
        table("one lie in 200 rounds, d = 5", *(f"seed {seed}" for seed in range(4)))
        for name, agent in (("the other's", "other_agents:ConeCenter"), ("ours", "cone-center")):
            settings = [{"dim": 5, "horizon": 200, "lies": 1, "seed": seed} for seed in range(4)]
            row(name, *regrets(jobs, [(agent, each) for each in settings]))


def time():
    """Memory is the peak of any search so far, plus that of this process."""
    table("agent", "d", "lies", "CPU seconds", "over ons", "MB")
    cio_gym.worst_case("cone-center", horizon=50, lies=1, effort=0.1)  # It compiles the kernels.
    unit = None
    for agent, dim, told in (("ons", 5, 0), ("ftl", 10, 0), ("cone-center", 10, 1)):
        before = sum(os.times()[:4])
        cio_gym.worst_case(agent, dim=dim, lies=told)
        seconds = sum(os.times()[:4]) - before
        unit = unit or seconds
        whose = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
        memory = sum(resource.getrusage(who).ru_maxrss for who in whose) / 1024
        row(agent, dim, told, seconds, seconds / unit, memory)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=["standings", "trap", "lies", "time"])
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="searches at a time")
    parser.add_argument("--other", type=Path, metavar="CHECKOUT")
    options = parser.parse_args()
    parts = {"standings": remake, "trap": trap, "lies": lambda jobs: lies(jobs, options.other)}
    time() if options.part == "time" else parts[options.part](options.jobs)
