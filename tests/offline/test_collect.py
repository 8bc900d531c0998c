import gymnasium as gym
import numpy as np
import pytest

from cio_agents import OGD, EllipsoidalCones, GreedyCircumcenter
from cio_gym import Agent, run_episode
from cio_gym.envs.greedy_trap import GreedyTrapEnv
from cio_gym.offline import collect, warm_start


class Recorder(Agent):
    def __init__(self, task):
        super().__init__(task, seed=0)
        self.seen, self.rewards = [], []

    def act(self, observation):
        return self.rng.normal(size=self.task.dim)

    def update(self, observation, action, reward, next_observation):
        self.seen.append((observation, action, next_observation))
        self.rewards.append(reward)


class Late(GreedyTrapEnv):
    """Shows each round's options only after it is played, as an adaptive Nature does."""

    adaptive = True

    def _next_arrays(self):
        return {"options": np.array([[1 / (1 + self._referee_state.rounds), 0, 0], [0, 0, 0]])}

    def _adapt(self, proxy):
        options = np.array([[1 / (2 + self._referee_state.rounds), 0, 0], [0, 0, 0]])
        self._referee_state.problem = self.task.problem({"options": options})


@pytest.mark.parametrize(
    "make", [lambda: gym.make("cio/OccupancyMDP-v0", horizon=12), lambda: Late(horizon=12)]
)
def test_a_warm_start_is_what_the_agent_would_have_seen_live(make):
    task = make().unwrapped.task
    live, warmed = Recorder(task), Recorder(task)
    run_episode(make(), live, seed=3)
    warm_start(warmed, collect(make(), seed=3))
    np.testing.assert_equal(warmed.seen, live.seen)
    assert warmed.rewards == pytest.approx(live.rewards, abs=1e-9)


@pytest.mark.parametrize("agent", [OGD, GreedyCircumcenter, EllipsoidalCones])
def test_a_warm_agent_loses_less_than_a_cold_one(agent):
    env = gym.make("cio/Knapsack-v0", dim=5, horizon=150).unwrapped
    past = collect(env, seed=0)
    cold, warm = agent(env.task), agent(env.task)
    warm_start(warm, past[50:])
    assert (
        run_episode(env, warm, seed=0).regret[:50].sum()
        < run_episode(env, cold, seed=0).regret[:50].sum()
    )


def test_collected_pairs_are_the_experts_optimal_decisions():
    env = gym.make("cio/Knapsack-v0")
    pairs = collect(env, 20, seed=0)
    assert len(pairs) == 20
    for problem, decision in pairs:
        np.testing.assert_array_equal(decision, problem.solve(env.unwrapped.true_cost))


def test_what_cannot_be_collected_or_replayed_is_refused():
    env = gym.make("cio/Knapsack-v0", horizon=5).unwrapped
    with pytest.raises(ValueError, match="horizon=6"):
        collect(env, 6)
    with pytest.raises(ValueError, match="needs the result of collect"):
        warm_start(Recorder(env.task), list(collect(env)))
    with pytest.raises(ValueError, match="task has observations"):
        warm_start(Recorder(env.task), collect(gym.make("cio/Knapsack-v0", dim=3), 1))
