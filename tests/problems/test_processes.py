"""Solvers under Ctrl-C, after a fork, and where nothing can be written."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals and fork")


def run(script, **variables):
    command, environment = [sys.executable, "-c", script], os.environ | variables
    return subprocess.check_output(command, cwd=ROOT, env=environment, text=True, timeout=200)


@pytest.mark.slow
def test_ctrl_c_ends_a_hard_solve_and_the_problem_still_works():
    """Left alone, each solve would end in an error of its own: out of memory, or out of time."""
    script = """
import contextlib, os, signal, threading, numpy as np
from cio_gym._support.jit import always_compile
from cio_gym.problems import Knapsack
from tests.problems.test_program import knapsack

signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts with it ignored.
prices = np.random.default_rng(0).uniform(1, 2, 90)
# Load the whole search first: numba can swallow a signal that comes while it loads a kernel.
always_compile()
with contextlib.suppress(MemoryError):
    Knapsack(prices, 67.0, memory_limit=2**26).solve(-prices - 1e-9 * prices**2)
for problem in (Knapsack(prices, 67.0, memory_limit=2**32), knapsack(prices, 67.0)):
    problem.solve(prices)
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        problem.solve(-prices - 1e-9 * prices**2)
    except KeyboardInterrupt:
        print(problem.solve(prices).sum())
"""
    assert run(script) == "0.0\n0.0\n"


def test_a_forked_environment_solves_after_the_users_own_threaded_solve():
    script = """
import gymnasium as gym, highspy, cio_gym

highs = highspy.Highs()
highs.silent()
highs.setOptionValue("threads", 4)
highs.maximize(highs.addIntegral(0, 3))
example = "examples/assignment.py:make_problem"
envs = gym.make_vec("cio/Custom-v0", 1, "async", {"context": "fork"}, make_problem=example)
envs.reset(seed=0)
print(sum(envs.step(envs.action_space.sample())[0]["expert_action"].sum() for _ in range(20)))
envs.close()
"""
    assert run(script) == "80.0\n"


@pytest.mark.slow
def test_kernels_compile_where_no_cache_can_be_written():
    script = """
import tempfile

def read_only(*_, **__):
    raise PermissionError

tempfile.TemporaryFile = read_only  # Numba's test of a folder, which root would pass anywhere.
from cio_gym._support.jit import always_compile
from cio_gym.problems import Menu, menu
always_compile()
print(Menu([[1.0], [0.0]]).solve([1]), menu.problem._cheapest.stats.cache_path)
"""
    assert run(script) == "[0. 1.] None\n"
