"""Make the results that ship with the package: the suites' own agents, and the anchors.

It plays only the pairs of a case and an agent that are missing or stale, and saves as it goes. So
after an interruption, run it with no option to finish. Run it on an idle machine: it keeps times.
"""

import argparse
import contextlib
import os
import sys
import time
from pathlib import Path

import numpy as np

from cio_gym._support.files import write_atomically
from cio_gym._support.progress import counted, progress
from cio_gym.evaluation.bench import shipped
from cio_gym.evaluation.bench.backends import run_locally
from cio_gym.evaluation.bench.manifest import anchor_of
from cio_gym.evaluation.bench.runs import Job, checkpoints
from cio_gym.evaluation.bench.shipped import Shipped
from cio_gym.evaluation.bench.store import Store
from cio_gym.evaluation.bench.suites import load_suite

SUITES = ["leaderboard-v2", "applied", "rl-v2", "text"]

SAVE_SECONDS = 20

# The final loss keeps every digit. Curves are only drawn, and times vary by more than this.
DIGITS = 3
FIGURES = ("match", "overlap", "seconds", "agent_seconds", "solves_per_round")


def pairs_of(suite):
    return [(case, spec) for case in suite.cases for spec in suite.lineup[case.name]]


def stale(suite, results):
    """Why each pair of a case and an agent must be played again, by their names."""
    found = {
        (case.name, spec.name): results.objection(case, spec) for case, spec in pairs_of(suite)
    }
    return {names: objection for names, objection in found.items() if objection}


def kept_places(rounds):
    """Some even rounds and some on a log scale, with the middle one, which late growth needs."""
    horizon = rounds[-1]
    wanted = np.r_[np.geomspace(1, horizon, 9).round(), np.array([1, 2, 3, 5, 7]) * horizon // 10]
    return np.unique(np.searchsorted(rounds, wanted)).tolist()


def pair_of(case, spec, code, records):
    pair = {"case": case.name, "case_key": case.key, "agent": spec.name, "code": code}
    pair |= {"versions": records[0]["versions"], "rounds": [], "runs": {}}
    for record in records:
        run = {"status": record["status"], "reason": record["reason"]}
        if record["status"] == "ok":
            places = kept_places(record["rounds"])
            pair["rounds"] = [record["rounds"][place] for place in places]
            run = {name: rounded(record[name]) for name in FIGURES if name in record}
            *curve, final = (record["curve"][place] for place in places)
            # A curve that has stopped rising must stay exactly flat.
            run["curve"] = [final if at == final else min(rounded(at), final) for at in curve]
            run["curve"].append(final)
        pair["runs"][str(record["seed"])] = run
    return pair


def rounded(value):
    return float(f"{value:.{DIGITS}g}")


def remake(source, again=lambda spec: False, workers=1):
    """Bring a suite's file up to date. Returns how many pairs it played, and what went wrong."""
    suite = load_suite(source)
    old, results = Shipped.of(suite.name), Shipped()
    outdated, pending = stale(suite, old), []
    for case, spec in pairs_of(suite):
        if (names := (case.name, spec.name)) in outdated or again(spec):
            pending.append((case, spec))
        else:
            results.pairs[names] = old.pairs[names]
    for case in suite.cases if suite.score == "anchored" else ():
        fresh = case.key not in old.anchors or all(map(again, suite.lineup[case.name]))
        results.anchors[case.key] = anchor_of(case) if fresh else old.anchors[case.key]

    def save():
        path = shipped.FOLDER / f"{suite.name}{shipped.SUFFIX}"
        write_atomically(path, results.packed(), parents=True)
        return time.monotonic()

    # The digests are taken first, so that an edit made meanwhile cannot pass for what was played.
    codes = {spec.key: results.code(spec) for _, spec in pending}
    pending.sort(key=lambda pair: pair[1].process_key)
    jobs = [Job(case, spec, seed, None) for case, spec in pending for seed in case.seeds]
    saved, partial, faults = save(), {}, {}
    try:
        with contextlib.closing(run_locally(jobs, workers)) as finishing, progress(suite.name):
            for job, record in counted(finishing, "runs", len(jobs)):
                names = job.case.name, job.spec.name
                if record["status"] not in ("ok", "unsupported"):
                    faults[names] = f"seed {job.seed}: {record['reason']}"
                    continue
                partial.setdefault(names, []).append(record)
                if len(partial[names]) == len(job.case.seeds):
                    code, records = codes[job.spec.key], partial.pop(names)
                    results.pairs[names] = pair_of(job.case, job.spec, code, records)
                if time.monotonic() > saved + SAVE_SECONDS:
                    saved = save()
    finally:
        save()
    return len(pending), faults


def unpack(source, folder):
    """Write the shipped results as an ordinary bench folder, with their curves filled in."""
    suite, store = load_suite(source), Store(folder)
    results, agents = Shipped.of(suite.name), {}
    if outdated := stale(suite, results):
        raise ValueError(f"{len(outdated)} results of {suite.name} are stale: make them first")
    for case, spec in pairs_of(suite):
        agents.setdefault(spec.name, {})[case.name] = spec
    store.enrol(suite, agents, f"cio bench {source} --out DIR", print)
    for case, spec in pairs_of(suite):
        for seed, run in results.records(case.name, spec.name).items():
            if run["status"] == "ok":
                rounds = checkpoints(run["rounds"][-1])
                curve = np.interp(rounds, run["rounds"], run["curve"]).tolist()
                run |= {"rounds": rounds.tolist(), "curve": curve}
                run["misses" if case.log else "regret"] = curve[-1]
            job = Job(case, spec, seed, None)
            store.save(job, job.record(**run))
    return folder


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("suites", nargs="*", default=SUITES, help=f"by default {', '.join(SUITES)}")
    add("--all", action="store_true", help="play every pair, and measure the anchors again")
    add("--agent", action="append", default=[], help="play this agent again, stale or not")
    add("--jobs", type=int, default=os.cpu_count(), help="worker processes")
    add("--unpack", type=Path, metavar="DIR", help="play nothing; write DIR/SUITE for `cio report`")
    options = parser.parse_args()
    if options.agent:
        known = {spec.entry for name in options.suites for _, spec in pairs_of(load_suite(name))}
        if unknown := set(options.agent) - known:
            parser.error(f"these suites have no agent named {', '.join(sorted(unknown))}")

    def again(spec):
        return options.all or spec.entry in options.agent

    failed = False
    for name in options.suites:
        if options.unpack:
            print(f"Wrote {unpack(name, options.unpack / Path(name).stem)}")
            continue
        played, faults = remake(name, again, options.jobs)
        print(f"{name}: played {played} pairs of a case and an agent", flush=True)
        for (case, agent), reason in faults.items():
            print(f"  not shipped: {agent} on {case}, {reason}")
            failed = True
    sys.exit(failed)


if __name__ == "__main__":
    main()
