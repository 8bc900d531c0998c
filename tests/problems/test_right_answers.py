"""Models that mislead a solver get the right answer, or else an error or a warning."""

import itertools
from collections import Counter

import numpy as np
import pulp
import pytest

from cio_gym.problems import PulpProblem
from tests.problems.random_models import KINDS, OURS, THEIRS, can_take, draw, verdict

every_size = pytest.mark.parametrize("big", [1e3, 1e6, 1e8, 1e10, 1e12])
with_and_without_gap = pytest.mark.parametrize("gap", [0, 0.01])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("route", OURS)
def test_random_models_agree_with_brute_force(route, kind, tmp_path):
    models = map(draw, range(KINDS.index(kind), 72, len(KINDS)))
    verdicts = Counter(
        verdict(route, model, tmp_path) for model in models if can_take(route, model)
    )
    assert verdicts["wrong"] == 0
    assert verdicts["refused"] <= 1


@pytest.mark.parametrize("route", THEIRS)
def test_brute_force_agrees_with_the_libraries_on_tame_models(route, tmp_path):
    for model in map(draw, range(KINDS.index("bounds"), 72, len(KINDS))):
        if can_take(route, model) and model.form != "integer quadratic":
            assert verdict(route, model, tmp_path) == "right"


def least(model, terms, cost, **options):
    problem = PulpProblem(model, terms, **options)
    decision = problem.solve(cost)
    assert problem.contains(decision)
    return problem.features(decision) @ cost


@every_size
@with_and_without_gap
def test_a_big_m_does_not_pass_for_an_open_plant(big, gap):
    model = pulp.LpProblem("plant")
    make, buy = model.add_variable("make", 0), model.add_variable("buy", 0)
    opened = model.add_variable("open", cat="Binary")
    model += make <= big * opened
    model += make + buy >= 12
    assert least(model, [opened, make, buy], [10, 1, 3], gap=gap) == pytest.approx(22)
    assert least(model, [opened, make, buy], [10, 0, 3], gap=gap) == pytest.approx(10)


@every_size
@with_and_without_gap
def test_jobs_that_a_big_m_keeps_apart_do_not_overlap(big, gap):
    model, lengths = pulp.LpProblem("jobs"), [3, 1, 4, 2]
    starts = [model.add_variable(f"start_{job}", 0) for job in range(4)]
    for one, other in itertools.combinations(range(4), 2):
        first = model.add_variable(f"first_{one}_{other}", cat="Binary")
        model += starts[one] + lengths[one] <= starts[other] + big * (1 - first)
        model += starts[other] + lengths[other] <= starts[one] + big * first
    assert least(model, pulp.lpSum(starts), [1], gap=gap) == pytest.approx(0 + 1 + 3 + 6)


def test_many_big_ms_on_free_flows_need_no_long_search():
    def cover(big):
        rng, model = np.random.default_rng(0), pulp.LpProblem("cover")
        opened = [model.add_variable(f"open_{site}", cat="Binary") for site in range(12)]
        loads = [[] for _ in opened]
        for town in range(25):
            for site in (near := rng.choice(12, 3, replace=False)):
                loads[site].append(model.add_variable(f"flow_{site}_{town}", 0))
            model += pulp.lpSum(loads[site][-1] for site in near) >= int(rng.integers(1, 20))
        for load, switch in zip(loads, opened, strict=True):
            model += pulp.lpSum(load) <= big * switch
        return least(model, opened, rng.uniform(1, 3, 12))

    assert cover(1e12) == pytest.approx(cover(500))


@pytest.mark.parametrize("category", ["Integer", "Continuous"])
def test_a_large_penalty_hides_neither_small_costs_nor_an_endless_gain(category):
    model = pulp.LpProblem("penalty")
    dear, cheap, short = (model.add_variable(name, 0, cat=category) for name in "abc")
    model += dear + cheap + short >= 5
    assert least(model, [1e13 * short, dear, cheap], [1, 3, 2]) == pytest.approx(10)
    assert least(model, [1e13 * short, dear, cheap], [1, 2, 3]) == pytest.approx(10)
    with pytest.raises(ValueError, match="unbounded"):
        least(model, [1e12 * short, dear, cheap], [1, -1, 3])


def test_bounds_that_cross_are_named():
    model = pulp.LpProblem("crossed")
    with pytest.raises(ValueError, match="level must be at least 5 and at most 2"):
        least(model, model.add_variable("level", 5, 2), [1])


def test_a_whole_bound_survives_its_rounding_error():
    model = pulp.LpProblem("bound")
    assert least(model, model.add_variable("x", 0, 0.3 / 0.1, "Integer"), [-1]) == -3


def test_a_model_that_was_solved_as_infeasible_is_no_decision():
    model = pulp.LpProblem("short")
    x = model.add_variable("x", 0, 4)
    problem = PulpProblem(model, [x])
    model += x
    model += x >= 5
    model.solve(pulp.HiGHS(msg=False))
    for read in (problem.decision, problem.read_record):
        with pytest.raises(ValueError, match="solved as infeasible"):
            read(model)
