"""What the learner does, and says, when the planner, a record or the solver is not as hoped."""

import json
import os
import pickle
import stat

import numpy as np
import pulp
import pytest

import cio_gym
from cio_gym import Day, Learner
from cio_gym.learning.models import Model, Region
from cio_gym.learning.terms import Terms
from cio_gym.problems import Menu, PulpProblem
from tests.learning.worlds import MISHAPS, PLANNERS, WORLDS, Diets, Dispatches, Menus, edited, trial
from tests.support import make, play


def said(learner, words):
    return [warning for warning in learner.warnings if words in warning]


def new_days(world, count=20):
    return [world.day() for _ in range(count)]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["menus", "diets", "dispatches", "controllers"])
@pytest.mark.parametrize("place", [0, 11])
def test_one_grossly_wrong_record_is_named_and_changes_little(kind, place):
    world = WORLDS[kind](place)
    history, days = world.history("exact", 25), new_days(world)
    clean = world.learner(seed=0).fit(history)
    history[place] = history[place][0], world.spoiled(*history[place])
    learner = world.learner(seed=0).fit(history)
    assert not clean.warnings
    assert said(learner, f"day {place}")
    assert world.excess(learner.cost, days) < world.excess(clean.cost, days) + 0.3


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Menus, Diets])
@pytest.mark.parametrize("seed", range(6))
def test_a_random_planner_gets_a_warning_first_and_a_careless_one_does_not(kind, seed):
    world = kind(seed)
    drawn, careless = (
        world.learner(solves=8).fit(world.history(planner, 30))
        for planner in ("random", "careless")
    )
    assert not said(careless, "random")
    assert said(drawn, "random")
    assert repr(drawn).startswith("Warning: The planner's decisions, 30 so far")
    assert drawn.weights.note[1:].ne("").all()


def test_it_says_when_the_weights_in_use_are_as_good():
    world = Menus(0)
    history = world.history("careless", 40)
    assert said(world.learner(start=world.truth).fit(history), "no better than start")
    assert not world.learner(start=world.truth * [1, 0.01, 30, 1]).fit(history).warnings


@pytest.mark.parametrize("factor", [1e-3, 100, 1e4])
def test_a_start_in_the_wrong_unit_is_overcome(factor):
    world = Menus(0)
    learner = world.learner(start=world.truth * [1, factor, 1, 1]).fit(world.history("exact", 60))
    assert 1 / 2 < learner.cost[1] / world.truth[1] < 2


@pytest.mark.parametrize("decimals", [3, 6])
def test_a_plan_that_comes_back_rounded_is_unchanged(decimals):
    world = WORLDS["controllers"](0)
    learner, day = world.learner(), world.day()
    plan = learner.recommend(day)
    learner.observe(day, plan.decision.round(decimals), shown=plan)
    assert "unchanged" in learner.days.note[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "factor", "bounds"), [(Menus, -1, None), (Diets, -1, None), (Menus, 5, (0, 3))]
)
def test_a_weight_that_presses_on_its_bound_is_named(kind, factor, bounds):
    world = kind(0)
    world.truth[-1] = factor * world.truth[-1] * (3 if kind is Diets else 1)
    history = world.history("exact", 40)
    learner = world.learner(bounds=bounds and {"carbon": bounds}).fit(history)
    assert said(learner, "'carbon' presses on its bound")
    assert "bounds" in learner.weights.note["carbon"]
    assert not said(world.learner(bounds={"carbon": (None, None)}).fit(history), "presses")


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Menus, Diets])
def test_it_says_that_the_planner_changed_and_follows(kind):
    world = kind(1)
    learner = world.learner(solves=10).fit(world.history("exact", 60))
    assert not learner.warnings
    world.truth[1:3] *= [6, 1 / 6]
    for pair in world.history("exact", 40):
        learner.observe(*pair)
    assert said(learner, "The planner has changed")
    assert 50 <= learner.days.note.str.contains("before the planner changed").sum() <= 70
    assert len(learner.days) == 100
    assert world.excess(learner.cost, new_days(world, 100)) < 1


@pytest.mark.slow
def test_a_planner_who_only_errs_more_has_not_changed():
    world = Menus(0)
    learner = world.learner().fit(world.history("exact", 60) + world.history("careless", 60))
    assert not said(learner, "changed")


@pytest.mark.parametrize("kind", [Menus, Dispatches])
def test_its_own_plans_teach_it_nothing(kind):
    world = kind(0)
    learner = edited(world, 10, unread=1, start=(start := world.other_weights(1)))
    np.testing.assert_allclose(learner.cost, start)
    assert learner.weights.high[1:].eq(np.inf).all()
    assert learner.days.note.str.contains("unchanged").all()
    assert said(learner, "10 came back unchanged")


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Diets, Dispatches])
def test_it_learns_from_a_planner_who_only_edits_and_often_does_not_read(kind):
    world = kind(0)
    start, days = world.truth * [1, 8, 1 / 8, 1 / 8, 8], new_days(world)
    learner = edited(world, 40, unread=0.5, start=start, solves=8)
    weights = learner.weights
    assert world.excess(learner.cost, days) < world.excess(start, days) / 4
    assert ((weights.low <= world.truth) & (world.truth <= weights.high)).all()


@pytest.mark.slow
def test_a_history_of_days_teaches_what_they_do_one_by_one():
    world = Diets(0)
    days = [(day, day.solve(world.other_weights(2))) for day in new_days(world, 6)]
    history = [
        Day(day, world.editing(day, shown), shown=day.label_decision(shown)) for day, shown in days
    ]
    live = world.learner(seed=0)
    for day in history:
        live.observe(day.problem, day.decision, shown=day.shown)
    np.testing.assert_array_equal(world.learner(seed=0).fit(history).cost, live.cost)


@pytest.mark.parametrize("seed", range(5))
def test_the_region_of_an_edit_holds_just_the_plans_that_are_as_near(seed):
    world = Dispatches(seed)
    day, cost = world.day(), world.other_weights(1)
    shown = day.solve(world.other_weights(2))
    decision, whole = world.editing(day, shown), day.as_polytope()
    changes = np.abs(day.points - shown) @ whole.integral
    near = changes <= np.abs(decision - shown) @ whole.integral
    found = Region(Model(Terms(day.names, None, None, None), day), whole, decision, shown).solve(
        cost
    )
    assert day.features(found) @ cost == pytest.approx((day.totals[near] @ cost).min())


def test_a_plan_that_the_day_no_longer_allows_is_no_rival():
    learner, menu = Learner(["a", "b"]), Menu([[0, 0], [1, 2], [2, 1]], [0, 1, 1])
    learner.observe(menu, [0, 1, 0], shown=[1, 0, 0])
    assert learner.days.excess[0] == 0
    assert said(learner, "shown is not feasible")
    with pytest.raises(ValueError, match="shown"):
        learner.observe(menu, [0, 1, 0], shown=[1, 0])


def test_days_that_teach_nothing_are_forgotten_first():
    world = Menus(0)
    learner = world.learner(memory=5).fit(world.history("exact", 4))
    for day in new_days(world, 10):
        plan = learner.recommend(day)
        learner.observe(day, plan.decision, shown=plan)
    assert learner.days.index.tolist() == [0, 1, 2, 3, 13]


def test_a_menu_takes_no_solve():
    class Unsolved(Menu):
        solve = None

    world = Menus(0)
    history = [(Unsolved(day.options), x) for day, x in world.history("exact", 30)]
    assert not world.learner().fit(history).warnings


def test_an_infeasible_answer_is_neither_recommended_nor_learned_from():
    world = Diets(0)
    history = world.history("exact", 15)
    learner, broken = world.learner(), world.day()
    broken.solve = lambda cost: np.zeros(20)
    with pytest.warns(UserWarning, match="skipped 1 of 16"):
        learner.fit([*history, (broken, history[0][1])])
    assert said(learner, "Skipped day 15")
    with pytest.raises(ValueError, match="not feasible"):
        learner.recommend(broken)


def test_failed_solves_are_counted_in_a_warning():
    world = Diets(0)
    learner, (day, decision) = world.learner(), *world.history("exact", 1)
    solve, calls = day.solve, iter(range(99))
    day.solve = lambda cost: 1 / 0 if next(calls) else solve(cost)
    learner.observe(day, decision)
    assert said(learner, "18 solves failed, on day 0")
    assert said(learner, "division by zero")


def test_a_plan_for_other_weights_says_which():
    model = pulp.LpProblem("shop")
    bought, sold = model.add_variable("bought", 1), model.add_variable("sold", 0)
    model += sold <= bought
    learner = Learner(["sales", "cost"], known={"cost": 1}, start=[5, 1])
    with pytest.warns(UserWarning, match="sales=3, cost=3"):
        plan = learner.recommend(PulpProblem(model, {"cost": bought, "sales": -sold}))
    assert repr(plan).startswith(f"Warning: {plan.warnings[0]}")


def test_a_misspelt_variable_is_a_warning():
    world = Dispatches(0)
    ((day, decision),) = world.history("exact", 1)
    record = day.label_decision(decision)
    record["X_0_0"] = record.pop("x_0_0")
    learner = world.learner()
    learner.observe(day, record, unlisted="zero")
    assert said(learner, "Ignored X_0_0")


def test_terms_too_large_to_square_are_refused_and_change_nothing():
    world = Menus(0)
    learner = world.learner().fit(history := world.history("exact", 5))
    before, (day, decision) = pickle.dumps(learner), history[0]
    with pytest.raises(ValueError, match="larger unit"):
        learner.observe(Menu(day.options * 1e160), decision)
    assert pickle.dumps(learner) == before


def test_the_second_of_two_learners_to_save_one_file_is_refused(tmp_path):
    world, path = Menus(0), tmp_path / "learner.json"
    world.learner().save(path)
    first, second = (Learner.load(path).fit(world.history("exact", count)) for count in (2, 3))
    first.save(path)
    with pytest.raises(ValueError, match="saved by another learner"):
        second.save(path)
    first.save(path)
    second.save(tmp_path / "other.json")
    assert len(Learner.load(path).days) == 2


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
def test_a_private_file_stays_private(tmp_path):
    (path := tmp_path / "learner.json").touch(0o600)
    Menus(0).learner().save(path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_the_warnings_outlast_a_save(tmp_path):
    world, path = Diets(0), tmp_path / "learner.json"
    learner = edited(
        world, 6, unread=0.5, start=[world.other_weights(1) for _ in range(3)], memory=9
    )
    day = world.day()
    with pytest.warns(UserWarning, match="skipped"):
        learner.fit([(day, [1]), (day, 100 * world.exact(day))])
    learner.save(path)
    loaded = Learner.load(path)
    assert loaded.warnings == learner.warnings != ()
    assert loaded.days.equals(learner.days)
    assert json.loads(path.read_text())["memory"] == 9


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["menus", "diets", "controllers"])
@pytest.mark.parametrize("planner", PLANNERS)
def test_plans_are_near_the_best_or_there_is_a_warning(kind, planner):
    world = WORLDS[kind](planner)
    mishap = MISHAPS[(PLANNERS.index(planner) + [*WORLDS].index(kind)) % len(MISHAPS)]
    assert any(trial(world, planner, mishap, new_days(world, 50)))


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["tight", "veiled"])
def test_the_agent_learns_against_a_fixed_adversary(strategy):
    env = make("AdaptiveAdversary", dim=3, horizon=100, prior="free", strategy=strategy)
    assert play(env, "learner")[0].regret.sum() < 20


@pytest.mark.slow
def test_the_agent_does_not_take_a_better_option_for_the_best():
    env = make("MultipleChoice", dim=3, options=20, horizon=100, feedback="better")
    for seed in range(4):
        agent = cio_gym.make_agent("learner", env.unwrapped.task, seed)
        assert cio_gym.run_episode(env, agent, seed).regret[50:].mean() < 0.1
