import csv
import html
import json
import re
import shutil
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

import cio_gym
from tests.evaluation.folders import write_folder

NAMES = ["<script>alert(1)</script>", "=1+1", r"_a|b*c* $\frac{x$ 50% & #1", "[x](y) 日本", "NA"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    row = {name: [1.0 + index, 2.0 + index] for index, name in enumerate(NAMES)}
    regrets = {
        NAMES[0]: row,
        "../up": row | {NAMES[0]: ["failed", 1.0]},
        "calm": dict.fromkeys(row, (0.0, 0.0)),
    }
    folder = write_folder(tmp_path_factory.mktemp("bench"), regrets, {"calm": NAMES[2]})
    cio_gym.report(folder)
    return folder


def test_the_page_needs_nothing_else_and_keeps_names_as_text(folder):
    page = (folder / "report.html").read_text("utf-8")
    assert page.count("<script") == 1
    assert all(name in html.unescape(page) for name in NAMES)
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )


def test_markdown_renders_each_name_as_itself(folder):
    tokens = MarkdownIt("js-default").parse((folder / "tables/standings.md").read_text("utf-8"))
    cells = [token.children for token in tokens if token.type == "inline"]
    assert {child.type for cell in cells for child in cell} == {"text"}
    assert set(NAMES) <= {cell[0].content for cell in cells if cell}


def test_csv_holds_no_formula(folder):
    with (folder / "tables/standings.csv").open(encoding="utf-8") as file:
        assert {row["agent"] for row in csv.DictReader(file)} == set(NAMES) - {"=1+1"} | {"'=1+1"}


def test_latex_escapes_its_special_characters(folder):
    expected = r"\_a\textbar{}b{*}c{*} \$\textbackslash{}frac\{x\$ 50\% \& \#1"
    assert expected in (folder / "tables/standings.tex").read_text("utf-8")


def test_each_case_has_its_pdf_figures_inside_the_folder(folder):
    figures = list((folder / "figures").iterdir())
    assert len(figures) == 2 * 3 + 1
    assert all(path.read_bytes().startswith(b"%PDF") for path in figures)


def test_a_folder_from_release_0_1_opens_whole(tmp_path):
    shutil.copytree(Path(__file__).with_name("format-1"), tmp_path, dirs_exist_ok=True)
    table = cio_gym.standings(tmp_path, by_case=True).set_index("agent")
    assert table.loc["greedy-circumcenter", "mean"] == pytest.approx(5.5, abs=1)
    assert table["status"].to_dict() == {"greedy-circumcenter": "ok", "faulty": "failed"}
    assert "greedy-circumcenter" in cio_gym.report(tmp_path).read_text("utf-8")


def test_a_newer_format_and_another_suites_folder_are_refused(lab):
    write_folder(lab / "out", {"case": {"agent": [1.0]}})
    with pytest.raises(ValueError, match="holds the suite 'made'"):
        cio_gym.bench("suite.toml", out="out")
    (lab / "out/bench.json").write_text(json.dumps({"format": 3}))
    with pytest.raises(ValueError, match="upgrade"):
        cio_gym.report("out")
