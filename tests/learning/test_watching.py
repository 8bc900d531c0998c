"""Terms that have no weight, and weights that have no start."""

import numpy as np
import pytest

from cio_gym import Learner
from cio_gym.problems import Menu
from tests.learning.tools import watching
from tests.learning.worlds import Dispatches, Menus


def lacks(learner):
    return [text for text in learner.warnings if "avoids" in text or "never incurs" in text]


def test_a_missing_term_is_named_and_then_learned_from_the_same_days(tmp_path):
    world = Dispatches(0)
    learner, _ = watching(world, "exact", "late")
    (warning,) = lacks(learner)
    assert "avoids 'late'" in warning
    assert "late" not in learner.weights.index
    learner.save(tmp_path / "saved.json")
    (learner := Learner.load(tmp_path / "saved.json")).add_term("late")
    assert not lacks(learner)
    assert len(learner.days) == 30
    cost = learner.weights.weight[world.names]
    assert world.excess(cost, [world.day() for _ in range(20)]) < 0.5


@pytest.mark.slow
def test_nothing_is_named_if_nothing_is_missing():
    assert not lacks(watching(Dispatches(1), "careless", None)[0])


def test_a_term_that_is_never_incurred_points_to_a_missing_rule():
    rng, history = np.random.default_rng(0), []
    for _ in range(30):
        options = np.column_stack([rng.lognormal(size=(12, 2)), np.arange(12) % 2])
        history.append((Menu(options), Menu(options).solve([1, 2, 1e6])))
    (warning,) = lacks(Learner(["a", "b"], watch=["night"], seed=0).fit(history))
    assert "never incurs 'night'" in warning


def test_only_a_watched_term_can_be_added():
    learner = Learner(["a", "b"], watch=["c"])
    with pytest.raises(ValueError, match=r"'d' is not in watch=\['c'\]"):
        learner.add_term("d")
    learner.add_term("c")
    assert learner.weights.index.tolist() == ["a", "b", "c"]


def test_a_start_may_name_only_some_terms():
    world = Menus(0)
    learner = world.learner(start={"delay": 30})
    assert learner.weights.weight[["price", "delay"]].tolist() == [1, 30]
    learner.fit(world.history("exact", 40))
    assert world.excess(learner.cost, [world.day() for _ in range(50)]) < 1
