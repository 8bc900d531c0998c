import numpy as np
import pytest
from matplotlib.path import Path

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
    corners = set(map(tuple, (rays / rays[:, :1]).round(6) + 0.0))
    assert corners == {(1, 0.5, -0.5), (1, 0.5, 0.5), (1, 1, 0)}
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
