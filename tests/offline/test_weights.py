"""Weights and ratios, against statsmodels and against repeating each case."""

import numpy as np
import pandas as pd
import pytest

from cio_gym.offline import fit_baskets, fit_routes, fit_table, load
from tests.offline.towns import COST, drive, town
from tests.support import assert_covers, make

LONG = {"case": "case", "choice": "chosen", "features": ["time", "fare"], "alternative": "mode"}


@pytest.fixture
def sm():
    return pytest.importorskip("statsmodels.api")


def survey(seed=0, cases=200, options=2, cost=(1.0, 0.8)):
    """The weights go with the choices, so a fit that ignores them is far off."""
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(cases, options, 2))
    picks = (rng.gumbel(size=(cases, options)) - features @ cost).argmax(axis=1)
    quickest = picks == features[:, :, 0].argmin(axis=1)
    table = pd.DataFrame(features.reshape(-1, 2), columns=["time", "fare"])
    return table.assign(
        case=np.arange(cases).repeat(options),
        mode=np.tile(np.arange(options), cases),
        chosen=np.eye(options, dtype=int)[picks].ravel(),
        count=(rng.integers(1, 3, cases) + 3 * quickest).repeat(options),
    )


def repeated(table, case="case"):
    """Each case as often as its count. Its copies are one person's, so they are held out alike."""
    copies = [
        table[table["count"] > copy].assign(copy=copy) for copy in range(table["count"].max())
    ]
    whole = pd.concat(copies).sort_values([case, "copy"], kind="stable")
    return whole.assign(person=whole[case], **{case: whole[case] * 100 + whole["copy"]})


def pairs(table):
    first, second = table[::2].reset_index(), table[1::2].reset_index()
    return first.chosen, second[["time", "fare"]] - first[["time", "fare"]], first["count"]


def test_a_weighted_logit_and_both_its_covariances_are_those_of_statsmodels(sm):
    chosen, gaps, weights = pairs(table := survey().assign(count=lambda x: x["count"] * 37.5))
    ours = fit_table(table, **LONG, weight="count", holdout=0).fit
    counted = sm.GLM(chosen, gaps, sm.families.Binomial(), freq_weights=weights).fit(tol=1e-13)
    sampled = sm.GLM(chosen, gaps, sm.families.Binomial(), var_weights=weights)
    np.testing.assert_allclose(ours.coefficients, counted.params, rtol=1e-7)
    np.testing.assert_allclose(ours.covariance, counted.cov_params(), rtol=1e-6)
    np.testing.assert_allclose(
        ours.robust_covariance, sampled.fit(cov_type="HC0").cov_params(), rtol=1e-6
    )
    assert ours.log_likelihood == pytest.approx(counted.llf)
    intervals = ours.estimates(errors="plain")[["low", "high"]]
    np.testing.assert_allclose(intervals, counted.conf_int(), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["logit", "suboptimality", "perturbed"])
def test_counts_reach_each_method_score_and_baseline_as_repeated_cases_would(method):
    table = survey(options=3)
    weighted = fit_table(table, **LONG, weight="count", method=method)
    whole = fit_table(repeated(table), **LONG, person="person", method=method)
    near = 0.05 if method == "perturbed" else 1e-4  # It draws its own noise.
    np.testing.assert_allclose(weighted.fit.cost, whole.fit.cost, atol=near)
    assert np.abs(fit_table(table, **LONG, holdout=0).fit.cost - whole.fit.cost).max() > 0.1
    for name in ("chance", "commonest", "held_out_chance", "held_out_commonest"):
        assert getattr(weighted, name) == pytest.approx(getattr(whole, name))
    for name in ("explained", "held_out_accuracy"):
        assert getattr(weighted, name) == pytest.approx(getattr(whole, name), abs=2 * near)
    if method == "logit":
        for name in ("covariance", "robust_covariance", "log_likelihood", "null_log_likelihood"):
            np.testing.assert_allclose(getattr(weighted.fit, name), getattr(whole.fit, name), 1e-6)


@pytest.mark.parametrize("options", [{}, {"turns": True}, {"per_link": True}])
def test_counts_of_trips_are_repeated_trips(options):
    network, rng = town(4), np.random.default_rng(0)
    links = pd.DataFrame(network.links, columns=["from", "to"]).assign(id=lambda x: x.index)
    links[list(network.names)] = network.features
    driven = [trip for trip in drive(network, COST, 80, rng) if len(trip) > 1]
    trips = pd.DataFrame({"path": driven, "count": rng.integers(1, 4, len(driven))})
    trips["trip"], options = trips.index, options | {"link_id": "id", "method": "logit"}
    # The ridge is set against weights whose mean is one.
    ridges = (1.0, trips["count"].mean()) if "per_link" in options else (None, None)
    weighted = fit_routes(links, trips, weight="count", regularization=ridges[0], **options)
    whole = fit_routes(
        links, repeated(trips, "trip"), person="person", regularization=ridges[1], **options
    )
    np.testing.assert_allclose(weighted.fit.coefficients, whole.fit.coefficients, atol=5e-3)
    assert weighted.fit.log_likelihood == pytest.approx(whole.fit.log_likelihood, rel=1e-3)
    assert weighted.baseline == pytest.approx(whole.baseline)
    if "per_link" not in options:
        assert weighted.held_out_overlap == pytest.approx(whole.held_out_overlap)
        np.testing.assert_allclose(weighted.fit.covariance, whole.fit.covariance, rtol=1e-5)


def test_counts_of_baskets_are_repeated_baskets():
    table = survey(cases=30, options=4).assign(chosen=lambda x: 1 - x.chosen)
    weighted = fit_baskets(table, **LONG, weight="count")
    whole = fit_baskets(repeated(table), **LONG, person="person")
    np.testing.assert_allclose(weighted.fit.cost, whole.fit.cost, atol=1e-3)
    assert weighted.baseline == pytest.approx(whole.baseline)
    assert weighted.held_out_overlap == pytest.approx(whole.held_out_overlap)


@pytest.mark.parametrize("wide", [False, True])
def test_counts_as_the_choice_are_a_binomial_regression(wide, sm):
    table = survey(cases=40).assign(sold=np.random.default_rng(0).integers(1, 9, 80) - [0, 1] * 40)
    theirs = sm.GLM(table.sold.to_numpy().reshape(-1, 2), pairs(table)[1], sm.families.Binomial())
    columns = LONG | {"choice": "sold", "weight": "sold"}
    if wide:
        table = table.pivot(index="case", columns="mode", values=["time", "fare", "sold"])
        columns |= {"alternative": None, "alternatives": ["0", "1"]}
    ours = fit_table(table, **columns).fit
    np.testing.assert_allclose(ours.coefficients, theirs.fit().params, rtol=1e-6)
    np.testing.assert_allclose(ours.covariance, theirs.fit().cov_params(), rtol=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_survey_weights_changes_no_weight_and_no_robust_interval(unit):
    table = survey().assign(scaled=lambda x: x["count"] * unit)
    first, second = (fit_table(table, **LONG, weight=x, holdout=0).fit for x in ("count", "scaled"))
    pd.testing.assert_frame_equal(first.estimates("fare"), second.estimates("fare"))


def test_a_log_refuses_weights_which_its_agents_would_not_see():
    with pytest.raises(ValueError, match="cannot take weights"):
        make("ChoiceLog", table=survey(), **LONG, weight="count")
    trips = pd.DataFrame({"path": ["0 1", "1 0"], "count": [1, 2]})
    with pytest.raises(ValueError, match="cannot take weights"):
        make("DecisionLog", links=town(), trips=trips, weight="count")


def test_a_case_of_weight_zero_rules_no_cost_out():
    table = survey(cases=20, cost=(1e6, 1e6))
    table.loc[:1, ["chosen", "count"]] = np.c_[1 - table.chosen[:2], [0, 0]]
    result = fit_table(table, **LONG, weight="count", method="incenter")
    assert (len(result.table), result.explained) == (19, 1)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([-1, -1], "at least 0"),
        ([None, None], "empty"),
        ([1, 2], "one weight"),
        (["a", 1], "number"),
    ],
)
def test_a_bad_weight_is_named(cells, cause):
    table = survey(cases=9).assign(count=[*cells, *[2, None] * 8])
    with pytest.raises(ValueError, match=f"column 'count'.*{cause}.*1 of 9 cases"):
        fit_table(table, **LONG, weight="count")


def test_the_ends_of_a_ratios_interval_are_where_statsmodels_just_rejects_it(tmp_path, sm):
    chosen, gaps, _ = pairs(table := survey())
    fit_table(table, **LONG, holdout=0).fit.save(tmp_path / "fit.json")
    for errors, kind in ("plain", "nonrobust"), ("robust", "HC0"):
        ours = load(tmp_path / "fit.json").estimates("Fare", errors=errors)
        theirs = sm.Logit(chosen, gaps).fit(disp=False, cov_type=kind)
        assert ours.weight.tolist() == pytest.approx(list(theirs.params / theirs.params.fare))
        for end in ours.low.time, ours.high.time:
            assert theirs.t_test([1, -end]).pvalue == pytest.approx(0.05, rel=1e-5)


@pytest.mark.slow
def test_a_ratios_interval_covers_the_truth_when_its_denominator_is_uncertain():
    found = pd.DataFrame(
        fit_table(survey(seed, 100, cost=(1, 0.3)), **LONG, holdout=0, method="logit")
        .fit.estimates("fare")
        .loc["time"]
        for seed in range(100)
    )
    assert_covers((found.low <= 1 / 0.3) & (found.high >= 1 / 0.3))
    assert 20 < np.isinf(found.high).sum() == (found.note == "the data cannot tell").sum() < 80


@pytest.mark.parametrize("method", ["suboptimality", "perturbed"])
def test_without_a_likelihood_too_what_nobody_takes_has_no_number(method, tmp_path):
    table = survey(cases=60).assign(shunned=lambda x: (x.index < 9) * (1 - x.chosen))
    columns = LONG | {"features": ["time", "fare", "shunned"]}
    fit_table(table, **columns, method=method, holdout=0).fit.save(tmp_path / "fit.json")
    assert load(tmp_path / "fit.json").estimates().weight.isna().tolist() == [False, False, True]


def test_a_weight_that_the_data_cannot_tell_is_no_number():
    table = survey().assign(
        income=lambda x: x.case, shunned=lambda x: (x.index < 9) * (1 - x.chosen)
    )
    columns = LONG | {"features": ["time", "fare", "income", "shunned"]}
    fit = fit_table(table, **columns, negative=["fare"], holdout=0).fit
    assert fit.estimates().note.tolist() == ["", "held at a limit", *["the data cannot tell"] * 2]
    assert fit.estimates().weight.isna().tolist() == [False, False, True, True]
    assert fit.estimates("income").weight.isna().all()
    assert fit.estimates("fare").weight.isna().all()
