"""The manual's code runs, its links lead somewhere, and its generated page is current.

`.ci/first_steps.py` runs the README and the tutorials.
"""

import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, cio

PAGES = [ROOT / "agents/README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```(?:{language})\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language, pages=PAGES):
    chosen = [page for page in pages if blocks(page, language)]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: str(page.relative_to(ROOT)))


def save_files(page, folder):
    """A block whose first line is a comment with a file's name is that file."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    for block in blocks(page, "python|toml"):
        if name := re.match(r"# (\w+\.\w+)\n", block):
            (folder / name[1]).write_text(block, "utf-8")


def python(script, folder):
    result = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.slow
@pages_with("python")
def test_its_python_runs(page, tmp_path):
    save_files(page, tmp_path)
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    assert python("page.py", tmp_path)


@pytest.mark.slow
@pages_with("sh", PAGES[:1])
def test_its_commands_run(page, tmp_path):
    save_files(page, tmp_path)
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "cio":
            result = cio(*words, *["--seeds", "1"] * (words[0] == "bench"), cwd=tmp_path)
            assert result.returncode == 0, result.stderr


@pytest.mark.slow
def test_the_assignment_example_is_short_and_learns(tmp_path):
    example = ROOT / "examples/assignment.py"
    ours, _, random = map(float, re.findall(r"regret (\S+)", python(example, tmp_path)))
    assert ours < random / 5
    assert len(example.read_text().splitlines()) < 40


def test_every_link_leads_to_a_file():
    for page in [
        *PAGES,
        ROOT / "README.md",
        ROOT / "CONTRIBUTING.md",
        *ROOT.glob("benchmarks/*.md"),
        *ROOT.glob("docs/*/*.md"),
    ]:
        for link in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / link).exists(), (page.name, link)


def test_the_environments_pages_match_the_docstrings():
    generated = runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]()
    written = [ROOT / "docs/environments.md", *ROOT.glob("docs/environments/*")]
    assert {page: page.read_text("utf-8") for page in written} == generated


def test_the_gallerys_pictures_are_small():
    sizes = [picture.stat().st_size for picture in ROOT.glob("docs/images/environments/*")]
    assert 0 < max(sizes) < 30_000
