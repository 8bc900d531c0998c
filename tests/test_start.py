"""What a new process imports, compiles and says, from an empty cache."""

import ast
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

HEAVY = {"highspy", "llvmlite", "matplotlib", "numba", "pandas", "pulp", "scipy"}

FIRST_STEP = """
import gymnasium as gym, cio_gym
env = gym.make("cio/Knapsack-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
"""
HELP = """
from cio_gym.cli.app import app
app(["--help"], standalone_mode=False)
"""


def start(program, folder):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-c", f"import sys; sys.path.append({str(folder)!r})\n{program}"]
    return subprocess.Popen(command, env=variables, text=True, **pipes)


def output(process):
    printed, errors = process.communicate(timeout=240)
    assert (process.returncode, errors) == (0, "")
    return printed


@pytest.mark.parametrize("program", [FIRST_STEP, "import cio_agents", HELP], ids=range(3))
def test_a_start_imports_nothing_heavy(program, tmp_path):
    loaded = output(start(f"{program}\nprint(*sys.modules)", tmp_path)).splitlines()[-1].split()
    assert "cio_gym" in loaded or "cio_agents" in loaded
    assert HEAVY.isdisjoint(loaded)


@pytest.mark.parametrize(
    "name", ["cio_agents", "cio_gym", "cio_gym.envs", "cio_gym.geometry", "cio_gym.problems"]
)
def test_a_lazy_package_gives_the_names_that_editors_see(name):
    package = import_module(name)
    tree = ast.parse(Path(package.__file__).read_text())
    imports = next(node for node in tree.body if isinstance(node, ast.If)).body
    homes = {alias.name: line.module for line in imports for alias in line.names}
    assert set(homes) == set(package.__all__) <= set(dir(package))
    for each, home in homes.items():
        assert getattr(package, each) is getattr(import_module(home), each)
    assert not hasattr(package, "no_such_name")


@pytest.mark.slow
def test_the_readmes_example_needs_no_compiling(tmp_path):
    program = """
import gymnasium as gym, cio_gym
env = gym.make("cio/Knapsack-v0", dim=10, horizon=1000, prices="independent")
cio_gym.run_episode(env, cio_gym.make_agent("cone-center", env.unwrapped.task, seed=1), 0)
print("numba" in sys.modules)
"""
    assert output(start(program, tmp_path)) == "False\n"


SLOW_KERNEL = """
from numba.core import event
from cio_gym.toolkit import kernel

@kernel
def tripled(x):
    return 3 * x

class Pause(event.Listener):
    def on_start(self, _):
        print("compiling", flush=True)
        input()
    def on_end(self, _): ...

def main():
    with event.install_listener("numba:compile", Pause()):
        print("calling", flush=True)
        print(tripled(2))
"""


@pytest.mark.slow
@pytest.mark.parametrize("killed", [False, True])
def test_a_process_waits_for_another_that_compiles_unless_that_is_killed(tmp_path, killed):
    (tmp_path / "slow.py").write_text(SLOW_KERNEL)
    first = start("import slow; slow.main()", tmp_path)
    assert [first.stdout.readline() for _ in range(2)] == ["calling\n", "compiling\n"]
    second = start("import slow; slow.main()", tmp_path)
    assert second.stdout.readline() == "calling\n"
    second.stdin.write("\n")
    second.stdin.flush()
    with pytest.raises(subprocess.TimeoutExpired):
        second.wait(2)
    if killed:
        first.kill()
    first.communicate(None if killed else "\n")
    assert output(second) == "compiling\n" * killed + "6\n"
