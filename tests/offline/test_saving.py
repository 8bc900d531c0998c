import dataclasses
import json
import os
import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cio_gym.offline import fit, fit_table, load, predict
from tests.offline import samples
from tests.release import saved_fits

FORMAT_1 = Path(__file__).with_name("fit-format-1.json")


@pytest.mark.parametrize("method", ["circumcenter", "incenter", "logit", "suboptimality"])
def test_a_fit_is_the_same_after_saving_or_pickling(method, tmp_path):
    pairs = samples.menus(0, 4, 30)[1]
    original = fit(pairs[:10], method)
    original.save(tmp_path / "fit.json")
    for copy in load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(original)):
        for name in ("cost", "angle_bounds", "exact", "coefficients", "log_likelihood", "notes"):
            np.testing.assert_equal(getattr(copy, name), getattr(original, name))
        for menu, _ in pairs[10:]:
            assert copy.certify(menu)[1:] == pytest.approx(original.certify(menu)[1:])


def test_a_file_of_format_1_opens_and_decides_new_menus():
    saved = load(FORMAT_1)
    assert (saved.names, saved.exact) == (("price", "time"), True)
    assert saved.angle_bounds == pytest.approx([np.arctan(1 / 3)] * 2)
    menus = pd.DataFrame(
        {"trip": [1, 1, 2, 2], "mode": ["a", "b"] * 2, "price": [2, 1, 0, 2], "time": [2, 1, 3, 0]}
    )
    decisions = predict(saved, menus)
    assert decisions.alternative.tolist() == ["b", "b"]
    assert decisions.optimal.tolist() == [True, False]
    assert decisions.regret_bound.tolist() == pytest.approx([0, 5**-0.5])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "format 2.*upgrade"),
        ({"kind": "other"}, "not a saved fit"),
        ({"cost": [1, 0]}, "damaged"),
        ({"cuts": [[1, 2, 3]]}, "damaged.*length 2"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(change, message, tmp_path):
    path = tmp_path / "fit.json"
    path.write_text(json.dumps(json.loads(FORMAT_1.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        load(path)


def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "fit.json"
    path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"cannot write .*fit\.json: No space"):
        load(FORMAT_1).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(("dim", "count"), [(2, 1), (2, 9), (3, 1), (3, 9)])
def test_a_plot_states_the_certified_angle(dim, count):
    result = fit(samples.menus(0, dim, count, options=2)[1])
    stated = re.search(r"([\d.]+)°", result.plot().axes[0].get_title())[1]
    assert 1 - 1e-9 <= float(stated) / np.degrees(result.angle_bounds[1]) <= 1.001


def test_four_features_are_not_plotted():
    with pytest.raises(ValueError, match="at most 3 features"):
        fit(samples.menus(0, 4, 9)[1]).plot()


def test_warnings_are_saved_and_an_older_file_has_none(tmp_path):
    older = load(Path(__file__).with_name("fit-format-1.json"))
    assert older.warnings == ()
    dataclasses.replace(older, warnings=("Take care.",)).save(tmp_path / "fit.json")
    assert load(tmp_path / "fit.json").warnings == ("Take care.",)


def sort_keys(path, *dropped):
    record = {
        key: value for key, value in json.loads(path.read_text()).items() if key not in dropped
    }
    path.write_text(json.dumps(record, sort_keys=True))


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("kind", saved_fits.KINDS)
def test_any_fit_is_the_same_once_its_keys_are_sorted(kind, saved_again, tmp_path, monkeypatch):
    shutil.copytree(Path(saved_fits.__file__).parent / "15a240e/fits", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    path = tmp_path / f"{kind}.json"
    path.write_text(path.read_text().replace(saved_fits.FOLDER, tmp_path.as_posix()))
    if saved_again:
        load(path).save(path)
    before, answers = load(path), saved_fits.answers(kind)
    sort_keys(path)
    pd.testing.assert_frame_equal(load(path).estimates(), before.estimates(), check_like=True)
    pd.testing.assert_frame_equal(saved_fits.answers(kind), answers)


def test_a_wide_table_keeps_the_order_of_its_alternatives_and_features(tmp_path):
    rng, modes, features = np.random.default_rng(0), ["rail", "bus"], ["time", "fare"]
    table = pd.DataFrame({f"{m}_{f}": rng.random(60) for m in modes for f in features})
    table["pick"] = np.where(table.rail_time + rng.random(60) < table.bus_time + 0.5, *modes)
    result = fit_table(table, choice="pick", alternatives=modes, features=features)
    result.fit.save(path := tmp_path / "fit.json")
    sort_keys(path)
    pd.testing.assert_frame_equal(
        *(predict(x, table, probabilities=True) for x in (load(path), result))
    )
    sort_keys(path, "names", "alternatives")  # As the releases wrote it.
    pd.testing.assert_frame_equal(load(path).estimates(), result.fit.estimates())


def test_an_older_sorted_file_whose_order_is_lost_is_refused(tmp_path):
    fit(samples.menus(0, 2, 9)[1], names=["time", "fare"]).save(path := tmp_path / "fit.json")
    sort_keys(path, "names")
    with pytest.raises(ValueError, match="keys were sorted"):
        load(path)
