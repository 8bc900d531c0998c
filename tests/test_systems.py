"""What differs on Windows and on other Pythons, shown on any system."""

import ast
import os
import subprocess
import sys

import pandas as pd
import pytest

import cio_gym
from cio_gym._support.files import write_atomically
from cio_gym._support.fingerprint import syntax_hash
from tests.support import CIO, ROOT, make, play

SOURCE = b"""import a
from b import c
def f(x: int = 0, *, y="", z=False):
    w: str = f"{x!r:>{y}} and" '''two
    lines'''
    return [each for each in x if each is not None]
"""

GREEK = """
import cio_gym

class Greek(cio_gym.Agent):
    def act(self, observation):
        print("θ")
        return self.rng.normal(size=self.task.dim)
"""
SUITE = """
seeds = 1
[[cases]]
env = "PairwiseChoice"
args = { dim = 2, horizon = 3 }
"""


def test_codes_digest_is_the_same_on_every_python_and_with_any_line_ends():
    assert syntax_hash(SOURCE) == syntax_hash(SOURCE.replace(b"\n", b"\r\n")) == "6c5394173ac4068d"


def test_a_field_that_a_later_python_adds_counts_only_where_it_is_used(monkeypatch):
    before = syntax_hash(SOURCE)
    monkeypatch.setattr(ast.Import, "_fields", (*ast.Import._fields, "later"))
    for value in (None, [], 0, False, "", 1):
        monkeypatch.setattr(ast.Import, "later", value, raising=False)
        assert (syntax_hash.__wrapped__(SOURCE) == before) == (not value)


@pytest.fixture
def in_cp1252(tmp_path, monkeypatch):
    """Run a command whose pipes have the code page of a western Windows."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    return lambda words: subprocess.run([*CIO, *words.split()], capture_output=True)


@pytest.mark.slow
def test_predictions_and_errors_are_piped_in_utf8(in_cp1252, tmp_path):
    rows = "trip,mode,chosen,price\n東京,bus,1,0\n東京,car,0,2\nZürich,bus,0,3\nZürich,car,1,1\n"
    (tmp_path / "trips.csv").write_text(rows, "utf-8")
    in_cp1252("fit trips.csv --case trip --choice chosen --features price --save fit.json")
    (tmp_path / "out.csv").write_bytes(in_cp1252("predict fit.json trips.csv").stdout)
    assert pd.read_csv("out.csv").iloc[:, 0].tolist() == ["東京", "Zürich"]
    assert "東京" in in_cp1252("predict 東京.json trips.csv").stderr.decode()


@pytest.mark.slow
def test_an_agent_that_prints_any_letter_plays_in_a_worker(in_cp1252, tmp_path, capfdbinary):
    (tmp_path / "greek.py").write_text(GREEK, "utf-8")
    (tmp_path / "suite.toml").write_text(SUITE)
    assert cio_gym.bench("suite.toml", ["greek.py:Greek"], jobs=1)["status"].tolist() == ["ok"]
    assert not cio_gym.worst_case("greek.py:Greek", dim=2, horizon=3, effort=0.01).failure
    assert "θ".encode() in capfdbinary.readouterr().err


ANNOTATED = """
import cio_gym

class Typed(cio_gym.Agent):
    def __init__(self, task: ForTheTypeChecker, seed=None):
        super().__init__(task, seed)

    def act(self, observation: ForTheTypeChecker):
        return self.rng.normal(size=self.task.dim)
"""


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are lazy since Python 3.14")
def test_an_agents_annotations_need_not_be_defined(tmp_path):
    (tmp_path / "typed.py").write_text(ANNOTATED)
    episode, _ = play(make("PairwiseChoice", horizon=3), f"{tmp_path / 'typed.py'}:Typed")
    assert len(episode.regret) == 3


REPORT = """
import os, shutil, sys, cio_gym
shutil.copytree(sys.argv[1], "out")
cio_gym.report("out")
print(*os.listdir("temporary"))
"""


@pytest.mark.slow
def test_a_report_leaves_no_temporary_file_to_delete_at_exit(tmp_path):
    """Matplotlib keeps its fonts open, and Windows deletes no open file."""
    (temporary := tmp_path / "temporary").mkdir()
    variables = os.environ | {"TMPDIR": str(temporary)}
    command = [sys.executable, "-c", REPORT, ROOT / "tests/evaluation/released/out"]
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("\n", "")
    assert any(tmp_path.glob("out/**/*.pdf"))


def test_a_file_that_another_process_is_reading_is_replaced_a_moment_later(tmp_path, monkeypatch):
    replace = os.replace

    def refuse_once(*_):
        monkeypatch.setattr(os, "replace", replace)
        raise PermissionError

    monkeypatch.setattr(os, "replace", refuse_once)
    write_atomically(tmp_path / "file", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]
