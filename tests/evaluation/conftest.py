import pytest

SUITE = """
seeds = 3
agents = ["ogd", "ewu"]

[[cases]]
name = "pointed"
env = "AdaptiveAdversary"
args = { dim = 3, horizon = 20 }

[[cases]]
name = "free"
env = "cio/PairwiseChoice-v0"
track = "other"
args = { dim = 3, horizon = 20 }
"""

AGENTS = """
import os, pathlib, signal, time
import numpy as np
import cio_gym

HERE = pathlib.Path(__file__).parent


class Counted(cio_gym.Agent):
    "Uses both kinds of generator, prints, leaves a mark per run, and waits at a gate."

    def __init__(self, task, seed=None, scale=1.0):
        super().__init__(task, seed)
        print("building")
        with open(HERE / "marks", "a") as marks:
            marks.write(f"{os.getpid()}\\n")
        while (HERE / "gate").exists() and len((HERE / "marks").read_text().split()) > 3:
            time.sleep(0.02)

    def act(self, observation):
        return self.rng.normal(size=self.task.dim) + np.random.normal(size=self.task.dim)


class Faulty(cio_gym.Agent):
    "Goes wrong on the pointed case only."

    def __init__(self, task, seed=None, fault=None):
        super().__init__(task, seed)
        self.fault = fault if task.prior.pointed else None

    def act(self, observation):
        if self.fault == "raise":
            raise KeyError("oops")
        if self.fault == "exit":
            raise SystemExit("bad \\udc80")
        if self.fault == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.fault == "hang":
            sum(range(10**14))  # Never gives up the interpreter lock.
        return np.full(self.task.dim, np.nan if self.fault == "garble" else 1.0)
"""


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A working directory with a small suite and some agents."""
    (tmp_path / "suite.toml").write_text(SUITE)
    (tmp_path / "mine.py").write_text(AGENTS)
    monkeypatch.chdir(tmp_path)
    return tmp_path
