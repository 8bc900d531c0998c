"""A fit reads partial and infeasible records as the learner does, and certifies none of them."""

import numpy as np
import pulp
import pytest

from cio_gym.geometry import angle
from cio_gym.offline import fit
from cio_gym.problems import CvxpyProblem, Knapsack, Menu, PulpProblem, Route

COST = np.array([1.0, 1.6, 2.2])


def ward(rng):
    model = pulp.LpProblem("ward")
    works = [model.add_variable(f"works_{day}", 0, 6, "Integer") for day in range(3)]
    short, over = (
        [model.add_variable(f"{x}_{day}", 0) for day in range(3)] for x in ("short", "over")
    )
    for day, need in enumerate(rng.integers(2, 9, 3)):
        model += works[day] + short[day] + over[day] >= int(need)
    rates = rng.uniform([[1], [0.5], [0.5]], [[3], [2], [2]], (3, 3)).tolist()
    return PulpProblem(model, list(map(pulp.lpDot, rates, (works, short, over))))


@pytest.fixture(scope="module")
def history():
    rng = np.random.default_rng(0)
    return [(day, day.label_decision(day.solve(COST))) for day in (ward(rng) for _ in range(12))]


def only(history, keep):
    return [(day, {k: v for k, v in record.items() if keep(k, v)}) for day, record in history]


@pytest.mark.parametrize("method", ["circumcenter", "suboptimality"])
def test_partial_records_are_completed_for_the_fitted_cost(history, method):
    result = fit(only(history, lambda name, _: "works" in name), method, unlisted="free")
    assert angle(result.cost, COST) < 0.25
    assert not result.consistent
    assert "12 of 12 records" in result.warnings[0]
    assert "completed by solving for" in result.warnings[0]


def test_records_without_their_zeros_give_the_same_cost(history):
    result = fit(only(history, lambda _, value: value), "incenter", unlisted="zero")
    np.testing.assert_allclose(result.cost, fit(history, "incenter").cost, atol=1e-7)
    assert "taken as zero" in result.warnings[0]


@pytest.mark.parametrize("method", ["circumcenter", "auto"])
def test_a_record_that_breaks_a_constraint_is_named_and_ends_the_certificate(history, method):
    day, record = history[5]
    result = fit([*history[:5], (day, dict.fromkeys(record, 0)), *history[6:]], method)
    assert angle(result.cost, COST) < 0.25
    assert (result.consistent, result.angle_bounds) == (False, (0, np.pi))
    assert "Demonstration 5: The record was taken as it is, though it misses" in result.warnings[0]


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ({"works_0": 6}, "zero or unknown"),
        ({"nurse": 1}, "not the model's"),
        ({"works_0": "six"}, "must be a number"),
        ([1, 2], "length 9"),
    ],
)
def test_a_record_that_cannot_be_read_is_refused_with_the_cause(history, record, cause):
    with pytest.raises(ValueError, match=f"demonstration 1.*{cause}"):
        fit([history[0], (history[1][0], record)])


def test_a_menu_takes_only_one_of_its_options():
    with pytest.raises(ValueError, match="one-hot"):
        fit([(Menu(np.eye(2)), [1, 1])])


@pytest.mark.slow
def test_a_convex_record_may_leave_out_a_variable():
    cp, rng, pairs = pytest.importorskip("cvxpy"), np.random.default_rng(0), []
    for target in rng.uniform(1, 2, (3, 2)):
        x, miss = cp.Variable(2, "x"), cp.Variable(2, "miss")
        day = CvxpyProblem([miss == target - x], [cp.sum_squares(x), cp.sum_squares(miss)])
        pairs.append((day, {"x": day.values(day.solve([1, 3]))["x"]}))
    result = fit(pairs, "auto", unlisted="free")
    assert angle(result.cost, np.array([1.0, 3])) < 0.01
    assert not result.consistent


def test_a_trip_with_a_link_missing_hardly_moves_a_logit():
    rng, links = np.random.default_rng(0), [(0, 1), (0, 1), (1, 2), (1, 2)]
    routes = [Route(links, rng.random((4, 3)), 0, 2) for _ in range(80)]
    pairs = [(route, route.solve(COST + rng.normal(size=3))) for route in routes]
    result = fit([(routes[0], pairs[0][1] * [1, 1, 0, 0]), *pairs[1:]], "auto")
    assert angle(result.cost, fit(pairs, "auto").cost) < 0.1
    assert "Demonstration 0" in result.warnings[0]


def test_a_whole_record_in_a_form_that_only_read_record_knows_keeps_the_certificate():
    class ByName(Knapsack):
        def read_record(self, record, unlisted=None):
            return np.array([record[good] for good in "ab"], float), ()

    result = fit([(ByName([2, 3], 4), {"a": 1, "b": 0})])
    assert result.angle_bounds == fit([(Knapsack([2, 3], 4), [1, 0])]).angle_bounds
    assert result.consistent
