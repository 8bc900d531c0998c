"""The tutorials' pages and notebooks are current. `.ci/first_steps.py` runs them."""

import runpy
import subprocess
import sys
from types import SimpleNamespace

import nbformat
import pytest

from tests.support import ROOT

tutorials = SimpleNamespace(**runpy.run_path(str(ROOT / "docs/tutorials.py")))
first_steps = SimpleNamespace(**runpy.run_path(str(ROOT / ".ci/first_steps.py")))
each_tutorial = pytest.mark.parametrize("name", ["agent", "worst-case", "policy", "decisions"])


@each_tutorial
def test_the_page_matches_the_script_whatever_it_shows_as_printed(name):
    written = (tutorials.PAGES / f"{name}.md").read_text("utf-8")
    assert written == tutorials.page(name, tutorials.printed_on_page(name))


@each_tutorial
def test_the_notebook_matches_the_script_and_stores_no_output(name):
    written = nbformat.read(tutorials.SCRIPTS / f"{name}.ipynb", as_version=4)
    assert written.cells == tutorials.notebook(name).cells
    assert not any(cell.get("outputs") for cell in written.cells)


@each_tutorial
def test_the_page_shows_an_output_for_each_block_that_prints(name):
    for code, printed in tutorials.printed_on_page(name).items():
        assert bool(printed) == ("print(" in code), code


def test_the_pictures_are_small():
    sizes = [picture.stat().st_size for picture in ROOT.glob("docs/images/tutorials/*")]
    assert 0 < max(sizes) < 30_000


def follow(page, folder):
    command = [sys.executable, "-c", first_steps.script(page)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


PAGE = """
```sh
make no-such-target
echo first \\
  step > notes.txt
```
```python
# saved.py
seen = open("notes.txt").read()
```
```text
not code
```
```python
import saved
print(seen, saved.seen)
```
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no sh")
def test_a_pages_blocks_run_in_order_without_its_setup(tmp_path):
    assert follow(PAGE, tmp_path).stdout.split() == ["first", "step"] * 2


@pytest.mark.parametrize("block", ["sh\nfalse\ntrue", "python\n1 / 0"])
def test_a_page_fails_with_any_of_its_steps(block, tmp_path):
    assert follow(f"```{block}\n```", tmp_path).returncode == 1


def test_a_block_of_an_unknown_kind_is_not_passed_over():
    with pytest.raises(ValueError, match="mark this block"):
        first_steps.script("```console\n$ cio list\n```")


@pytest.mark.parametrize(
    ("more", "followed"),
    [("sh\npip install .", False), ("text\n1", False), ("sh\ncio list", True), ("python\n2", True)],
)
def test_a_notebook_stands_for_a_page_only_if_it_has_every_step(more, followed, tmp_path):
    page, notebook = tmp_path / "page.md", tmp_path / "page.ipynb"
    page.write_text(f"```python\nx = 1\nprint(x)\n```\n```{more}\n```")
    cells = [nbformat.v4.new_markdown_cell("Words."), nbformat.v4.new_code_cell("x = 1\nprint(x)")]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), notebook)
    assert first_steps.unlike_any([notebook], [page]) == [page] * followed


@pytest.mark.parametrize(("name", "suite"), [("agent", "leaderboard-v2"), ("policy", "rl-v2")])
def test_the_rank_shown_is_among_the_shipped_agents(name, suite):
    printed = tutorials.printed_on_page(name)
    (table,) = (printed[code] for code in printed if f'bench("{suite}"' in code)
    assert "cone-center" in table, f"run: python docs/tutorials.py {name}"
