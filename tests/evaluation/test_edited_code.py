"""No result and no machine code outlives an edit to the code that made it."""

import json
import os
import shutil
import subprocess
import sys
from importlib.util import cache_from_source
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest

import cio_gym
from cio_gym._support.fingerprint import loaded_digest
from cio_gym.evaluation.agents.pickling import pickled
from cio_gym.evaluation.bench.suites import load_suite
from cio_gym.problems.base import write_row_costs
from tests.support import ROOT, cio

LUNCH = """
import gymnasium as gym, numpy as np
from cio_gym.envs import Recipe, StochasticEnv
from cio_gym.geometry import PolyhedralCone, unit
from cio_gym.problems import Menu
from lunch_sizes import SIZE

class Lunch(StochasticEnv):
    def __init__(self, horizon=10, scale=1.0):
        self.scale = scale
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone.whole_space(3),
            sample_costs=lambda rng, count: unit(rng.standard_normal((count, 3))),
            diameter=99.0,
            arrays={"dishes": gym.spaces.Box(0, 50, (5, 3), np.float64)},
            build=Recipe(Menu, "dishes"),
            decision=gym.spaces.Discrete(5),
        )

    def draw_rounds(self, rng, count):
        return {"dishes": 1.0 * SIZE * self.scale * rng.random((count, 5, 3))}

def make_problem(rng):
    return Menu(1.0 * SIZE * rng.random((5, 3)))

def draw_cost(rng):
    return 1.0 * SIZE * rng.standard_normal(3)

def demonstrations():
    return [(Menu(1.0 * SIZE * np.eye(3)), [1, 0, 0])] * 4

gym.register("Lunch-v0", Lunch, kwargs={"scale": 1.0})
"""


def edit(path, old, new):
    """The hardest edit to notice: it keeps the file's size and its time."""
    before, text = path.stat(), path.read_text()
    assert (old in text, len(old)) == (True, len(new))
    path.write_text(text.replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def write_suite(env, args="", score="relative"):
    with open("suite.toml", "w") as file:
        file.write(f'seeds = 2\nscore = "{score}"\n[[cases]]\nenv = "{env}"\nargs = {{ {args} }}')


def python(*words):
    return subprocess.check_output([sys.executable, *words], text=True, timeout=240)


@pytest.fixture
def lunch(lab, monkeypatch):
    """An environment's module, which imports a constant from another folder on the path."""
    (common := lab / "common").mkdir()
    (lab / "lunch.py").write_text(LUNCH)
    (common / "lunch_sizes.py").write_text("SIZE = 1")
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    for folder in (lab, common):
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    yield lab
    for name in ("lunch", "lunch_sizes"):
        sys.modules.pop(name, None)
    gym.registry.pop("Lunch-v0", None)


@pytest.mark.filterwarnings("ignore:.*Overriding environment")
@pytest.mark.parametrize(
    ("env", "args"),
    [
        ("lunch:Lunch-v0", ""),
        ("Lunch-v0", ""),
        ("Custom", 'make_problem = "lunch.py:make_problem"'),
        ("Custom", 'make_problem = "plain.py:make_problem", draw_cost = "lunch:draw_cost"'),
        ("DecisionLog", 'demonstrations = "lunch.py:demonstrations"'),
    ],
)
def test_a_case_has_a_new_key_after_any_edit_to_its_code(lunch, env, args):
    def key():
        return load_suite("suite.toml").cases[0].key

    (lunch / "plain.py").write_text(
        "from cio_gym.problems import Menu\nmake_problem = lambda rng: Menu(rng.random((5, 3)))"
    )
    __import__("lunch")
    write_suite(env, args)
    keys = [key(), key()]
    for file, old, new in (("lunch.py", "1.0 *", "2.0 *"), ("common/lunch_sizes.py", "1", "3")):
        edit(lunch / file, old, new)
        keys.append(key())
    assert keys[0] == keys[1]
    assert len(set(keys)) == 3


@pytest.mark.filterwarnings("ignore:.*Overriding environment")
@pytest.mark.parametrize(
    ("edited", "source"),
    [
        ("shop/factory.py", "register('Lunch-v0', 'shop.factory:make')"),
        ("shop/__init__.py", "import shop.tools; register('Lunch-v0', Lunch)"),
        ("shop/factory.py", "import_module('shop.factory'); register('Lunch-v0', Lunch)"),
        ("rounds", "register('Lunch-v0', Lunch, kwargs={'horizon': len(text('rounds').split())})"),
    ],
)
def test_a_key_follows_factories_packages_and_registered_arguments(lunch, edited, source):
    def key():
        for name in ("listing", "shop", "shop.tools", "shop.factory"):
            sys.modules.pop(name, None)
        return load_suite("suite.toml").cases[0].key

    (lunch / "shop").mkdir()
    files = {
        "listing.py": "from gymnasium import register\nfrom importlib import import_module\n"
        "from pathlib import Path\nfrom lunch import Lunch\n"
        f"text = lambda name: Path(name).read_text()\n{source}",
        "shop/__init__.py": "SCALE = 1+1",
        "shop/tools.py": "",
        "shop/factory.py": "from lunch import Lunch\ndef make(): return Lunch(scale=1+1)",
        "rounds": "1+1",
    }
    for name, text in files.items():
        (lunch / name).write_text(text)
    write_suite("listing:Lunch-v0")
    before = key()
    assert key() == before
    edit(lunch / edited, "1+1", "1 1" if edited == "rounds" else "1+2")
    assert key() != before


def test_the_order_of_a_set_is_no_part_of_a_key():
    """The fault: a script with a set of texts had a new key in every process."""

    def key(*members):
        tags = set(members)
        return pickled(lambda: len(tags))[1]

    assert list({0, 8}) != list({8, 0})
    assert key(0, 8) == key(8, 0) != key(0, 16)


@pytest.mark.slow
def test_an_edited_environment_runs_again_and_is_anchored_anew(lunch):
    """The fault: edit a user's environment, and add a seed."""

    def bench(seeds):
        runs = cio_gym.bench("suite.toml", ["random"], out="out", seeds=seeds, jobs=1)
        (case,) = json.loads((lunch / "out/bench.json").read_text())["cases"]
        return runs["regret"].to_numpy(), case["anchor"]

    write_suite("lunch:Lunch-v0", score="anchored")
    before, anchor = bench(2)
    edit(lunch / "common/lunch_sizes.py", "1", "8")
    after, new_anchor = bench(3)
    assert before.all()
    assert after[:2] == pytest.approx(8 * before)
    assert new_anchor == pytest.approx(8 * anchor, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("entry_point", ["Lunch", '"__main__:Lunch"'])
def test_an_environment_registered_in_a_script_runs_in_the_workers(lunch, entry_point):
    """The fault: it passed the bench's checks, and failed in the worker."""
    script = LUNCH.replace(', Lunch, kwargs={"scale": 1.0}', f", {entry_point}, kwargs=ARGUMENTS")
    (lunch / "script.py").write_text(
        f"import sys, cio_gym\nARGUMENTS = dict(scale=float(sys.argv[1]))\n{script}\n"
        "runs = cio_gym.bench('suite.toml', ['ogd'], out='out', jobs=1)\n"
        "env = gym.make('Lunch-v0')\n"
        "bare = cio_gym.run_episode(env, cio_gym.make_agent('ogd', env.unwrapped.task), 0)\n"
        "print(runs['regret'][0], bare.regret.sum())"
    )
    write_suite("Lunch-v0")
    for scale in ("1", "4", "1"):
        benched, bare = map(float, python("script.py", scale).split())
        assert benched == pytest.approx(bare)
    assert len(list(lunch.glob("out/runs/*/*/*.json"))) == 2 * 2


CALLEE = """
from cio_gym.toolkit import kernel
from numbers_used import SHIFT

@kernel
def inner(x):
    return 1.0 * x + SHIFT
"""

CALLER = """
import numpy as np, cio_gym
from cio_gym.toolkit import kernel
from callee import inner

@kernel
def outer(x):
    return inner(x)

class Compiled(cio_gym.Agent):
    def act(self, observation):
        return np.array([outer(1.0), -1.5, 0.5])
"""


@pytest.fixture
def kernels(lab):
    (folder := lab / "agent").mkdir()
    for name, text in (("callee", CALLEE), ("caller", CALLER), ("numbers_used", "SHIFT = 0.0")):
        (folder / f"{name}.py").write_text(text)
    return folder


@pytest.mark.slow
def test_machine_code_is_reused_until_a_kernel_or_a_constant_changes(kernels, monkeypatch):
    """The fault: edit a @kernel that another file's kernel calls, as an upgrade by pip does."""
    monkeypatch.chdir(kernels)
    program = "from caller import outer; print(outer(1.0), len(outer.stats.cache_hits))"
    assert [python("-B", "-c", program) for _ in range(2)] == ["1.0 0\n", "1.0 1\n"]
    edit(kernels / "callee.py", "1.0 *", "2.0 *")
    assert python("-B", "-c", program) == "2.0 0\n"
    edit(kernels / "numbers_used.py", "0.0", "5.0")
    assert python("-B", "-c", program) == "7.0 0\n"

    # Here `inner` keeps the constant that it was compiled with, so `outer` must not be stored.
    python("-B", "-c", f"import callee; callee.inner(1.0); callee.SHIFT = 9.0; {program}")
    edit(kernels / "numbers_used.py", "5.0", "9.0")
    assert python("-B", "-c", program) == "11.0 0\n"


SOURCE = """
import collections, enum, types, numba, numpy as np
from cio_gym.toolkit import kernel
TABLE, NESTED = np.arange(2000.0) * (np.arange(2000) != 1001), (0, (1002.0,))
settings = types.ModuleType("settings"); settings.RATE = 1003.0
Pair = collections.namedtuple("Pair", "a b", defaults=[1004.0])
Kind = enum.IntEnum("Kind", {"A": 1005})
jitted = numba.njit(error_model="numpy")(lambda x, by=1006.0: x / by)
plain = numba.extending.register_jitable(lambda x: x + 1007.0)
enclosed = (lambda c: kernel(lambda x: x + c))(1008.0)
UNUSED = 1009.0

@kernel
def everything(x):
    total = sum([TABLE[i] + NESTED[1][0] for i in range(3)]) + settings.RATE + Pair(x).b
    return total + Kind.A.value + jitted(x) + plain(x) + enclosed(x) + np.sqrt(x)
"""


@pytest.mark.parametrize("old", [*map(str, range(1001, 1010)), "numpy"])
def test_a_kernels_fingerprint_covers_all_that_it_reaches_and_nothing_else(old):
    def fingerprint(source):
        exec(source, namespace := {"__name__": "mine"})
        return loaded_digest(namespace["everything"])

    edited = SOURCE.replace('"numpy"', '"python"') if old == "numpy" else SOURCE.replace(old, "7")
    assert (fingerprint(edited) == fingerprint(SOURCE)) == (old == "1009")


def test_numbas_own_overloads_do_not_keep_a_kernel_off_the_disk():
    import numba.experimental.jitclass.overloads  # noqa: F401

    assert loaded_digest(write_row_costs) is not None


EXTENSIONS = """
import numba, numpy as np
from numba.extending import intrinsic, overload, overload_method

def stub(x): ...
overload(stub)(lambda x: lambda x: x * 1.5)
overload_method(numba.types.Float, "grown")(lambda x: lambda x: x * 1.5)

@numba.experimental.jitclass([("size", numba.float64)])
class Box:
    def __init__(self, size):
        self.size = size * 1.5

@intrinsic
def raw(typing, x):
    return x(x), lambda context, builder, *_: context.get_constant(x, 1.5)
"""


@pytest.mark.slow
def test_no_machine_code_outlives_an_edit_to_an_extension_of_numba(lab):
    uses = ["other.stub(x)", "x.grown()", "other.Box(x).size", "other.raw(x)"]
    (lab / "other.py").write_text(EXTENSIONS)
    (lab / "uses.py").write_text(
        "import other\nfrom cio_gym.toolkit import kernel\n"
        + "".join(f"@kernel\ndef use(x): return {use}\nprint(use(1.0))\n" for use in uses)
    )
    assert python("-B", "uses.py").split() == ["1.5"] * 4
    edit(lab / "other.py", "1.5", "2.5")
    assert python("-B", "uses.py").split() == ["2.5"] * 4


@pytest.mark.slow
def test_a_bench_stores_what_the_edited_kernel_gives(kernels):
    def regrets(agent):
        return cio_gym.bench("suite.toml", {"a": agent}, out="out", jobs=1)["regret"].tolist()

    before = regrets("agent/caller.py:Compiled")
    edit(kernels / "callee.py", "1.0 *", "-3. *")
    (kernels / "plain.py").write_text(CALLER.replace("outer(1.0)", "-3.0"))
    assert before != regrets("agent/caller.py:Compiled") == regrets("agent/plain.py:Compiled")


@pytest.mark.slow
def test_an_agent_with_a_kernel_survives_a_new_folder_name_and_an_import(kernels, monkeypatch):
    """The fault: "No module named '_cio_3d8d...'"."""

    def regret(folder):
        words = ("--set", "dim=3", "--set", "horizon=5", "--json")
        result = cio("run", "PairwiseChoice", "--agent", f"{folder}/caller.py:Compiled", *words)
        return json.loads(result.stdout)["regret"]

    before = regret("agent")
    moved = kernels.rename(kernels.with_name("moved"))
    assert regret("moved") == before
    monkeypatch.chdir(moved)
    assert python("-c", "import caller; print(caller.outer(1.0))") == "1.0\n"


@pytest.mark.slow
def test_a_folder_that_mixes_processors_or_libraries_says_so(lab, capsys):
    """The fault: resume a folder on another processor or NumPy."""
    cio_gym.bench("suite.toml", ["ogd"], out="out", seeds=1, jobs=1)
    assert "mixes" not in capsys.readouterr().err
    record = json.loads((path := next(lab.glob("out/runs/*/*/0.json"))).read_text())
    assert record["versions"].keys() >= {"cio-gym", "highspy", "numpy", "processor"}
    record["versions"] |= {"numpy": "1.99", "processor": "<other>"}
    path.write_text(json.dumps(record))

    runs = cio_gym.bench("suite.toml", ["ogd"], out="out", seeds=1, jobs=1)
    pd.testing.assert_series_equal(runs["seconds"], pd.read_csv("out/runs.csv")["seconds"])
    said = capsys.readouterr().err
    assert "mixes runs made with numpy 1.99 and " in said
    assert "; processor <other> and " in said
    assert "; processor &lt;other&gt; and " in cio_gym.report("out").read_text("utf-8")


OWN_AGENTS = {
    "gaps.py": "from cio_gym.toolkit import GapLearner as Base",
    "lazy.py": "import cio_gym as gym\nBase = gym.toolkit.GapLearner",
    "heir.py": "from cio_agents import Perceptron as Base",
}
LEARNS = "class Mine(Base):\n    def learn(self, gap, length):\n        self.cost = self.cost + gap"


@pytest.fixture
def own_copy(lab, monkeypatch):
    """A copy of the package, which the commands import in place of the real one."""
    shutil.copytree(ROOT / "cio_gym", lab / "copy/cio_gym", ignore=lambda *_: ["__pycache__"])
    monkeypatch.setenv("PYTHONPATH", str(lab / "copy"))
    return lab / "copy/cio_gym"


@pytest.mark.slow
def test_an_edit_to_the_toolkit_outdates_the_runs_of_the_agents_that_use_it(lab, own_copy):
    for name, text in OWN_AGENTS.items():
        (lab / name).write_text(f"{text}\n{LEARNS}")
    write_suite("PairwiseChoice", "dim = 3, horizon = 50")
    agents = ["perceptron", *(f"{name}:Mine" for name in OWN_AGENTS)]
    words = ["bench", "suite.toml", "--out", "out", *(f"--agent={agent}" for agent in agents)]

    def regrets():
        assert cio(*words, "--jobs", 1).returncode == 0
        return pd.read_csv("out/runs.csv").groupby("agent")["regret"].mean()

    before = regrets()
    edit(own_copy / "toolkit.py", "self.learn(gap, length)", "self.learn(-gap,length)")
    # Python itself misses such an edit.
    Path(cache_from_source(own_copy / "toolkit.py")).unlink(missing_ok=True)
    assert (regrets() > 2 * before).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "changed"),
    [
        ("learning/days.py", {"learner"}),
        ("geometry/ties.py", {"learner", "ogd"}),
        ("cli/run.py", set()),
    ],
)
def test_an_agents_key_covers_just_the_parts_that_it_runs(file, changed, own_copy):
    script = (
        "from cio_gym.evaluation.agents.specs import AgentSpec as Spec\n"
        "from cio_gym.evaluation.bench.shipped import Shipped\n"
        "for spec in map(Spec.create, ['learner', 'ogd']):\n"
        "    print(spec.name, spec.key); print(spec.name, Shipped().code(spec))"
    )
    before = python("-c", script).splitlines()
    with (own_copy / file).open("a") as text:
        text.write("EDITED = True\n")
    fresh = [line.split()[0] for line in python("-c", script).splitlines() if line not in before]
    assert sorted(fresh) == sorted(2 * [*changed])


@pytest.mark.slow
def test_a_scripts_agent_can_use_a_function_that_it_imported_from_scipy(lab):
    (lab / "script.py").write_text(
        "import multiprocessing, cio_gym\n"
        "from scipy.special import erfcx\n"
        "class Mine(cio_gym.Agent):\n"
        "    def act(self, observation):\n"
        "        return erfcx([1.0, 2.0, 3.0])\n"
        "print(*set(cio_gym.bench('suite.toml', [Mine], jobs=1)['status']))"
    )
    assert python("script.py") == "ok\n"
