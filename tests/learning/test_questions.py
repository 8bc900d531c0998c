"""Learning by asking which of two plans is better."""

import json

import numpy as np
import pytest

from cio_gym import Learner
from cio_gym.problems import Menu
from tests.learning.tools import counting, reply
from tests.learning.worlds import Dispatches, Menus


def interview(world, learner, count, noise=0.0):
    for _ in range(count):
        question = learner.ask(world.day())
        learner.answer(question, reply(world, question, noise))
    return learner


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "noise"), [(Menus, 0), (Dispatches, 0), (Dispatches, 4)])
def test_answers_start_a_learner_with_no_history(kind, noise):
    world = kind(0)
    learner = interview(world, world.learner(solves=8), 30, noise)
    assert world.excess(learner.cost, [world.day() for _ in range(40)]) < 1.5
    assert "30 answers" in repr(learner)


def test_answers_settle_a_weight_that_the_days_leave_open():
    world = Menus(0)
    days = [Menu(world.day().options * [1, 1, 1, 0]) for _ in range(30)]
    learner = world.learner().fit((day, world.exact(day)) for day in days)
    assert learner.weights.note["carbon"] == "the decisions do not show it"
    carbon = interview(world, learner, 12).weights.loc["carbon"]
    assert carbon.weight == pytest.approx(world.truth[3], rel=0.3)
    assert len(learner.days) == 30


def test_same_is_learned_from():
    learner = Learner(["a", "b"], known={"a": 1}, seed=0)
    for size in range(1, 7):
        learner.answer(({"a": 7 * size, "b": 0}, {"a": 0, "b": size}, {}), "same")
    assert learner.cost[1] == pytest.approx(7, rel=0.3)


def test_asking_changes_nothing_and_keeps_to_its_solves(tmp_path):
    world = Dispatches(1)
    learner = world.learner(solves=5)
    for _ in range(3):
        learner.save(tmp_path / "before.json")
        question = learner.ask(day := counting(world.day()))
        assert len(day.solved) <= 5
        assert all([*plan.values()] in day.solved for plan in question[:2])
        learner.save(tmp_path / "after.json")
        assert (tmp_path / "before.json").read_bytes() == (tmp_path / "after.json").read_bytes()
        learner.answer(question, reply(world, question, 0))


def test_a_question_may_be_answered_after_a_save(tmp_path):
    world = Menus(1)
    learner = interview(world, world.learner(), 3)
    question = learner.ask(world.day())
    learner.save(tmp_path / "saved.json")
    loaded = Learner.load(tmp_path / "saved.json")
    loaded.answer(json.loads(json.dumps(question)), "second")
    learner.answer(question, "second")
    assert loaded.weights.equals(learner.weights)


def test_a_question_shows_the_terms_that_differ_as_text():
    question = Learner(["<b>", "same", "c"], seed=0).ask(Menu([[1, 5, 2], [2, 5, 1]]))
    assert "<b>" in repr(question)
    assert "same" not in repr(question)
    assert "&lt;b&gt;" in question._repr_html_()


def test_what_cannot_be_asked_or_answered_is_named():
    learner = Learner(["a", "b"], seed=0)
    with pytest.raises(ValueError, match="holds no question"):
        learner.ask(Menu(np.ones((3, 2))))
    question = learner.ask(Menu(np.eye(2)))
    with pytest.raises(ValueError, match="'first'"):
        learner.answer(question, "left")
    with pytest.raises(ValueError, match="not about this learner's terms"):
        Learner(["a", "c"]).answer(question, "first")
