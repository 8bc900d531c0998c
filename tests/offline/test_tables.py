import numpy as np
import pandas as pd
import pytest

from cio_gym.offline import fit_table, load, predict
from tests.data.test_as_kept import BASE, LONG, TABLES, WIDE


def reloaded(result, folder):
    result.fit.save(folder / "fit.json")
    return load(folder / "fit.json")


def test_swissmetro_as_published_gives_the_reference_standard_errors(public_data):
    result = fit_table(
        public_data / "choices" / "swissmetro.dat",
        choice="CHOICE",
        alternatives={"TRAIN": 1, "SM": 2, "CAR": 3},
        features=["TT", "CO"],
        available="AV",
        constants=["TRAIN", "CAR"],
        where="PURPOSE in (1, 3) and CHOICE != 0",
        derive=["TRAIN_CO = TRAIN_CO * (GA == 0)", "SM_CO = SM_CO * (GA == 0)"],
        holdout=0,
    )
    errors = np.array([result.fit.standard_errors, result.fit.robust_standard_errors])
    reference = [[0.056883, 0.051830, 0.054874, 0.043235], [0.104254, 0.068225, 0.082562, 0.058163]]
    np.testing.assert_allclose(errors * [100, 100, 1, 1], reference, atol=1e-6)


def test_scores_stand_beside_plain_rules_and_leave_out_single_options():
    plain, padded = (
        fit_table(TABLES / x, alternative="mode", **LONG) for x in ("base.csv", "singletons.csv")
    )
    assert (padded.explained, padded.single_option) == (plain.explained, 60)
    assert [padded.chance, padded.held_out_chance] == pytest.approx([1 / 3] * 2)
    assert padded.commonest == BASE[BASE.chosen == 1]["mode"].value_counts().max() / 60


def test_known_signs_hold():
    fit = fit_table(BASE, positive=["price"], negative=["time"], **LONG).fit
    assert fit.cost == pytest.approx([1, 0], abs=1e-6)
    with pytest.raises(ValueError, match="the weights are price, time"):
        fit_table(BASE, positive=["fare"], **LONG)


def test_every_option_gets_its_logit_probability():
    result = fit_table(BASE, **LONG)
    odds = np.exp(-BASE[["price", "time"]] @ result.fit.coefficients)
    options = predict(result, BASE, probabilities=True)
    np.testing.assert_allclose(options.probability, odds / odds.groupby(BASE.trip).transform("sum"))
    best = odds.groupby(BASE.trip).idxmax().tolist()
    assert options.row[options.predicted].tolist() == predict(result, BASE).row.tolist() == best


def test_a_new_alternative_is_refused_only_if_it_would_need_a_weight(tmp_path):
    fit = reloaded(fit_table(BASE, alternative="mode", constants=["car", "rail"], **LONG), tmp_path)
    assert predict(fit, TABLES / "new_ok.csv").alternative.tolist() == ["rail"]
    with pytest.raises(ValueError, match=r"row 4.*'train' is not one of the fitted alternatives"):
        predict(fit, TABLES / "new_renamed.csv")
    generic = fit_table(BASE, alternative="mode", **LONG)
    assert predict(generic, TABLES / "new_renamed.csv").alternative.tolist() == ["bus"]


def test_a_saved_fit_remembers_levels_and_formulas(tmp_path):
    frame = pd.read_csv(TABLES / "categorical.csv")
    derive = ["hours = time / 60", "pick = chosen == 1"]
    result = fit_table(
        frame, case="trip", choice="pick", features=["hours", "comfort"], derive=derive
    )
    fit, new = reloaded(result, tmp_path), frame.drop(columns="chosen")
    everything = predict(result, frame, probabilities=True).probability
    assert predict(fit, new[:3], probabilities=True).probability.tolist() == pytest.approx(
        everything[:3].tolist()
    )
    with pytest.raises(ValueError, match="'luxury' is not one of the fitted levels"):
        predict(fit, new.replace("mid", "luxury"))


def test_new_menus_may_lack_only_the_columns_that_the_fitted_ones_did(tmp_path):
    free = TABLES / "wide_free_bus.csv"
    assert len(predict(reloaded(fit_table(free, **WIDE), tmp_path), free)) == 60
    with pytest.raises(ValueError, match="no column 'bus_price'"):
        predict(fit_table(TABLES / "wide.csv", **WIDE), free)


@pytest.mark.parametrize(("form", "menus"), [("long", "base.csv"), ("wide", "wide.csv")])
def test_a_fit_saved_by_the_first_release_predicts_as_it_did(form, menus):
    fit = load(TABLES / f"release-{form}.json")
    decisions, then = predict(fit, TABLES / menus), pd.read_csv(TABLES / f"release-{form}.csv")
    pd.testing.assert_frame_equal(decisions.astype({"case": int}), then, check_dtype=False)
    assert any("assume" in note for note in decisions.attrs["notes"]) == fit.consistent


@pytest.mark.parametrize("factor", [1 / 60, 1, 1000])
def test_new_menus_in_another_unit_get_a_note(tmp_path, factor):
    fit = reloaded(fit_table(BASE, **LONG, holdout=0), tmp_path)
    notes = predict(fit, BASE[:3].assign(time=BASE.time * factor)).attrs["notes"]
    assert any("'time' reaches" in note for note in notes) == (factor != 1)


def test_a_formula_that_is_given_again_is_applied_once():
    result = fit_table(BASE, **LONG, derive=["time = time / 60"], holdout=0)
    again = predict(result, BASE, derive=["time=time/60"], probabilities=True)
    assert again.equals(predict(result, BASE, probabilities=True))
