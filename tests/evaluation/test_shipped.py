"""How results are shipped, and when a bench uses them, on a small suite that the tests ship."""

import gzip
import inspect
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import cio_agents
import cio_gym
from cio_gym._support.fingerprint import syntax_digest
from cio_gym._support.loading import load
from cio_gym.cli.app import app
from cio_gym.evaluation.bench import manifest, shipped
from cio_gym.evaluation.bench.shipped import Shipped
from cio_gym.evaluation.bench.suites import load_suite
from cio_gym.evaluation.reporting.figures import Figures
from cio_gym.toolkit import GapLearner
from tests.evaluation.replays import SHIP, changed

pytestmark = pytest.mark.slow


SUITE = """
score = "anchored"
seeds = 4
agents = ["ogd", "ewu", { name = "tuned", agent = ["ogd(step=0.1)", "ogd(step=0.5)"] }]

[[cases]]
name = "pointed"
env = "AdaptiveAdversary"
args = { dim = 3, horizon = 60 }

[[cases]]
name = "free"
env = "PairwiseChoice"
args = { dim = 3, horizon = 60 }
"""

TIMES = ["agent_us", "shipped_us", "us_per_round"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The suite, its shipped results, and a folder in which only `perceptron` has played."""
    home = tmp_path_factory.mktemp("shipping")
    (home / "small.toml").write_text(SUITE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shipped, "FOLDER", home / "package")
        assert SHIP["remake"](home / "small.toml") == (2 * 4, {})
        patch.setattr(manifest, "measure_anchor", None)  # The anchors are shipped too.
        runs = cio_gym.bench(home / "small.toml", ["perceptron"], out=home / "out", jobs=1)
    assert set(runs["agent"]) == set(pd.read_csv(home / "out/runs.csv")["agent"]) == {"perceptron"}
    return home


@pytest.fixture(autouse=True)
def home(made, tmp_path, monkeypatch):
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(shipped, "FOLDER", tmp_path / "package")
    return tmp_path


def bench(agents=("perceptron",), **options):
    cio_gym.bench("small.toml", agents, out="out", jobs=1, **options)
    return cio_gym.standings("out").set_index("agent")


def alter(change):
    """Change the package's results, as an upgrade would."""
    results = Shipped.of("small")
    for pair in results.pairs.values():
        change(pair)
    Path("package/small.json.gz").write_bytes(results.packed())


def test_the_standings_are_those_of_playing_everyone_and_only_the_times_are_apart():
    borrowed = {seeds: bench(seeds=seeds) for seeds in (4, 2)}
    cases = cio_gym.standings("out", by_case=True)
    played = {seeds: bench(seeds=seeds, baselines=True) for seeds in (4, 2)}
    for seeds, table in borrowed.items():
        figures = table.columns.drop(["origin", *TIMES], errors="ignore")
        pd.testing.assert_frame_equal(table[figures], played[seeds][figures])
        assert table.query("origin == 'played'").index.tolist() == ["perceptron"]
        assert (table["agent_us"].isna() == (table["origin"] == "shipped")).all()
        assert (table["shipped_us"].notna() == (table["origin"] == "shipped")).all()
    figures = cases.columns.drop(["origin", *TIMES])
    whole = cio_gym.standings("out", by_case=True)
    pd.testing.assert_frame_equal(cases[figures], whole[figures], atol=0.01)
    # Once they are played here, nothing shipped is needed.
    assert "origin" not in bench()


def test_every_output_marks_what_was_shipped(monkeypatch):
    monkeypatch.setattr(Figures, "curves", lambda *_: [b"", b""])  # Slow, and tested elsewhere.
    words = ["bench", "small.toml", "--agent", "perceptron", "--out", "out"]
    printed = CliRunner().invoke(app, words).stdout
    assert ("ogd*" in printed, "perceptron*" in printed) == (True, False)
    assert "* shipped figures came with cio-gym" in printed
    summary = json.loads(CliRunner().invoke(app, ["report", "out", "--json"]).stdout)
    origins = {(row["agent"], row["origin"]) for row in summary["standings"] + summary["cases"]}
    assert origins == {("perceptron", "played")} | {(a, "shipped") for a in ("ogd", "ewu", "tuned")}
    markdown = CliRunner().invoke(app, ["report", "out", "--markdown"]).stdout
    for text in (markdown, Path("out/report.html").read_text("utf-8")):
        assert all(words in text for words in ("another machine", "gaps, shipped", "shipped µs"))
    assert all("shipped" in path.read_text() for path in Path("out/tables").iterdir())


def test_other_seeds_get_no_shipped_results_and_the_user_is_told(capsys):
    assert bench(seed_offset=1).index.tolist() == ["perceptron"]
    assert re.search("not used for ogd, ewu, tuned .*seeds.*--baselines", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("old", "new", "lost", "said"),
    [
        ('["ogd",', '["ogd=ogd(step=0.3)",', "ogd", "for ogd on pointed, free: the agent's code"),
        ('["ogd",', '["ogd=perceptron",', "ogd", "for ogd on pointed, free: the agent's code"),
        ('["ogd",', '["ogd", "rvm",', "rvm", "for rvm on pointed, free: none were shipped"),
    ],
)
def test_another_agent_under_a_shipped_name_gets_none(home, capsys, old, new, lost, said):
    (home / "small.toml").write_text(SUITE.replace(old, new))
    table = bench()
    assert (lost in table.index, "tuned" in table.index) == (False, True)
    assert said in capsys.readouterr().err


def test_another_case_gets_none_and_the_rest_are_still_compared(home, capsys):
    (home / "small.toml").write_text(SUITE.replace("horizon = 60", "horizon = 61", 1))
    row = bench().loc["ogd"]
    assert (row["gaps"], pd.isna(row["rank"]), row["to_leader"] > 0) == ("1 not run", True, True)
    assert "on pointed: the case differs" in capsys.readouterr().err


def test_a_users_agent_with_a_built_in_name_is_another_agent():
    before = bench()["score"]
    table = bench({"ogd": "perceptron", "tuned": "perceptron"})
    for name in ("ogd", "tuned"):
        assert table.loc[name, ["origin", "score"]].tolist() == ["played", before["perceptron"]]
        assert table.loc[f"{name} (shipped)", "score"] == before[name]


def test_shipped_results_complete_baselines_that_were_stopped_early():
    whole = bench(baselines=True)
    folder = json.loads(Path("out/bench.json").read_text())
    (ogd,) = (agent["key"] for agent in folder["agents"] if agent["name"] == "ogd")
    Path("out/runs", folder["cases"][0]["key"], ogd, "3.json").unlink()
    table = bench()
    assert table["score"].equals(whole["score"])
    assert table.loc["ogd", "origin"] == "partly shipped"
    assert table.loc["ogd", ["agent_us", "shipped_us"]].isna().all()


def test_a_folder_reports_the_same_after_an_upgrade(capsys):
    def doubled(pair):
        for run in pair["runs"].values():
            run["curve"] = [2 * value for value in run.get("curve", [])]

    before = bench()
    alter(doubled)
    assert cio_gym.standings("out").set_index("agent").equals(before)
    assert bench().loc["ogd", "score"] == pytest.approx(2 * before.loc["ogd", "score"])
    assert "changed since they ran: the shipped results" in capsys.readouterr().err
    assert cio_gym.standings("out/earlier/1").set_index("agent").equals(before)
    assert json.loads(Path("out/bench.json").read_text())["format"] == 2


def test_a_damaged_copy_is_named_and_the_same_command_mends_it():
    before = bench()
    (copy,) = Path("out/shipped").iterdir()
    copy.write_bytes(copy.read_bytes()[:99])
    with pytest.raises(ValueError, match=r"cannot read the shipped results.*command again"):
        cio_gym.standings("out")
    assert bench().equals(before)


def test_only_stale_pairs_are_made_again_and_the_file_names_no_path(home):
    path = home / "package/small.json.gz"
    before, pairs = path.read_bytes(), Shipped.of("small").pairs
    assert (SHIP["remake"]("small.toml"), path.read_bytes()) == ((0, {}), before)
    assert not re.search(rb"[/\\]", gzip.decompress(before))
    alter(lambda pair: pair.update(code="old") if pair["agent"] == "ogd" else None)
    stale = SHIP["stale"](load_suite("small.toml"), Shipped.of("small"))
    assert stale == {(case, "ogd"): shipped.OTHER_AGENT for case in ("pointed", "free")}
    assert SHIP["remake"]("small.toml") == (2, {})
    again = Shipped.of("small").pairs
    assert again["free", "tuned #1"] == pairs["free", "tuned #1"]
    assert again["free", "ogd"]["runs"]["0"]["curve"] == pairs["free", "ogd"]["runs"]["0"]["curve"]


def test_a_replay_finds_a_change_in_the_core_that_no_digest_covers(monkeypatch):
    suite, results = load_suite("small.toml"), Shipped.of("small")
    assert changed(suite, results) == []
    monkeypatch.setattr(GapLearner, "update", lambda *_: None)
    assert SHIP["stale"](suite, results) == {}
    assert {"ogd", "tuned"} <= {agent for agent, _ in changed(suite, results)}


def test_unpacked_results_have_the_shipped_scores(home):
    unpacked = cio_gym.standings(SHIP["unpack"]("small.toml", home / "all")).set_index("agent")
    assert unpacked["score"].equals(bench()["score"].drop("perceptron"))


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ('"""', '"""Other words. ', True),
        ("\nclass ", "\n# A comment.\n\n\nclass ", True),
        ("\nclass ", "\nSTEP = 1\nclass ", False),
        ('"gaps"', '"cuts"', False),
        (" + ", " - ", False),
    ],
)
def test_an_agents_digest_follows_its_code_and_not_its_prose(home, old, new, same):
    source = Path(inspect.getfile(cio_agents.OGD)).read_text() + '\nOGD.uses = "gaps"\nX = 1 + 1\n'
    digests = []
    for text in (source, source.replace(old, new, 1)):
        (home / "copy.py").write_text(text)
        digests.append(syntax_digest(load("copy.py:OGD")))
    assert (old in source, digests[0] == digests[1]) == (True, same)
