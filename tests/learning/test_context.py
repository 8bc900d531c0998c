"""Weights that depend on flags and numbers."""

import numpy as np
import pytest

from cio_gym import Day, Learner
from cio_gym.problems import Menu
from tests.learning.tools import FLAGS, Seasons
from tests.learning.worlds import Dispatches, Menus

NAMES = ["price", "delay", "risk"]


def weather(count, rain, seed=0):
    """Each millimetre of rain makes a delay count 20% more."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        menu, fell = Menu(rng.lognormal(size=(30, 3))), rain(rng)
        yield Day(menu, menu.solve([1, 2 * 1.2**fell, 0.5]), context={"rain": fell})


def rainy(count=80, rain=lambda rng: rng.uniform(0, 10)):
    return Learner(NAMES, known={"price": 1}, context=["rain"], seed=0).fit(weather(count, rain))


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Menus, Dispatches])
def test_flags_that_matter_halve_the_excess(kind):
    seasons = Seasons(world := kind(0), matter=2)
    history, new = ([seasons.day("exact") for _ in range(count)] for count in (60, 40))
    told = world.learner(context=FLAGS, solves=10).fit(history)
    plain = world.learner(solves=10).fit((day.problem, day.decision) for day in history)
    assert seasons.excess(told, new) < seasons.excess(plain, new) / 2
    assert (told.effects.factor["holiday"] == 1).all()


@pytest.mark.slow
def test_flags_that_do_not_matter_have_no_effect_and_say_so():
    seasons = Seasons(world := Menus(0), matter=0)
    effects = world.learner(context=FLAGS).fit(seasons.day("careless") for _ in range(60)).effects
    assert (effects.factor == 1).all()
    assert set(effects.note) == {"known", "the days do not show that the context matters"}


def test_a_number_multiplies_a_weight_for_each_of_its_units():
    effects = rainy().effects.loc["rain"]
    assert effects.factor.tolist() == pytest.approx([1, 1.2, 1], abs=0.04)
    assert 1 < effects.low["delay"] < 1.2 < effects.high["delay"]


@pytest.mark.slow
def test_the_unit_and_the_origin_of_a_number_change_no_plan():
    days, new = [*weather(50, lambda rng: rng.uniform(0, 10))], [*weather(20, lambda rng: 7, 1)]
    plans = []
    for unit, zero in ((1, 0), (1e4, 3e6)):
        learner = Learner(NAMES, context=["rain"], seed=0)
        for day in days:
            context = {"rain": zero + unit * day.context["rain"]}
            learner.observe(day.problem, day.decision, context=context)
        context = {"rain": zero + unit * 7}
        plans.append([learner.recommend(day.problem, context=context).terms for day in new])
    assert plans[0] == plans[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("delays", "bounds", "warning"),
    [((2, -0.5), (None, None), "the weights do not follow"), ((2, 8), (0, 3), "pass its bound")],
)
def test_an_effect_that_no_factor_can_follow_is_named(delays, bounds, warning):
    menus = map(Menu, np.random.default_rng(0).lognormal(size=(60, 30, 3)))
    learner = Learner(NAMES, known={"price": 1}, bounds={"delay": bounds}, context=["odd"], seed=0)
    learner.fit(
        Day(menu, menu.solve([1, delays[at % 2], 0.5]), context={"odd": at % 2})
        for at, menu in enumerate(menus)
    )
    assert any(warning in text and "'delay'" in text for text in learner.warnings)


def test_a_constant_context_is_named():
    learner = rainy(10, lambda rng: 3)
    assert any("'rain' has always been 3" in warning for warning in learner.warnings)
    assert learner.effects.note["rain", "delay"] == "the context has not varied"


@pytest.mark.parametrize(
    ("context", "cause"),
    [
        (None, "no value for 'rain'"),
        ({"rain": 1, "snow": 1}, "has 'snow', but the learner was made with"),
        ({"rain": "heavy"}, "give a flag"),
        ({"rain": np.nan}, "'rain'.*finite"),
        ([1], "dict by name"),
    ],
)
def test_a_bad_context_is_named_and_changes_nothing(context, cause):
    learner, menu = rainy(3), Menu(np.eye(3))
    with pytest.raises(ValueError, match=cause):
        learner.recommend(menu, context=context)
    with pytest.raises(ValueError, match=cause):
        learner.observe(menu, [1, 0, 0], context=context)
    assert len(learner.days) == 3


def test_it_goes_on_exactly_after_a_save(tmp_path):
    (learner := rainy(40)).save(tmp_path / "saved.json")
    loaded, more = Learner.load(tmp_path / "saved.json"), [*weather(5, lambda rng: 4, 1)]
    assert loaded.effects.equals(learner.effects)
    assert loaded.fit(more).weights.equals(learner.fit(more).weights)
