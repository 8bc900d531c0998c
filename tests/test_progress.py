import io
import sys

import pytest

from cio_gym._support import progress
from cio_gym.offline import collect, fit
from tests.support import make


@pytest.mark.parametrize("terminal", [True, False])
def test_a_long_fit_shows_a_bar_on_a_terminal_only(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    fit(collect(make("Knapsack", dim=3), 5, seed=0))
    assert "fitting" in stream.getvalue() if terminal else not stream.getvalue()
