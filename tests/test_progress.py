import io
import sys

import pytest

from cio_gym._support import progress
from cio_gym.cli.app import app
from cio_gym.offline import collect, fit
from cio_gym.toolkit import kernel
from tests.support import make


@pytest.fixture
def screen(monkeypatch):
    def attach(terminal=True):
        stream = io.StringIO()
        stream.isatty = lambda: terminal
        monkeypatch.setattr(sys, "stderr", stream)
        return stream

    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    return attach


@pytest.mark.parametrize("terminal", [True, False])
def test_a_long_fit_shows_a_bar_on_a_terminal_only(terminal, screen):
    stream = screen(terminal)
    fit(collect(make("Knapsack", dim=3), 5, seed=0))
    assert "fitting" in stream.getvalue() if terminal else not stream.getvalue()


@pytest.mark.parametrize("terminal", [True, False])
def test_compiling_says_so_on_a_terminal_only(terminal, screen):
    stream = screen(terminal)
    exec("def halved(x): return x / 2", scope := {})  # With no file, it cannot be in the cache.
    assert kernel(scope["halved"])(1) == 0.5
    assert "compiling halved" in stream.getvalue() if terminal else not stream.getvalue()


@pytest.mark.parametrize("flags", [["--json"], []])
def test_a_long_episode_counts_its_rounds_unless_json_is_asked_for(flags, screen, capfd):
    stream = screen()
    app(["run", "Knapsack", "--agent", "ftl", "--set", "horizon=7", *flags], standalone_mode=False)
    assert not stream.getvalue() if flags else "7 rounds" in stream.getvalue()
