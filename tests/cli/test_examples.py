import os

import pytest

from cio_gym.cli import examples
from tests.support import ROOT


def test_the_examples_are_copied_and_the_first_suggestion_works(run_cio, tmp_path):
    printed = run_cio("examples new/mine").replace(os.sep, "/")
    for example in ROOT.glob("examples/*.*"):
        assert (tmp_path / "new/mine" / example.name).read_bytes() == example.read_bytes()
        assert f"wrote new/mine/{example.name}\n" in printed
    (suggested,) = (line for line in printed.splitlines() if line.startswith("  cio fit"))
    assert "minutes" in run_cio(suggested.removeprefix("  cio "))


def test_a_second_copy_keeps_what_was_edited_and_restores_what_is_missing(run_cio, tmp_path):
    run_cio("examples")
    (tmp_path / "examples/flights.py").write_text("mine")
    (tmp_path / "examples/commutes.csv").unlink()
    printed = run_cio("examples").replace(os.sep, "/")
    assert (tmp_path / "examples/flights.py").read_text() == "mine"
    assert "kept your examples/flights.py, which differs" in printed
    assert [line for line in printed.splitlines() if "wrote" in line] == [
        "wrote examples/commutes.csv"
    ]


def test_folders_are_copied_and_caches_are_not(run_cio, tmp_path, monkeypatch):
    for name in ("tutorials/one.ipynb", "__pycache__/a.pyc", "tutorials/.ipynb_checkpoints/one"):
        (tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "source" / name).touch()
    monkeypatch.setattr(examples, "HOMES", [tmp_path / "source"])
    run_cio("examples {out}")
    assert sorted(path.name for path in tmp_path.glob("{out}/**/*")) == ["one.ipynb", "tutorials"]


@pytest.mark.parametrize("folder", ["taken", "taken/inside"])
def test_a_file_in_the_way_is_named(run_cio, tmp_path, folder):
    (tmp_path / "taken").write_text("mine")
    assert "taken is not a folder" in run_cio(f"examples {folder}", status=2)
    assert (tmp_path / "taken").read_text() == "mine"
