"""Planning each past day before it is seen."""

import dataclasses
import re

import numpy as np
import pytest

from cio_gym import Day, Learner
from cio_gym.problems import Menu
from tests.learning.tools import FLAGS, Seasons, counting
from tests.learning.worlds import Dispatches, Menus

POOR = np.array([1, 0.05, 20, 0.1, 8])


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Menus, Dispatches])
def test_no_day_depends_on_a_later_one(kind):
    seasons = Seasons(world := kind(0), matter=2)
    history = [seasons.day("careless") for _ in range(24)]
    learner = world.learner(context=FLAGS, solves=6)
    whole = learner.backtest(history).days
    for cut in (1, 13):
        others = [seasons.day("random") for _ in range(4)]
        assert learner.backtest(history[:cut] + others).days[:cut].equals(whole[:cut])
    assert learner.fit(history).backtest(history).days.equals(whole)


@pytest.mark.slow
def test_a_day_is_planned_before_its_own_decision_is_seen():
    world = Menus(0)
    history = world.history("exact", 5)
    learner, last = world.learner(), history[-1][0]
    counts = [learner.backtest([*history[:-1], (last, x)]).days.corrections[4] for x in np.eye(20)]
    assert sorted(counts) == [0] + [1] * 19
    assert learner.fit(history[:-1]).recommend(last).decision[np.argmin(counts)] == 1


@pytest.mark.slow
def test_it_costs_two_solves_a_day_more_than_learning_and_changes_nothing():
    world = Dispatches(0)
    history, learner, solves = world.history("exact", 8), world.learner(), []
    for method in (learner.backtest, learner.fit):
        assert not len(learner.days)
        method(counted := [(counting(day), decision) for day, decision in history])
        solves.append(sum(len(day.solved) for day, _ in counted))
    assert solves[0] == solves[1] + 2 * 8


@pytest.mark.slow
def test_corrections_are_the_whole_variables_that_differ():
    world = Dispatches(1)
    history, start = world.history("exact", 20), world.truth * POOR
    review = world.learner(start=start).backtest(history)
    counts = [
        (day.solve(start) != decision)[~np.char.startswith(day.variables, "over")].sum()
        for day, decision in history
    ]
    assert review.days.corrections_today.tolist() == counts
    saved = 1 - review.days.corrections.sum() / sum(counts)
    assert repr(review).startswith(f"Yes: it would have saved {saved:.0%}")


def test_it_claims_nothing_over_weights_that_are_right_or_from_a_few_days():
    world = Dispatches(2)
    history = world.history("exact", 20)
    assert not repr(world.learner(start=world.truth).backtest(history)).startswith("Yes")
    assert "do not show" in repr(world.learner(start=world.truth * POOR).backtest(history[:4]))


def test_plans_that_came_back_unchanged_do_not_count_for_the_learner():
    world = Dispatches(1)
    history = [
        Day(day, x, shown=x if at > 2 else None)
        for at, (day, x) in enumerate(world.history("exact", 20))
    ]
    review = world.learner(start=world.truth * POOR).backtest(history)
    assert review.days.corrections.sum() < review.days.corrections_today.sum() / 2
    assert not repr(review).startswith("Yes")
    assert "The answer leaves out" in repr(review)


def test_it_says_what_makes_the_comparison_unfair():
    world = Menus(0)
    history = [Day(*day) for day in world.history("exact", 12)]
    history[3] = dataclasses.replace(history[3], shown=np.eye(20)[0])
    history[5] = dataclasses.replace(history[5], decision=[1, 0], name="Friday")
    review = world.learner().backtest(history)
    for words in ("equal weights", "started from a plan", "Skipped day Friday"):
        assert any(words in warning for warning in review.warnings)
    assert len(review.days) == 11
    with pytest.raises(ValueError, match="one day or more"):
        world.learner().backtest([])


def test_the_page_needs_no_other_file_and_keeps_names_as_text(tmp_path):
    rng, tag = np.random.default_rng(0), "<script>alert(1)</script>"
    menus = [Menu(rng.lognormal(size=(9, 3))) for _ in range(12)]
    history = [
        Day(menu, menu.solve([1, 5, 0.2]), context={tag: 1}, name=f"{tag}{number}")
        for number, menu in enumerate(menus)
    ]
    review = Learner([tag, "{{ 7 * 7 }}", "$c"], known={tag: 1}, context=[tag]).backtest(history)
    page = review.report(tmp_path / "review.html").read_text("utf-8")
    assert tag not in page + review._repr_html_()
    assert "&lt;script&gt;" in page
    assert "{{ 7 * 7 }}" in page
    assert not re.search(r"""(src|href)=["'](?!data:|#)""", page)
    parts = 'class="answer"', "Warnings", "How fast", "The weights</h2>", "disagree most"
    assert sorted(parts, key=page.index) == [*parts]
