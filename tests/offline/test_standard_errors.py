import numpy as np
import pandas as pd
import pytest

from cio_gym.data import read_choices
from cio_gym.estimation import logit as menu_logit
from cio_gym.geometry import PolyhedralCone
from cio_gym.offline import fit, load
from cio_gym.problems import Menu
from tests.data.public_choices import swissmetro
from tests.offline import samples
from tests.offline.test_tolerant import TRUTH, logit_choices


def with_columns(pairs, columns):
    return [(Menu(columns(menu.options)), choice) for menu, choice in pairs]


@pytest.mark.slow
def test_swissmetro_has_the_reference_errors():
    result = fit(list(swissmetro()), "logit")
    plain, robust = [56883, 51830, 54874, 43235], [104254, 68225, 82562, 58163]
    np.testing.assert_allclose(1e6 * result.standard_errors, plain, atol=1)
    np.testing.assert_allclose(1e6 * result.robust_standard_errors, robust, atol=1)
    assert result.null_log_likelihood == pytest.approx(-6964.663, abs=1e-3)


@pytest.mark.slow
def test_errors_by_person_are_those_of_statsmodels():
    api = pytest.importorskip("statsmodels.api")
    rng = np.random.default_rng(0)
    gaps, who = rng.normal(size=(400, 2)), np.arange(400) % 40
    first = (gaps * rng.normal(1, 1, (40, 2))[who]).sum(axis=1) < rng.logistic(size=400)
    frame = pd.DataFrame(np.vstack([gaps, 0 * gaps]), columns=["a", "b"])
    frame = frame.assign(case=[*range(400)] * 2, who=[*who] * 2, chosen=[*first, *~first])
    table = read_choices(frame, case="case", choice="chosen", features=["a", "b"], person="who")
    result, model = fit(table, "logit"), api.Logit(first, -gaps)
    np.testing.assert_allclose(result.standard_errors, model.fit(disp=0).bse, rtol=1e-6)
    grouping = {"groups": who, "use_correction": False}
    theirs = model.fit(disp=0, cov_type="cluster", cov_kwds=grouping).bse
    np.testing.assert_allclose(result.robust_standard_errors, theirs, rtol=1e-6)


@pytest.mark.slow
def test_95_percent_intervals_cover_the_truth_that_often():
    rng, covered = np.random.default_rng(0), []
    for _ in range(120):
        options = rng.normal(size=(200, 3, 3))
        picks = (options @ TRUTH - rng.gumbel(size=(200, 3))).argmin(axis=1)
        result = fit(zip(map(Menu, options), np.eye(3)[picks], strict=True), "logit")
        errors = np.array([result.standard_errors, result.robust_standard_errors])
        covered.append(np.abs(result.coefficients - TRUTH) <= 1.96 * errors)
    np.testing.assert_allclose(np.mean(covered, axis=(0, 2)), 0.95, atol=0.03)


def test_errors_follow_the_units_and_ignore_how_menus_are_blocked(monkeypatch):
    pairs, scale = logit_choices(200), np.array([1e-8, 1, 1e9])
    plain = fit(pairs, "logit")
    monkeypatch.setattr(menu_logit, "BLOCK", 50)
    scaled = fit(with_columns(pairs, lambda x: x * scale), "logit")
    np.testing.assert_allclose(scaled.standard_errors * scale, plain.standard_errors)
    np.testing.assert_allclose(scaled.robust_standard_errors * scale, plain.robust_standard_errors)


def test_only_identified_weights_have_errors_and_a_saved_fit_keeps_them(tmp_path):
    pairs = logit_choices(200)
    wider = with_columns(pairs, lambda x: np.column_stack([x, 3 * x[:, 2], np.ones(len(x))]))
    result = fit(wider, "logit", names=list("abcde"))
    expected = [*fit(pairs, "logit").standard_errors[:2], np.nan, np.nan, np.nan]
    np.testing.assert_allclose(result.standard_errors, expected, rtol=1e-6)
    assert "no standard error for c, d, e" in " ".join(result.notes)
    result.save(tmp_path / "fit.json")
    for name in "standard_errors", "robust_standard_errors", "null_log_likelihood", "names":
        np.testing.assert_equal(getattr(load(tmp_path / "fit.json"), name), getattr(result, name))


def test_a_weight_held_at_zero_has_no_error_and_the_others_are_as_without_it():
    pairs = logit_choices(200)
    result = fit(pairs, "logit", PolyhedralCone.orthant(3))
    first, last = fit(with_columns(pairs, lambda x: x[:, [0, 2]]), "logit").standard_errors
    np.testing.assert_allclose(result.standard_errors, [first, np.nan, last], rtol=1e-6)
    assert "feature 1: the estimate rests on a limit" in " ".join(result.notes)


def test_an_option_that_nobody_takes_spoils_only_its_own_error():
    plain = logit_choices(200)
    pairs = [
        (Menu(np.block([[menu.options, np.zeros((len(x), 1))], [np.eye(1, 4, 3)]])), [*x, 0])
        for menu, x in plain
    ]
    expected = [*fit(plain, "logit").standard_errors, np.nan]
    np.testing.assert_allclose(fit(pairs, "logit").standard_errors, expected, rtol=1e-2)


def test_separable_choices_and_a_ridge_have_no_errors():
    separable = fit(samples.menus(0, 3, 100)[1], "logit")
    ridged = fit(logit_choices(100), "logit", regularization=1)
    for result in separable, ridged:
        assert (result.standard_errors, result.robust_standard_errors) == (None, None)
        assert "standard error" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("names", "message"),
    [("abc", "list of strings"), ([1, 2, 3], "strings"), (["a"], "1 names"), (["a"] * 3, "twice")],
)
def test_bad_names_are_refused(names, message):
    with pytest.raises(ValueError, match=message):
        fit(logit_choices(5), "logit", names=names)


@pytest.mark.parametrize("constant", [False, True])
def test_checking_only_a_sample_of_many_cuts_changes_nothing(constant, monkeypatch):
    pairs = with_columns(logit_choices(200), lambda x: x * [1, 1, not constant])
    whole = fit(pairs, "auto")
    monkeypatch.setattr("cio_gym.offline.diagnosis.check.CUTS_SAMPLED", 40)
    quick = fit(pairs, "auto")
    for name in "coefficients", "standard_errors", "consistent", "notes":
        np.testing.assert_equal(getattr(quick, name), getattr(whole, name))
