"""What each release stored still opens whole.

It made `bench/out` with `cio bench suite.toml --out out` and `cio report out`, `fits` with
`saved_fits.py`, and `learners` with `saved_learners.py`.
"""

import io
import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import cio_gym
from cio_gym import offline
from tests.release import saved_fits, saved_learners

HERE, ROOT = Path(__file__).parent, Path(__file__).parents[2]
each_release = pytest.mark.parametrize("release", ["1a520fd", "15a240e"])


@pytest.fixture
def folder(release, tmp_path, monkeypatch):
    shutil.copytree(HERE / release / "bench", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "out"


def assert_has_the_released_figures(folder, release):
    for name, by_case in (("standings", False), ("cases", True)):
        released = pd.read_csv(HERE / release / f"bench/out/tables/{name}.csv")
        released = released.dropna(axis=1, how="all")
        today = cio_gym.standings(folder, by_case=by_case)[released.columns]
        today = today.mask(today == "")  # As a CSV file gives it back.
        # Student's t has only about ten right digits in SciPy 1.16.
        pd.testing.assert_frame_equal(today, released, check_dtype=False, rtol=1e-8)


@each_release
def test_its_bench_folder_reports_the_same_figures(folder, release):
    assert_has_the_released_figures(folder, release)
    assert "perceptron" in Path(cio_gym.report(folder)).read_text("utf-8")


@pytest.mark.slow
@each_release
def test_its_bench_folder_is_extended_and_no_run_is_touched(folder, release, capsys):
    stored = {path: path.read_bytes() for path in folder.glob("runs/*/*/*.json")}
    before = pd.read_csv(folder / "runs.csv").set_index(["case", "agent", "seed"])
    runs = cio_gym.bench("suite.toml", ["steady=mine.py:Steady"], out=folder, seeds=3, jobs=1)
    cases = len(before.index.unique("case"))
    assert (set(runs["status"]), sum(runs["agent"] == "steady")) == ({"ok"}, cases * 3)
    assert {path: path.read_bytes() for path in stored} == stored

    # A run that is played again takes another time.
    seconds = runs.set_index(["case", "agent", "seed"])["seconds"]
    for case in ("pairwise", "custom"):
        old = before["seconds"][case]
        assert seconds[case][old.index].tolist() == pytest.approx(old.tolist(), rel=1e-12)

    # Release 0.2.0 corrected what these give, so their old runs are set aside, and never mixed in.
    if release == "1a520fd":
        for case in ("stalling", "better"):
            assert not set(seconds[case]) & set(before["seconds"][case])
        assert_has_the_released_figures(folder / "earlier/1", release)
        said = capsys.readouterr().err
        assert "changed since they ran: stalling, better." in said
        (mixture,) = (line for line in said.splitlines() if "mixes runs made with" in line)
        assert f"cio-gym 0.1.0 and {cio_gym.__version__}" in mixture


@each_release
@pytest.mark.parametrize("kind", saved_fits.KINDS)
def test_its_saved_fits_load_and_predict_as_they_did(release, kind, tmp_path, monkeypatch):
    shutil.copytree(HERE / release / "fits", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    path = tmp_path / f"{kind}.json"
    path.write_text(path.read_text().replace(saved_fits.FOLDER, tmp_path.as_posix()))

    fit, weights = offline.load(path), json.loads(path.read_text())["cost"]
    assert dict(zip(fit.names, fit.cost.tolist(), strict=True)) == weights
    released = pd.read_csv(f"{kind}-answers.csv")
    today = pd.read_csv(io.StringIO(saved_fits.answers(kind).to_csv(index=False)))
    pd.testing.assert_frame_equal(today[released.columns], released, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("kind", saved_learners.KINDS)
def test_its_saved_learners_answer_as_they_did_and_go_on_learning(kind, tmp_path):
    learner = cio_gym.Learner.load(HERE / f"15a240e/learners/{kind}.json")
    released = json.loads((HERE / f"15a240e/learners/{kind}-answers.json").read_text())
    today = saved_learners.answers(learner, kind)
    assert today.pop("plan") == pytest.approx(released.pop("plan"), abs=1e-7)
    assert today == released

    learner.fit(saved_learners.history(kind, 2, 4)).save(tmp_path / "again.json")
    assert cio_gym.Learner.load(tmp_path / "again.json").days.index.tolist() == list(range(16))


def test_the_version_is_new_and_the_same_everywhere():
    assert cio_gym.__version__ != "0.1.0"
    assert f"\nversion: {cio_gym.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {cio_gym.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")


def test_the_scipy_whose_nnls_is_not_optimal_is_not_allowed():
    """The fault: SciPy 1.15.1 to 1.15.3 called exact data inconsistent."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    (floor,) = (entry for entry in project["dependencies"] if entry.startswith("scipy>="))
    assert tuple(map(int, floor.removeprefix("scipy>=").split("."))) >= (1, 16)
