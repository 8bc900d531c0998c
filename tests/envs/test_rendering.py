import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path
from scipy.spatial.distance import cdist

from cio_gym.envs.rendering.scenes import draw_round
from tests.envs.cases import NAMES, actions, rollout, small
from tests.support import make, play


@pytest.mark.parametrize("name", NAMES)
def test_frames_keep_their_size_and_change_with_the_round(name):
    env = small(name, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(actions(env, 1)[0])
    second = env.render()
    assert (first.shape, first.dtype) == (second.shape, np.uint8)
    assert (first != second).any()


def drawn(env, rounds=3):
    """The axes of the last round, the observation that it was played on, and the next."""
    *_, (before, *_), (after, *_) = rollout(env, actions(env, rounds))
    draw_round(axes := Figure().subplots(), env.unwrapped._rendered_rounds)
    return axes, before, after


@pytest.mark.parametrize("units", [None, [0.1, 10]])
def test_a_basket_is_drawn_with_the_prices_of_the_round_played(units):
    axes, before, after = drawn(make("Knapsack", units=units, render_mode="ansi"))
    spent = [sum(bar.get_width() for bar in row) for row in axes.containers]
    baskets = np.ones(10), after["expert_action"], after["agent_action"]
    np.testing.assert_allclose(spent, baskets @ before["prices"])


def test_queues_are_drawn_as_they_were_before_the_decision():
    axes, before, after = drawn(make("QueueScheduling", load=5, render_mode="ansi"))
    assert [bar.get_height() for bar in axes.containers[0]] == before["queues"].tolist()
    for marks, side in zip(axes.lines, ("expert_action", "agent_action"), strict=False):
        assert marks.get_xdata().tolist() == np.flatnonzero(after[side]).tolist()


def test_the_experts_items_are_the_tallest_bars():
    axes, _, after = drawn(make("KernelTopK", render_mode="ansi"))
    heights = np.array([bar.get_height() for bar in axes.containers[0]])
    assert set(heights.argsort()[-5:]) == set(np.flatnonzero(after["expert_action"]))


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("Knapsack", {"dim": 100}),
        ("OccupancyMDP", {"states": 1}),
        ("OccupancyMDP", {"states": 40}),
        ("MultipleChoice", {"options": 300, "dim": 40, "units": [1e-9, 1e9]}),
        ("SequenceLabeling", {"length": 1, "labels": 30, "token_dim": 1}),
        ("ShortestPath", {"size": 2}),
        ("Roster", {"staff": 2, "days": 9}),
        ("Portfolio", {"assets": 2, "units": [0.1, 10]}),
    ],
)
def test_a_round_of_any_size_is_drawn(name, arguments):
    axes, *_ = drawn(make(name, render_mode="ansi", **arguments), 1)
    assert [text.get_text() for text in axes.get_legend().texts] == ["expert", "agent"]


def test_text_shows_both_decisions_and_the_regret():
    env = make("Knapsack", dim=4, render_mode="ansi")
    seen, *_, info = rollout(env, actions(env, 3))[-1]
    headline, _, agent, expert = env.render().splitlines()
    assert headline == f"Knapsack, round 3 of 1000: regret {info['cumulative_regret']:.4g}"
    assert agent.split()[1:] == [f"{entry:g}" for entry in seen["agent_action"]]
    assert expert.split()[1:] == [f"{entry:g}" for entry in seen["expert_action"]]


def test_the_drawn_cone_is_the_knowledge_set_of_theorem_2():
    env = make("GreedyTrap", horizon=700, render_mode="ansi")
    episode, _ = play(env, "ellipsoidal-cones")
    record = env.unwrapped._rendered_rounds
    rays = np.column_stack([np.ones(len(record.knowledge)), record.knowledge]) @ record.frame.T
    apart = cdist(rays / rays[:, :1], [(1, 0.5, -0.5), (1, 0.5, 0.5), (1, 1, 0)], "chebyshev")
    assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) < 5e-7
    played, regret, _ = np.array(record.totals[1:]).T
    np.testing.assert_allclose(regret, episode.regret.cumsum()[played.astype(int) - 1])


@pytest.mark.parametrize("feedback", ["best", "better"])
@pytest.mark.parametrize("name", ["MultipleChoice", "OccupancyMDP", "ShortestPath"])
def test_the_drawn_cone_holds_the_true_cost(name, feedback):
    env = make(name, dim=3, feedback=feedback, render_mode="ansi")
    rollout(env, actions(env, 20))
    record = env.unwrapped._rendered_rounds
    (cost,) = record.in_view(env.unwrapped.true_cost[None])
    assert Path(record.knowledge).contains_point(cost)
