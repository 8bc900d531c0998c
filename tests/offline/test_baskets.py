import itertools

import numpy as np
import pandas as pd
import pytest

from cio_gym.offline import fit_baskets, fit_table, load, predict

COLUMNS = {"case": "visit", "choice": "bought", "features": ["taste", "bulk"]}
COST = np.array([-0.8, 0.6])
BASKETS = np.array(list(itertools.product([0, 1], repeat=6)))


def shopping(count=None):
    """Forty visits of a shopper who tries every basket."""
    rng, visits = np.random.default_rng(0), []
    for visit in range(40):
        goods, prices, budget = rng.random((6, 2)), rng.integers(1, 9, 6), rng.integers(5, 15)
        allowed = BASKETS[BASKETS.sum(axis=1) == count if count else BASKETS @ prices <= budget]
        bought = allowed[(allowed @ goods @ COST).argmin()]
        frame = pd.DataFrame(goods, columns=COLUMNS["features"])
        visits.append(
            frame.assign(visit=visit, good=[*"abcdef"], price=prices, budget=budget, bought=bought)
        )
    return pd.concat(visits, ignore_index=True)


@pytest.mark.parametrize("terms", [{"budget": "budget"}, {"count": 2}, {}])
def test_baskets_give_back_their_cost_and_predict_themselves(terms, tmp_path):
    frame = shopping(None if "budget" in terms else 2)
    result = fit_baskets(frame, alternative="good", **COLUMNS, **terms)
    assert result.fit.cost @ COST > 0.999
    assert result.held_out_overlap > result.baseline.held_out_overlap + 0.3
    result.fit.save(tmp_path / "fit.json")
    goods = predict(load(tmp_path / "fit.json"), frame.drop(columns="bought"))
    exact = (goods.predicted == frame.bought).groupby(frame.visit).all()
    assert exact.mean() == result.explained > 0.9


def test_on_a_budget_every_named_good_has_a_weight():
    result = fit_baskets(
        shopping()[:60], case="visit", choice="bought", alternative="good", budget=15, holdout=0
    )
    assert result.fit.names == tuple(f"good={name}" for name in "abcdef")


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"budget": 9}, r"over its budget of 9\. \d+ of 40 baskets cannot be used"),
        ({"count": 2}, "goods, not 2"),
        ({"budget": "price"}, "second value"),
        ({"budget": 9, "count": 2}, "not both"),
    ],
)
def test_a_basket_that_breaks_its_limit_is_refused(terms, message):
    with pytest.raises(ValueError, match=message):
        fit_baskets(shopping(), **COLUMNS, **terms)


def test_an_empty_column_is_not_read_as_buying_nothing():
    with pytest.raises(ValueError, match="column 'bought': the cell is empty"):
        fit_baskets(shopping().assign(bought=None), budget="budget", **COLUMNS)


def test_baskets_read_as_menus_point_to_their_command():
    with pytest.raises(ValueError, match="use cio fit-baskets"):
        fit_table(shopping(), **COLUMNS)


@pytest.mark.parametrize("marks", ["x✓", "✗✔", "×○"])  # noqa: RUF001
def test_beside_a_check_a_cross_means_left(marks):
    frame = shopping(2)[:30]
    marked = frame.assign(bought=[marks[flag] for flag in frame.bought])
    table = fit_baskets(marked, **COLUMNS, holdout=0).table
    assert np.concatenate([basket for _, basket in table]).tolist() == frame.bought.tolist()
    with pytest.raises(ValueError, match="is not 1/0"):
        fit_baskets(marked.assign(bought=["0", *marked.bought[1:]]), **COLUMNS)


def test_receipts_that_lack_the_goods_left_are_refused():
    with pytest.raises(ValueError, match="each good that was left"):
        fit_baskets(shopping().query("bought == 1"), **COLUMNS, budget="budget")


def test_a_budget_may_be_written_as_money_and_another_currency_is_noted():
    frame = shopping()[:18].assign(price=lambda rows: "$" + rows.price.astype(str))
    assert fit_baskets(frame, **COLUMNS, budget="$14,50", holdout=0).table[0][0].budget == 14.5
    pounds = fit_baskets(frame.assign(budget="£15"), **COLUMNS, budget="budget", holdout=0)
    assert "'budget' is in '£'" in pounds.table.notes[0]


def election(seed, keenness):
    """Voters who differ, and take the projects that they like while the budget lasts."""
    rng, rows = np.random.default_rng(seed), []
    prices, appeal = rng.integers(5, 40, 12), rng.normal(keenness, 0.6, 12)
    for voter in range(150):
        liking, room = appeal + rng.logistic(size=12), 100
        for good in np.argsort(-liking):
            voted = liking[good] > 0 and prices[good] <= room
            room -= voted * prices[good]
            rows.append((voter, f"p{good}", prices[good], int(voted)))
    return pd.DataFrame(rows, columns=["voter", "project", "price", "voted"])


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "keenness"), [(1, -1), (2, 0.5), (3, 2)])
def test_voters_who_differ_are_predicted_as_well_as_by_the_commonest_goods(
    seed, keenness, tmp_path
):
    ballots = election(seed, keenness)
    columns = {"case": "voter", "choice": "voted", "alternative": "project", "budget": 100}
    result = fit_baskets(ballots, holdout=0.5, **columns)
    assert result.held_out_overlap > result.baseline.held_out_overlap - 0.02
    result.fit.save(tmp_path / "fit.json")
    goods = predict(load(tmp_path / "fit.json"), ballots.drop(columns="voted"))
    pd.testing.assert_frame_equal(goods, predict(result, ballots))
    assert (ballots.price * goods.predicted).groupby(ballots.voter).sum().between(1, 100).all()


def test_baskets_that_are_predicted_by_chance_keep_their_count():
    ballots = election(0, 0).assign(voted=lambda rows: 1 * (rows.index % 12 < 3))
    ballots = ballots.sample(frac=1, random_state=0).sort_values("voter", ignore_index=True)
    result = fit_baskets(ballots, case="voter", choice="voted", features=["price"], count=3)
    assert set(predict(result, ballots).groupby("case").predicted.sum()) == {3}
