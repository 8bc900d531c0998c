"""One run of a bench: an agent on a case with a seed, and the record that it leaves."""

import os
import pickle
import platform
import sys
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from typing import Any

import gymnasium as gym
import numpy as np
from llvmlite.binding import get_host_cpu_name

from cio_gym import __version__
from cio_gym._support.types import Indices
from cio_gym.agent import UnsupportedTask
from cio_gym.evaluation.agents.lookup import Factory
from cio_gym.evaluation.agents.specs import AgentSpec
from cio_gym.evaluation.bench.anchors import measure_anchor
from cio_gym.evaluation.bench.cases import Case, case_key
from cio_gym.evaluation.bench.draws import drawn
from cio_gym.evaluation.playing.environments import task_for
from cio_gym.evaluation.playing.episode import timed_episode
from cio_gym.evaluation.playing.errors import explain
from cio_gym.evaluation.playing.seeds import agent_seed, seed_agent
from cio_gym.evaluation.playing.solves import TALLY, counting_solves

FORMAT = 2

# A curve is stored at this many even rounds, and as many again spread on a log scale.
CHECKPOINTS = 50

Record = dict[str, Any]

_version = cache(version)


@dataclass(frozen=True)
class Job:
    """`home` is the working directory of the command, from which its files were named.

    With `anchor`, it measures the case's anchor, and the agent does not play.
    """

    case: Case
    spec: AgentSpec
    seed: int
    timeout: float | None
    anchor: bool = False
    home: str = field(default_factory=os.getcwd)

    def record(self, status: str, reason: str = "", **results: Any) -> Record:
        """`status` is ok, unsupported or failed; or missing, which is never stored."""
        return {
            "format": FORMAT,
            "env": self.case.env,
            "arguments": self.case.written,
            "drawn": drawn(self.case.draw, self.seed),
            "agent": self.spec.written[0],
            "parameters": self.spec.written[1],
            "seed": self.seed,
            "agent_seed": agent_seed(self.seed),
            "versions": versions(),
            "status": status,
            "reason": "".join(c if c.isprintable() else ascii(c)[1:-1] for c in reason),
            **results,
        }


def versions() -> dict[str, str]:
    """Whatever can change how a run rounds. PyTorch counts only where it is in use."""
    packages = ["gymnasium", "highspy", "numba", "numpy", "scipy"]
    found = {"python": platform.python_version(), "cio-gym": __version__}
    found |= {name: _version(name) for name in packages + ["torch"] * ("torch" in sys.modules)}
    return found | {"processor": f"{platform.machine()} {get_host_cpu_name()}"}


def checkpoints(horizon: int) -> Indices:
    """The rounds at which a curve is stored. They include the last one and the middle one."""
    even = np.arange(1, CHECKPOINTS + 1) * horizon // CHECKPOINTS
    return np.union1d(even.clip(1), np.geomspace(1, horizon, CHECKPOINTS).round()).astype(np.int64)


def play(job: Job, factory: Factory, compiling: Callable[[], float]) -> Record:
    """Run the job. `compiling` reads a clock that runs only while numba compiles."""

    def clock() -> float:
        return time.perf_counter() - compiling()

    case, seed = job.case, seed_agent(job.seed)
    try:
        if case.registration and case.registration[0]:
            gym.registry[case.env] = pickle.loads(case.registration[0])
        env = case.make(job.seed)
        if case_key(case.env, case.arguments, case.draw, case.registration, env) != case.key:
            return job.record("missing", "the case's files changed after the bench began")
        if job.anchor:
            return job.record("ok", anchor=measure_anchor(case))
        with counting_solves(task_for(job.spec, env)) as task:
            start = clock()
            try:
                agent = factory(task, seed=seed, **job.spec.parameters)
            except UnsupportedTask as reason:
                return job.record("unsupported", str(reason))
            building = clock() - start
            episode = timed_episode(env, agent, job.seed, clock)
    except BaseException as error:
        return job.record("failed", explain(error), traceback=traceback.format_exc())
    total = (1 - episode.match if case.log else episode.regret).cumsum()
    rounds = checkpoints(len(total))
    scores: Record = {"regret": float(total[-1])}
    if case.log:
        scores = {"misses": float(total[-1]), "overlap": float(episode.overlap.mean())}
    if not np.isnan(episode.unreadable):
        scores["unreadable"] = episode.unreadable
    return job.record(
        "ok",
        **scores,
        match=float(episode.match.mean()),
        seconds=episode.seconds,
        agent_seconds=building + episode.agent_seconds,
        solves_per_round=TALLY.calls / len(total),
        rounds=rounds.tolist(),
        curve=total[rounds - 1].tolist(),
    )
