"""Whatever happens to the cache of compiled code, a kernel gives its answer."""

import errno
import os
import signal
import subprocess
import sys

import numba
import pytest
from numba.core import event

from cio_gym._support import kernel_cache, output
from cio_gym.toolkit import kernel

SLOWER = "compiled code cannot be kept"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty one, in a process that has not yet said that its cache failed."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(output, "_said_uncached", False)
    monkeypatch.setattr(kernel_cache, "_first_used", {})
    return tmp_path / "cache"


def tripled(x):
    return 3 * x


def is_loaded():
    """Whether a new kernel takes its machine code from the disk."""
    fresh = kernel(tripled)
    assert fresh(2) == 6
    return bool(fresh.stats.cache_hits)


DAMAGE = {
    "empty": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "zeroed inside": lambda content: content[:500] + bytes(500) + content[1000:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(cache, damage, capsys):
    assert not is_loaded()
    for path in cache.glob("*/*"):
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [is_loaded(), is_loaded()] == [False, True]
    assert capsys.readouterr().err == ""


def test_a_full_disk_is_said_once(cache, monkeypatch, capsys):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert [is_loaded(), is_loaded()] == [False, False]
    (said,) = capsys.readouterr().err.splitlines()
    assert SLOWER in said
    assert "No space" in said


def test_with_no_folder_to_write_to_the_remedy_is_named(cache, monkeypatch, capsys):
    def refuse(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "makedirs", refuse)
    assert not is_loaded()
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_old_versions_of_an_edited_kernel_are_removed_and_other_signatures_stay(cache, tmp_path):
    def edited(number, lines):
        source = "\n" * lines + f"def scaled(x): return {number} * x"
        (path := tmp_path / "mine.py").write_text(source)
        exec(compile(source, path, "exec"), scope := {"__name__": __name__})
        return kernel(scope["scaled"])

    edited(0, 0)(1.0)
    for number in range(7):
        assert edited(number, number)(1) == number
    assert len(list(cache.glob("*/*"))) <= kernel_cache.FILES_KEPT + 2
    for number, argument in ((0, 1.0), (6, 1)):
        (again := edited(number, number))(argument)
        assert again.stats.cache_hits


@pytest.mark.parametrize(
    "name",
    [
        "numba.core.caching.CompileResultCacheImpl.reduce",
        "numba.core.caching.CacheImpl.filename_base",
    ],
)
def test_a_kernel_runs_when_numba_drops_a_private_attribute(cache, name, monkeypatch, capsys):
    monkeypatch.setattr(name, property())  # Reading it raises an AttributeError.
    assert [is_loaded(), is_loaded()] == [False, False]
    assert capsys.readouterr().err.count(SLOWER) == 1


WITHOUT_A_CLASS = """
import numba.core.caching, numba.core.ccallback
del numba.core.caching.FunctionCache

from cio_gym._support.jit import always_compile
from cio_gym.problems import Menu
always_compile()
print(Menu([[1.0, 0.0], [0.0, 1.0]]).solve([2.0, 1.0]).argmax())
"""


@pytest.mark.slow
@pytest.mark.parametrize("compiles", [True, False])
def test_a_problem_is_solved_when_numba_drops_a_private_class(compiles):
    variables = os.environ | {"NUMBA_DISABLE_JIT": str(int(not compiles))}
    command = [sys.executable, "-c", WITHOUT_A_CLASS]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert done.stdout == "1\n", done.stderr
    assert done.stderr.count(SLOWER) == compiles


class Finalizer:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)


class PressInAFinalizer(event.Listener):
    """Python swallows what is raised there, and LLVM's objects have many."""

    pressed = False

    def on_start(self, _):
        if not self.pressed:
            self.pressed = True
            Finalizer()

    def on_end(self, _): ...


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("stored", [True, False])
def test_ctrl_c_is_not_lost_while_a_kernel_loads_or_compiles(cache, stored):
    if stored:
        is_loaded()
    fresh, before = kernel(tripled), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with (
            event.install_listener("numba:llvm_lock", PressInAFinalizer()),
            pytest.raises(KeyboardInterrupt),
        ):
            fresh(2)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert fresh(2) == 6
