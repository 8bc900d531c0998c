# %% [markdown]
# # Break an agent, and mend it
#
# A benchmark says how an agent does on typical problems. It does not say how badly the agent can
# do. Here you take a good agent, let a search find the menus on which it fails, and add a few lines
# that provably prevent that. It helps to have read [the first tutorial](docs/tutorials/agent.md).
#
# ## A plausible agent
#
# In each round an *expert* picks the cheapest option of a menu, by a hidden *cost*. Every other
# option then gives a *cut*: its features less the expert's, which must satisfy `cut @ cost >= 0`.
# This agent keeps a Gaussian belief about the cost, narrows it by each cut, and guesses its mean.

# %%
import gymnasium as gym
import numpy as np
from scipy.special import erfcx

import cio_gym


class Filter(cio_gym.Agent):
    uses = "cuts"

    def __init__(self, task, seed=None):
        super().__init__(task, seed)
        self.mean, self.covariance = np.zeros(task.dim), np.eye(task.dim)

    def act(self, observation):
        return self.mean

    def update(self, observation, action, reward, next_observation):
        menu = self.task.played(observation, next_observation)
        for cut in menu.cuts(next_observation["expert_action"]):
            spread = np.sqrt(cut @ self.covariance @ cut + 1e-12)
            step, margin = self.covariance @ cut / spread, cut @ self.mean / spread
            push = np.sqrt(2 / np.pi) / erfcx(-margin / np.sqrt(2))
            self.mean = self.mean + push * step
            self.covariance = self.covariance - push * (push + margin) * np.outer(step, step)


# %% [markdown]
# Its *regret* is how much more its choices truly cost than the expert's. On random menus that is
# low, beside a published agent's:


# %%
def typical_regret(build):
    env = gym.make("cio/MultipleChoice-v0", dim=3, horizon=200)
    episodes = [cio_gym.run_episode(env, build(env.unwrapped.task), seed) for seed in range(20)]
    return np.mean([episode.regret.sum() for episode in episodes])


print(f"Filter: {typical_regret(Filter):.1f}")
print(f"ons:    {typical_regret(lambda task: cio_gym.make_agent('ons', task)):.1f}")

# %% [markdown]
# ## Find its worst case
#
# Now let a search write the menus. It must play fair: the expert is always right, and no round can
# cost more than 1. This takes some seconds.

# %%
found = cio_gym.worst_case(Filter, dim=3, horizon=200)
print(found)

# %% [markdown]
# The six fixed adversaries, which follow simple rules, find nothing wrong. The search takes many
# times more, and the regret is still growing. The picture shows why:

# %% alt="Regret keeps growing, since the guess stays far from the true cost"
found.plot("trap.png")

# %% [markdown]
# The guess stays far from the true cost. To see what holds it there, play the
# short version of the episode, and print how unsure the agent is:

# %%
found.short.save("short.json")
env = gym.make("cio/Replay-v0", path="short.json")
agent, (observation, _) = Filter(env.unwrapped.task), env.reset()
for number in range(1, 9):
    action = agent.act(observation)
    following, reward, _, _, info = env.step(action)
    agent.update(observation, action, reward, following)
    observation, doubt = following, np.sqrt(np.linalg.eigvalsh(agent.covariance)[1])
    print(f"round {number}: regret {info['regret']:.2f}, standard deviation {doubt:.3f}")

# %% [markdown]
# It grows sure of itself while it is still wrong. A cut that has been seen before rules out nothing
# new, yet the filter narrows its belief each time. So the search offers nearly the same cuts again
# and again, until the belief is too narrow to follow the evidence.
#
# ## Mend it
#
# You could drop repeated cuts, but the search might then find some other trap. It is better to
# watch the regret itself. That equals `total @ cost`, where `total` is the sum of the *gaps*: the
# agent's features less the expert's. So for a cost of length one, it is at most the length of
# `total`.
#
# Suppose that the agent guesses `total` itself. Its choice then has `gap @ total <= 0`, so a gap no
# longer than one adds at most 1 to the squared length. The mended agent does that whenever the
# squared length is above the number of rounds so far. After T rounds, the length is then at most
# `sqrt(T) + 1`.


# %%
class Guarded(Filter):
    def __init__(self, task, seed=None):
        super().__init__(task, seed)
        self.total, self.rounds, self.longest = np.zeros(task.dim), 0, 0.0

    def act(self, observation):
        losing = self.total @ self.total > self.rounds * self.longest**2
        return self.total if losing else self.mean

    def update(self, observation, action, reward, next_observation):
        super().update(observation, action, reward, next_observation)
        gap = next_observation["feature_gap"]
        self.total, self.rounds = self.total + gap, self.rounds + 1
        self.longest = max(self.longest, np.linalg.norm(gap))

    def proved_regret_bound(self):
        return np.sqrt(self.task.horizon) + 1


print(f"typical regret: {typical_regret(Guarded):.1f}")
print(cio_gym.worst_case(Guarded, dim=3, horizon=200))

# %% [markdown]
# It is about as good as before on typical menus, and the search now stays under the bound. That has
# a price: the guard also steps in against a fixed adversary, who now gets more.
#
# Had the proof or the code been wrong, the summary might have said that the bound is broken. But a
# search that finds nothing is no proof. It gives only a lower bound on the worst case.
#
# ## Next
#
# - Pass `lies=1`, to let the expert err once. The bound above says nothing of that.
# - Put your agent in a file, and run `cio worst-case my_agent.py:MyAgent` among your tests. It
#   exits with 1 if a bound is broken, or if the agent raises, hangs or returns NaN.
# - [The worst case](docs/worst-case.md) has the rules, and what the search takes from each built-in
#   agent.
