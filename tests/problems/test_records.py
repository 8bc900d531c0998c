"""Records as planners keep them, and programs with named terms and a gap."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pulp
import pytest

import cio_gym
from cio_gym.problems import Knapsack, Problem, PulpProblem
from cio_gym.problems.base import AmbiguousRecord, is_exact, names_of
from cio_gym.problems.forwarding import checked, lined_up, rescaled
from cio_gym.problems.program.highs import Highs
from tests.support import make, play

WEIGHTS = np.array([1.0, 300, 20, 90])
SLACKS = ["under_*", "over_*", "ot_*"]


def roster(seed=0, staff=4, days=5, **options):
    rng, model = np.random.default_rng(seed), pulp.LpProblem("roster")
    new, total = model.add_variable, pulp.lpSum
    works = {key: new("x_{}_{}".format(*key), cat="Binary") for key in np.ndindex(staff, days)}
    under, over = ([new(f"{k}_{day}", 0, 2) for day in range(days)] for k in ("under", "over"))
    overtime = [new(f"ot_{n}", 0, 1) for n in range(staff)]
    for day in range(days):
        present = total(works[n, day] for n in range(staff))
        model += present + under[day] - over[day] == 3, f"cover_{day}"
    for n in range(staff):
        model += total(works[n, day] for day in range(days)) - overtime[n] <= 2, f"hours_{n}"
    wages = pulp.lpDot(rng.uniform(100, 200, len(works)).tolist(), list(works.values()))
    terms = {"wages": wages, "under": total(under), "over": total(over), "ot": total(overtime)}
    return model, PulpProblem(model, terms, **options)


def stocks(seed=0, weeks=6, scale=1.0, **options):
    """Production meets uneven demand exactly, so that a rounded plan misses a balance."""
    rng, model = np.random.default_rng(seed), pulp.LpProblem("stocks")
    new, demand = model.add_variable, scale * rng.uniform(5, 30, weeks)
    made = [new(f"made_{t}", 0, 200 * scale) for t in range(weeks)]
    held = [new(f"held_{t}", 0, 200 * scale * (t < weeks - 1)) for t in range(weeks)]
    setup = [new(f"setup_{t}", cat="Binary") for t in range(weeks)]
    for t in range(weeks):
        model += (held[t - 1] if t else 0) + made[t] - held[t] == demand[t], f"balance_{t}"
        model += made[t] <= 200 * scale * setup[t]
    terms = {"held": pulp.lpSum(held) / scale, "setups": pulp.lpSum(setup)}
    return PulpProblem(model, terms, **options)


def by_name(problem, decision, prefix=""):
    pairs = zip(problem.variables, decision.tolist(), strict=True)
    return {name: value for name, value in pairs if name.startswith(prefix)}


def nonzero(record):
    return {name: value for name, value in record.items() if value}


@pytest.fixture
def planned():
    _, problem = roster()
    return problem, problem.solve(WEIGHTS)


def test_a_whole_record_is_read_in_every_form_without_a_note(planned):
    model, problem = roster()
    best, named = planned[1], by_name(*planned)
    for variable in model.variables():
        variable.varValue = named[variable.name]
    keyed = {variable: named[variable.name] for variable in model.variables()}
    texts = {name: str(value) for name, value in named.items()}
    for record in (
        best,
        best.tolist(),
        named,
        pd.Series(named),
        pd.Series(best),
        model,
        keyed,
        texts,
    ):
        read, notes = problem.read_record(record)
        assert (read.tolist(), notes) == (best.tolist(), ())


@pytest.mark.parametrize("unlisted", [None, "zero"])
def test_a_record_of_nonzero_variables_is_whole(planned, unlisted):
    problem, best = planned
    record = nonzero(by_name(problem, best))
    for given in (record, pd.Series(record).reindex(problem.variables)):
        read, notes = problem.read_record(given, unlisted)
        assert read.tolist() == best.tolist()
        assert "taken as zero" in notes[0]


def test_shifts_without_their_slacks_are_completed_for_each_cost(planned):
    problem, best = planned
    shifts = by_name(problem, best, "x_")
    for record, unlisted in [
        (shifts, None),
        (shifts, "free"),
        (nonzero(shifts), SLACKS),
        (nonzero(shifts), ["under", "over", "ot"]),
    ]:
        completion, notes = problem.read_record(record, unlisted)
        assert completion.solve(WEIGHTS).tolist() == best.tolist()
        assert (completion.names, completion.exact) == (problem.names, True)
        assert "under_*" in notes[0]
        lavish = completion.solve([1, 1, 1, -1])
        assert by_name(problem, lavish, "x_") == shifts
        assert completion.features(lavish)[3] == problem.features(lavish)[3] == 4


def test_a_record_that_may_be_either_is_not_guessed(planned):
    problem, best = planned
    with pytest.raises(AmbiguousRecord, match=r"unlisted=\['ot_\*', 'over_\*', 'under_\*'\]"):
        problem.read_record(nonzero(by_name(problem, best, "x_")))
    model = pulp.LpProblem("few")
    goods = [model.add_variable(f"x{n}", cat="Binary") for n in range(4)]
    model += pulp.lpSum(goods) <= 3
    for record in ({"x0": 1, "x2": 1}, {"x0": 1, "x2": 0}, {}):
        with pytest.raises(AmbiguousRecord, match='"zero"'):
            PulpProblem(model, goods).read_record(record)


def test_a_broken_constraint_is_named_and_costs_the_least_violation(planned):
    problem, best = planned
    record = by_name(problem, best) | {f"x_0_{day}": 1 for day in range(5)}
    read, notes = problem.read_record(record)
    assert read.tolist() == list(record.values())
    assert "hours_0" in notes[0]
    completion, notes = problem.read_record({k: v for k, v in record.items() if k[0] == "x"})
    assert "hours_0" in notes[-1]
    assert notes[-1].endswith("by 2.")
    completed = by_name(problem, completion.solve(WEIGHTS))
    assert completed["ot_0"] == 1
    for day in range(5):
        present = sum(completed[f"x_{n}_{day}"] for n in range(4))
        assert completed[f"under_{day}"] == max(3 - present, 0)


@pytest.mark.parametrize(
    ("change", "note"),
    [
        ({"x_0_0": 2}, "bounds of x_0_0"),
        ({"x_0_0": 0.5}, "fraction given for x_0_0"),
        ({"x_0_0": 0.999}, "Rounded x_0_0"),
        ({"date": "Monday", "x_9_9": 1}, "Ignored date, x_9_9"),
    ],
)
@pytest.mark.parametrize("prefix", ["", "x_"])
def test_an_odd_value_gives_an_answer_and_a_note(planned, change, note, prefix):
    problem, best = planned
    read, notes = problem.read_record(by_name(problem, best, prefix) | change)
    decision = read.solve(WEIGHTS) if prefix else read
    assert note in " ".join(notes)
    if "x_0_0" in change:
        assert by_name(problem, decision)["x_0_0"] == round(change["x_0_0"], 1)


@pytest.mark.parametrize(
    ("record", "unlisted", "cause"),
    [
        ({"a": 1, "b": 1}, "zero", "not the model's"),
        ({"x_0_0": "yes"}, "zero", "x_0_0 must be a number"),
        ({"x_0_0": np.inf}, "zero", "infinite"),
        ({"x_0_0": 1, "x[0,0]": 1}, "zero", "twice"),
        ({}, "free", "no variable a value"),
        ({"x_0_0": 1}, "zeros", "unlisted must be"),
        ({"x_0_0": 1}, ["slack_*"], "no variable matches slack_"),
        ([1, 2], None, "length 34"),
        (pd.DataFrame({"x_0_0": [1]}), None, "one decision"),
        (roster()[0], None, "solve it first"),
    ],
)
def test_a_record_that_cannot_be_used_says_why(planned, record, unlisted, cause):
    with pytest.raises(ValueError, match=cause):
        planned[0].read_record(record, unlisted)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("decimals", [1, 2, 7])
@pytest.mark.parametrize("prefix", ["", "made"])
def test_a_rounded_record_becomes_feasible_within_its_rounding(seed, decimals, prefix):
    problem, cost = stocks(seed), [1, 40]
    best = problem.solve(cost)
    read, notes = problem.read_record(by_name(problem, best.round(decimals), prefix), "free")
    decision = read.solve(cost) if prefix else read
    assert problem.contains(decision), notes
    assert problem.features(decision) == pytest.approx(
        problem.features(best), abs=30 * 0.1**decimals
    )


def test_reading_takes_few_solves(planned, monkeypatch):
    problem, best = planned
    calls, minimise = [], Highs.minimise
    monkeypatch.setattr(Highs, "minimise", lambda *given: calls.append(1) or minimise(*given))
    problem.read_record(by_name(problem, best) | {"under_0": 2})
    assert not calls
    completion, _ = problem.read_record(by_name(problem, best, "x_"))
    completion.solve(WEIGHTS)
    assert len(calls) == 2


def test_any_problem_reads_a_vector():
    problem = Knapsack([1, 2, 3], 3)
    assert problem.read_record([1, 1, 0])[1] == ()
    read, (note,) = problem.read_record([1, 1, 1])
    assert (read.tolist(), "not a feasible" in note) == ([1, 1, 1], True)
    for record, cause in [({"a": 1}, "vector"), ([1, 0], "not a decision"), ([np.nan] * 3, "NaN")]:
        with pytest.raises(ValueError, match=cause):
            problem.read_record(record)


def test_a_problem_that_stands_for_another_completes_in_its_own_terms():
    _, problem = roster(gap=0.01)
    best, units = problem.solve(WEIGHTS), np.array([1, 2, 4, 8.0])
    outer = rescaled(lined_up(checked(problem, 4, 34, "ours"), problem.names[::-1]), units)
    completion, _ = outer.read_record(by_name(problem, best, "x_"))
    assert (completion.names, completion.exact) == (problem.names[::-1], False)
    terms = completion.features(completion.solve(WEIGHTS[::-1] / units))
    assert terms == pytest.approx(problem.features(best)[::-1] * units)


def test_attributes_of_a_subclass_that_mean_something_else_are_left_alone():
    class Shop(PulpProblem):
        names = property(lambda self: ["tea", "rice"])

        def exact(self):
            return "a method"

    model = pulp.LpProblem("shop")
    shop = Shop(model, {"only": model.add_variable("x", 0, 1)})
    assert (shop.names, shop.exact()) == (["tea", "rice"], "a method")
    assert (names_of(shop), is_exact(shop)) == (None, True)


def packing(seed, offset, **options):
    rng, model = np.random.default_rng(seed), pulp.LpProblem("packing")
    sizes = rng.uniform(50, 100, (3, 12))
    values, goods = (
        sizes.sum(axis=0) + rng.random(12),
        [model.add_variable(f"x{n:02}", cat="Binary") for n in range(12)],
    )
    for row in sizes:
        model += pulp.lpDot(row.tolist(), goods) <= row.sum() / 2
    baskets = np.array(list(itertools.product((0, 1), repeat=12)))
    most = (baskets @ values)[(baskets @ sizes.T <= sizes.sum(axis=1) / 2).all(axis=1)].max()
    missed = offset * most - pulp.lpDot(values.tolist(), goods)
    return PulpProblem(model, {"missed": missed}, **options), (offset - 1) * most


@pytest.mark.parametrize("seed", range(4))
def test_a_gap_is_relative_to_the_objective_with_its_constant(seed):
    problem, optimum = packing(seed, 1.01, gap=0.3)
    for scale in (1e-9, 1e9):
        (value,) = problem.features(problem.solve([scale]))
        assert value - optimum <= 0.3 * value + 1e-9


@pytest.mark.parametrize("scale", [1e-7, 1, 1e7])
def test_a_gap_holds_for_amounts_of_any_size(scale):
    exact, near, cost = stocks(), stocks(scale=scale, gap=0.01), np.array([1, 40])
    optimum = exact.features(exact.solve(cost)) @ cost
    assert near.contains(decision := near.solve(cost))
    assert near.features(decision) @ cost == pytest.approx(optimum, rel=0.0102)


def test_with_a_gap_the_time_limit_gives_the_best_decision_so_far():
    rng, model = np.random.default_rng(0), pulp.LpProblem("split")
    goods, misses = [model.add_variable(f"x{n}", cat="Binary") for n in range(60)], []
    for row in rng.integers(1, 100, (7, 60)).tolist():
        misses.append(model.add_variable(f"miss{len(misses)}", 0, 1e4))
        model += pulp.lpDot(row, goods) + misses[-1] == sum(row) // 2
    problem = PulpProblem(model, [pulp.lpSum(misses)], time_limit=0.5, gap=1e-6)
    with pytest.warns(UserWarning, match="time limit of 0.5 s, so its decision is within"):
        assert problem.contains(problem.solve([1]))


class Sampler(Problem):
    """The best of a few random baskets."""

    dim, exact = 3, False

    def __init__(self, rng, sign=1):
        self.rows, self.sign, self.rng = rng.normal(size=(8, 3)), sign, np.random.default_rng(0)

    def solve(self, cost):
        baskets = 1.0 * (self.rng.random((20, 8)) < 0.5)
        return baskets[(self.sign * baskets @ self.rows @ cost).argmin()]

    def features(self, decision):
        return decision @ self.rows

    def contains(self, decision):
        return bool(np.isin(decision, (0, 1)).all())


def test_check_problem_accepts_a_heuristic_unless_it_maximises():
    cio_gym.check_problem(Sampler(np.random.default_rng(0)))
    with pytest.raises(AssertionError, match="minimise"):
        cio_gym.check_problem(Sampler(np.random.default_rng(0), -1))


def test_beating_a_heuristic_is_no_negative_regret_and_is_said():
    env = make("Custom", make_problem=Sampler, horizon=30, diameter=99)
    with pytest.warns(UserWarning, match="beat the inexact solver"):
        assert play(env, "ogd")[0].regret.min() == 0


def test_custom_lines_terms_up_by_name():
    def make_problem(rng, shuffled):
        model = pulp.LpProblem("mix")
        x = [model.add_variable(name, 0, 1) for name in "abc"]
        model += pulp.lpDot(rng.uniform(1, 2, 3).tolist(), x) == 2
        order = rng.permutation(3) if shuffled else range(3)
        return PulpProblem(model, {"abc"[n]: x[n] for n in order})

    env = make("Custom", make_problem=lambda rng: make_problem(rng, True), diameter=9)
    observation, _ = env.reset(seed=0)
    order = ["abc".index(name) for name in env.unwrapped.task.problem(observation).names]
    with warnings.catch_warnings(action="error"):
        for proxy in np.random.default_rng(0).normal(size=(12, 3)):
            problem = env.unwrapped.task.problem(observation)
            observation, *_ = env.step(proxy)
            mine, theirs = observation["agent_action"], observation["expert_action"]
            assert observation["feature_gap"] == pytest.approx((mine - theirs)[order])
            assert mine[order] @ proxy <= theirs[order] @ proxy + 1e-9
            assert problem.features(mine) == pytest.approx(mine[order])


@pytest.mark.slow
@pytest.mark.parametrize("scale", [0.01, 1, 1e3, 1e6])
def test_any_record_of_a_random_program_is_feasible_or_has_its_breach_named(scale):
    for rng in map(np.random.default_rng, range(20)):
        model, whole = pulp.LpProblem("random"), rng.random(6) < 0.4
        units, kinds = np.where(whole, 1, scale), np.where(whole, "Integer", "Continuous").tolist()
        x = [model.add_variable(f"x{n}", 0, 5 * units[n], kinds[n]) for n in range(6)]
        inside, wild = (
            np.where(whole, rng.integers(5, size=(2, 6)), rng.uniform(0, 5, (2, 6))) * units
        )
        rows = rng.normal(size=(4, 6)) / units
        model += pulp.lpDot(rows[0].tolist(), x) == rows[0] @ inside
        for row in rows[1:]:
            model += pulp.lpDot(row.tolist(), x) <= row @ inside + rng.random()
        problem = PulpProblem(model, [pulp.lpDot((rng.random(6) / units).tolist(), x)])
        rounded = problem.solve([1]).round(5 if scale < 1 else 2)
        for values, kept in itertools.product((rounded, wild), (3, 6)):
            read, notes = problem.read_record(dict(zip(x[:kept], values, strict=False)), "free")
            decision = read.solve([1]) if kept < 6 else read
            assert decision[:kept] / units[:kept] == pytest.approx(
                values[:kept] / units[:kept], abs=0.01
            )
            assert problem.contains(decision) != any("misses" in note for note in notes)
            assert problem.contains(decision) or values is wild
