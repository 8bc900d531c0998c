"""One run of a bench: an agent on a case with a seed, and the record that it leaves."""

import os
import platform
import time
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from cio_gym import __version__
from cio_gym._support.types import Indices
from cio_gym.agent import UnsupportedTask
from cio_gym.evaluation.agents.lookup import Factory
from cio_gym.evaluation.agents.specs import AgentSpec
from cio_gym.evaluation.bench.cases import Case, case_key
from cio_gym.evaluation.bench.draws import drawn
from cio_gym.evaluation.playing.environments import make_env, nature
from cio_gym.evaluation.playing.episode import timed_episode
from cio_gym.evaluation.playing.errors import explain
from cio_gym.evaluation.playing.seeds import agent_seed, seed_agent

FORMAT = 2

# A curve is stored at this many even rounds, and as many again spread on a log scale.
CHECKPOINTS = 50

Record = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """`home` is the working directory of the command, from which its files were named."""

    case: Case
    spec: AgentSpec
    seed: int
    timeout: float | None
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


@cache
def versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("gymnasium", "numba", "numpy", "scipy")}
    return {"python": platform.python_version(), "cio-gym": __version__, **packages}


def checkpoints(horizon: int) -> Indices:
    """The rounds at which a curve is stored. They include the last one and the middle one."""
    even = np.arange(1, CHECKPOINTS + 1) * horizon // CHECKPOINTS
    return np.union1d(even.clip(1), np.geomspace(1, horizon, CHECKPOINTS).round()).astype(np.int64)


def play(job: Job, factory: Factory, compiling: Callable[[], float]) -> Record:
    """Run the job. `compiling` reads a clock that runs only while numba compiles."""

    def clock() -> float:
        return time.perf_counter() - compiling()

    seed = seed_agent(job.seed)
    try:
        # The command showed the case's notes when it read the suite.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            env = make_env(job.case.env, job.case.arguments_for(job.seed))
        if case_key(job.case.env, job.case.arguments, job.case.draw, env) != job.case.key:
            return job.record("missing", "the case's files changed after the bench began")
        start = clock()
        try:
            agent = factory(nature(env).task, seed=seed, **job.spec.parameters)
        except UnsupportedTask as reason:
            return job.record("unsupported", str(reason))
        building = clock() - start
        episode = timed_episode(env, agent, job.seed, clock)
    except BaseException as error:
        return job.record("failed", explain(error), traceback=traceback.format_exc())
    total = (1 - episode.match if job.case.log else episode.regret).cumsum()
    rounds = checkpoints(len(total))
    scores: Record = {"regret": float(total[-1])}
    if job.case.log:
        scores = {"misses": float(total[-1]), "overlap": float(episode.overlap.mean())}
    return job.record(
        "ok",
        **scores,
        match=float(episode.match.mean()),
        seconds=episode.seconds,
        agent_seconds=building + episode.agent_seconds,
        rounds=rounds.tolist(),
        curve=total[rounds - 1].tolist(),
    )
