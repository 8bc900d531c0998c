"""Bench folders with chosen results, written by hand."""

import json

import numpy as np


def write_folder(folder, regrets, tracks=None, anchors=None, ranked=None):
    """`regrets[case][agent]` lists each seed's final regret, or a status in its place.

    With `anchors`, by case, the folder is anchored and of format 2. `ranked` is by track.
    """
    agents = list(dict.fromkeys(agent for row in regrets.values() for agent in row))
    cases = []
    for index, (case, row) in enumerate(regrets.items()):
        seeds = list(range(max(map(len, row.values()))))
        track = (tracks or {}).get(case, "main")
        details = {"env": "cio/Knapsack-v0", "arguments": {}, "track": track, "seeds": seeds}
        if anchors:
            details |= {"anchor": anchors[case], "ranked": (ranked or {}).get(track, "overall")}
        cases.append({"name": case, "key": f"c{index}", **details})
        for agent, values in row.items():
            (runs := folder / f"runs/c{index}/a{agents.index(agent)}").mkdir(parents=True)
            for seed, value in enumerate(values):
                (runs / f"{seed}.json").write_text(json.dumps(_record(value, agent)))
    listed = [
        {"name": n, "source": n, "parameters": {}, "key": f"a{i}"} for i, n in enumerate(agents)
    ]
    manifest = {"format": 1, "suite": "made", "version": 1, "commands": ["cio bench made"]}
    manifest["statistics"] = 2
    if anchors:
        manifest |= {"format": 2, "score": "anchored"}
    (folder / "bench.json").write_text(json.dumps(manifest | {"cases": cases, "agents": listed}))
    return folder


def _record(value, agent):
    record = {"format": 1, "versions": {"cio-gym": "0.1.0"}}
    if isinstance(value, str):
        return record | {"status": value, "reason": f"{agent} gave up"}
    curve = (value * np.sqrt([0.01, 0.5, 1])).tolist()
    results = {
        "regret": value,
        "match": 0.5,
        "seconds": 0.01,
        "rounds": [1, 50, 100],
        "curve": curve,
    }
    return record | {"status": "ok", "reason": ""} | results
