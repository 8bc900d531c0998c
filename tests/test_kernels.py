"""A kernel gives the same bits as Python and compiled, and goes from one to the other unseen."""

import ast
import copy
import inspect
import math
import pickle
import sys
from importlib import import_module

import numba
import numpy as np
import pytest

from cio_gym._support import interpreter, jit
from cio_gym.problems import FractionalKnapsack, Knapsack, Labeling, Menu, Network, Route, Selection
from cio_gym.toolkit import kernel
from cio_gym.wrappers import RunningSummary
from tests.envs.cases import VARIANTS, actions, rollout, small
from tests.support import ROOT, make, play


def python_first_kernels():
    found = {}
    for root, package in ((ROOT, "cio_gym"), (ROOT / "agents", "cio_agents")):
        for path in (root / package).rglob("*.py"):
            if "python_first=True" in (text := path.read_text("utf-8")) or "specialised(" in text:
                module = import_module(".".join(path.relative_to(root).with_suffix("").parts))
                found |= {id(v): v for v in vars(module).values() if isinstance(v, jit.Kernel)}
    return [each for each in found.values() if each.python_first]


def bits(value):
    """All of a value, but for which NaN it is."""
    if isinstance(value, tuple):
        return tuple(map(bits, value))
    array = np.asarray(value)
    if array.dtype.kind == "f":
        array = np.where(np.isnan(array), np.nan, array)
    return type(value), array.dtype, array.shape, value is None or array.tobytes()


@pytest.fixture
def reached(monkeypatch):
    """Runs each call both ways and compares them. It holds the code that ran as Python."""
    codes = set()

    def both_ways(each):
        def call(*arguments):
            copies, ran = copy.deepcopy(arguments), set()
            sys.setprofile(lambda frame, *_: ran.add(frame.f_code))
            try:
                interpreted = each.interpret(copies, jit.STEPS_IN_ONE_CALL)
            finally:
                sys.setprofile(None)
            if interpreted is interpreter.GAVE_UP:
                assert bits(copies) == bits(arguments), each
                return each.dispatcher(*arguments)
            codes.update(ran)
            compiled = each.dispatcher(*arguments)
            assert bits((interpreted, copies)) == bits((compiled, arguments)), each
            return compiled

        return call

    for each in python_first_kernels():
        monkeypatch.setattr(each, "__call__", both_ways(each))
    return codes


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_both_ways_give_the_same_bits_on_every_environment_and_in_every_kernel(reached):
    for variant in VARIANTS:
        env = small(variant)
        proxies = actions(env, 8)
        proxies[1], proxies[2], proxies[3] = 0.0, proxies[2] * 1e200, proxies[3].round()
        proxies[4] *= 10.0 ** np.linspace(-300, 0, proxies.shape[1])
        rollout(env, proxies)
    Selection(4, 2, [0.1, -0.7]).cuts([1, 0, 0, 1])
    for variant in ("Knapsack", "MultipleChoice"):
        rollout(env := RunningSummary(small(variant)), actions(env, 4))
    for name, options in (("Knapsack", {}), ("MultipleChoice", {"mistake_rate": 0.3})):
        play(make(name, dim=3, horizon=60, **options), "cone-center")
    play(make("AdaptiveAdversary", dim=2, horizon=30), "cone-center")

    rng = np.random.default_rng(0)
    links = [(tail, head) for tail in range(6) for head in range(6) if tail != head]
    route = Network(links, rng.integers(1, 9, (len(links), 2)) / 7).route(0, 5)
    assert route.contains(route.solve([1.0, 0.3]))

    kernels = python_first_kernels()
    assert len(kernels) > 40
    assert [each for each in kernels if each.as_python.__code__ not in reached] == []


def awkward(rng, *shape):
    """Numbers with ties and zeros of both signs, or of sizes whose products overflow and vanish."""
    whole = rng.integers(-3, 4, shape) * rng.choice([-1.0, 1.0], shape)
    wide = rng.normal(size=shape) * 10.0 ** rng.integers(-320, 308, shape)
    return [whole, whole / 10, rng.normal(size=shape), wide][rng.integers(4)]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_both_ways_agree_on_awkward_numbers(reached):
    rng = np.random.default_rng(0)
    for _ in range(150):
        size = rng.integers(1, 14)
        prices, budget = awkward(rng, size), abs(awkward(rng, 1))
        links = [(tail, head) for tail in range(4) for head in range(tail + 1, 4)]
        for problem in (
            Knapsack(prices, budget),
            Knapsack(np.abs(prices), np.abs(prices / 3).sum(), awkward(rng, size, 3)),
            FractionalKnapsack(prices, budget),
            Menu(awkward(rng, size, 3)),
            Selection(4, 2, awkward(rng, 2)),
            Labeling(awkward(rng, 3, 2), 2),
            Route(links, awkward(rng, len(links), 3), 0, 3),
        ):
            problem.solve(awkward(rng, problem.dim))
    assert reached


ALLOWED = {
    "math": {"sqrt", "exp", "log", "erfc", "frexp", "ldexp", "isnan", "inf", "pi"},
    "np": {"empty", "zeros", "full", "floor", "isnan", "inf", "nan", "int64"},
}
METHODS = {"shape", "copy", "append", "pop"}


def test_a_kernel_that_may_run_as_python_uses_nothing_that_rounds_in_two_ways():
    for each in python_first_kernels():
        for node in ast.walk(ast.parse(inspect.getsource(each.py_func))):
            assert not isinstance(node, ast.Pow | ast.MatMult), each
            assert getattr(node, "id", None) not in ("sum", "pow", "round"), each
            if isinstance(node, ast.Attribute):
                assert node.attr in ALLOWED.get(getattr(node.value, "id", None), METHODS), each


def test_the_functions_that_the_rules_allow_agree_both_ways():
    @kernel(python_first=True)
    def apply(left, right):
        results = np.empty((len(left), 7))
        for row in range(len(left)):
            x, y = left[row], right[row]
            results[row, 0], results[row, 1], results[row, 2] = min(x, y), max(x, y), x / y
            results[row, 3], results[row, 4] = math.exp(-abs(x)), math.erfc(x)
            results[row, 5], results[row, 6] = math.log(abs(x) + 1e-9), math.sqrt(abs(x))
        return results

    edges = [0.0, -0.0, 1.0, 5e-324, np.inf, -np.inf, np.nan]
    drawn = np.random.default_rng(0).normal(0, 9, (2, 5000))
    pairs = tuple(np.hstack([drawn, np.reshape(np.meshgrid(edges, edges), (2, -1))]))
    assert bits(apply.interpret(pairs, 10**6)) == bits(apply.dispatcher(*pairs))


@pytest.fixture
def cold(monkeypatch):
    """A process that has done no work yet."""
    monkeypatch.setattr(interpreter.WORK, "steps", 0)


@kernel
def doubled(x):
    return 2 * x


def count_up(counts, steps, by):
    counts[0] += 1
    for _ in range(steps):
        counts[1] += 1
    return doubled(by) if by < 0 else 1.0 / by


@pytest.mark.parametrize(
    ("steps", "by", "answer"), [(10**7, 1.0, 1.0), (3, 0.0, np.inf), (3, -1.0, -2.0)]
)
def test_a_call_that_is_long_or_raises_or_needs_a_plain_kernel_is_undone(cold, steps, by, answer):
    counting, counts = kernel(count_up, python_first=True), np.zeros(2)
    assert counting(counts, 2, 4.0) == 0.25
    assert not counting.signatures
    assert counting(counts, steps, by) == answer
    assert counting.signatures
    assert counts.tolist() == [2, 2 + steps]


def test_a_kernel_is_compiled_once_the_process_has_worked_enough(cold, monkeypatch):
    monkeypatch.setattr(jit, "STEPS_BEFORE_COMPILING", 1000)
    counting, counts, compiled = kernel(count_up, python_first=True), np.zeros(2), []
    for _ in range(4):
        counting(counts, 600, 1.0)
        compiled.append(bool(counting.signatures))
    assert compiled == [False, False, True, True]


def test_a_stored_kernel_is_loaded_early_and_another_is_not_compiled(cold):
    kernel(count_up)(np.zeros(2), 1, 1.0)
    for counts, stored in ((np.zeros(2), True), (np.zeros(2, np.int64), False)):
        counting = kernel(count_up, python_first=True)
        for _ in range(2):
            counting(counts, jit.STEPS_BEFORE_LOADING, 1.0)
        assert len(counting.stats.cache_hits) == len(counting.signatures) == stored


def test_float32_is_compiled_since_numpy_promotes_it_in_another_way(cold):
    tenth = kernel(lambda values: values[0] * 0.1, python_first=True)
    assert tenth(np.ones(1, np.float32)) == 0.1


def test_a_plain_kernel_is_compiled_at_once_and_goes_wherever_numbas_own_do(cold):
    plain = kernel(doubled.py_func)
    assert plain(2**62) == -(2**63)
    assert numba.njit(lambda function: function(1) + doubled(x=2))(doubled) == 6
    assert pickle.loads(pickle.dumps(doubled))(4) == 8
    assert inspect.signature(plain) == inspect.signature(doubled.py_func)
