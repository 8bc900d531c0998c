"""One run of a bench: an agent on a case with a seed, and the record that it leaves."""

import hashlib
import platform
import random
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from cio_gym._plugins import Factory
from cio_gym._support.types import Indices
from cio_gym.agent import UnsupportedTask
from cio_gym.evaluation._cases import Case, case_key, make_env, nature
from cio_gym.evaluation._entrants import Entrant
from cio_gym.evaluation.episode import run_episode

FORMAT = 1

# A curve is stored at this many even rounds, and as many again spread on a log scale.
CHECKPOINTS = 50

Record = dict[str, Any]


@dataclass(frozen=True)
class Job:
    case: Case
    entrant: Entrant
    seed: int
    timeout: float | None

    def record(self, status: str, reason: str = "", **results: Any) -> Record:
        """`status` is ok, unsupported or failed; or missing, which is never stored."""
        return {
            "format": FORMAT,
            "env": self.case.env,
            "arguments": self.case.arguments,
            "agent": self.entrant.source,
            "parameters": self.entrant.parameters,
            "seed": self.seed,
            "agent_seed": agent_seed(self.seed),
            "versions": versions(),
            "status": status,
            "reason": "".join(c if c.isprintable() else ascii(c)[1:-1] for c in reason),
            **results,
        }


def agent_seed(seed: int) -> int:
    """A one-way function of the environment's seed, so no sum or stream leads back to it."""
    return int.from_bytes(hashlib.sha256(f"agent {seed}".encode()).digest()[:4]) >> 1


def seed_agent(seed: int) -> int:
    """The agent's seed, which the global generators get too, for an agent that uses those."""
    own = agent_seed(seed)
    random.seed(own)
    np.random.seed(own)  # noqa: NPY002
    return own


@cache
def versions() -> dict[str, str]:
    packages = ("cio-gym", "gymnasium", "numba", "numpy", "scipy")
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}


def checkpoints(horizon: int) -> Indices:
    """The rounds at which a curve is stored. They include the last one and the middle one."""
    even = np.arange(1, CHECKPOINTS + 1) * horizon // CHECKPOINTS
    return np.union1d(even.clip(1), np.geomspace(1, horizon, CHECKPOINTS).round()).astype(np.int64)


def play(job: Job, factory: Factory, compiling: Callable[[], float]) -> Record:
    """Run the job. `compiling` reads a clock that runs only while numba compiles."""
    seed = seed_agent(job.seed)
    try:
        env = make_env(job.case.env, job.case.arguments)
        if case_key(job.case.env, job.case.arguments, env) != job.case.key:
            return job.record("missing", "the case's files changed after the bench began")
        try:
            agent = factory(nature(env).task, seed=seed, **job.entrant.parameters)
        except UnsupportedTask as reason:
            return job.record("unsupported", str(reason))
        before = compiling()
        episode = run_episode(env, agent, job.seed)
    except BaseException as error:
        return job.record("failed", explain(error), traceback=traceback.format_exc())
    rounds, total = checkpoints(len(episode.regret)), episode.regret.cumsum()
    return job.record(
        "ok",
        regret=float(total[-1]),
        match=float(episode.match.mean()),
        seconds=episode.seconds - (compiling() - before),
        rounds=rounds.tolist(),
        curve=total[rounds - 1].tolist(),
    )


def explain(error: BaseException) -> str:
    """The error in one line, with the last place outside this package that it came through."""
    ours = str(Path(__file__).parents[1])
    frames = [
        f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(ours)
    ]
    frames = [frame for frame in frames if "gymnasium" not in Path(frame.filename).parts]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {' '.join(str(error).split()):.500}{place}"
