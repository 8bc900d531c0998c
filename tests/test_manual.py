"""The manual is short, and benchmarks write its figures."""

import re
import runpy

import numpy as np
import pytest

from cio_gym.geometry import angle
from cio_gym.offline import collect, fit
from tests.support import ROOT

FOLDERS = ("*.md", "agents/*.md", "benchmarks/*.md", "docs/**/*.md")
PAGES = {page: page.read_text("utf-8") for each in FOLDERS for page in ROOT.glob(each)}
TABLES = [
    found
    for text in PAGES.values()
    for found in re.findall(r"(?m)((?:^\|.*\n)+)(?:\n\*From `benchmarks/(.+)`\.\*)?", text)
]


def test_it_has_at_most_30_000_words():
    assert sum(len(text.split()) for text in PAGES.values()) <= 30_000


def test_each_caption_names_a_benchmark_that_has_written_its_table_once():
    commands = [command for _, command in TABLES if command]
    assert len(set(commands)) == len(commands) > 20
    for table, command in TABLES:
        if command:
            script, _, part = command.partition(" ")
            source = (ROOT / "benchmarks" / script).read_text("utf-8")
            assert part in ("", "LOG") or f"def {part}(" in source or f'"{part}"' in source, command
            assert table.count("\n") > 2, f"run: python benchmarks/{command}"


def test_no_table_without_a_caption_has_a_column_of_measurements():
    measured = re.compile(r"\| \d+(\.\d+|%)[^|]*\|.*\| \d+(\.\d+|%)")
    assert not [table for table, command in TABLES if not command and measured.search(table)]


@pytest.fixture
def manual(tmp_path, monkeypatch):
    module = runpy.run_path(str(ROOT / "benchmarks/_manual.py"))
    monkeypatch.setitem(module["write"].__globals__, "ROOT", tmp_path)
    monkeypatch.setattr("sys.argv", ["benchmarks/speed.py"])
    return module


PAGE = "| a |\n|---|\n\n*From `benchmarks/speed.py`.*\n\n{}\n*From `benchmarks/speed.py steps`.*\n"


def test_a_benchmark_replaces_its_own_table_and_only_if_it_ends(manual, tmp_path):
    (page := tmp_path / "README.md").write_text(PAGE.format("| old |\n"), "utf-8")

    def steps(seconds):
        with manual["published"]("steps"):
            manual["table"]("name", "µs")
            manual["row"](r"a\1", 1 / seconds)

    with pytest.raises(ZeroDivisionError):
        steps(0)
    assert page.read_text("utf-8") == PAGE.format("| old |\n")
    steps(8)
    assert page.read_text("utf-8") == PAGE.format("| name | µs |\n|---|--:|\n| a\\1 | 0.125 |\n")


@pytest.mark.slow
def test_the_example_of_a_new_kind_has_a_native_batch_and_a_logit_that_finds_the_cost():
    example = runpy.run_path(str(ROOT / "examples/meals.py"))
    assert example["envs"].unwrapped.native
    env = example["DinnerEnv"](horizon=300, mistake_rate=0.2)
    found = fit(collect(env, seed=1), "logit").cost
    assert angle(found, env.true_cost) < np.radians(10)
