# %% [markdown]
# # Train and rank a policy
#
# Someone picks one of eight options, again and again, and their taste slowly changes. You see each
# pick, but never how much they liked it. You will train a neural network, the *policy*, to pick for
# them, and rank it among methods that were designed by hand. Training takes under a minute, with no
# GPU.
#
# Install cio-gym from your copy of its repository, with the extra `sb3`. That brings PyTorch and
# Stable-Baselines3, which are a large download:
#
# ```sh
# pip install "PATH-TO-CHECKOUT[sb3]"
# ```
#
# ## Play one round
#
# The person is called the *expert*. Each option has eight features, and the expert has a hidden
# weight for each feature. Those weights are the *cost*, and the expert takes the option whose
# weighted sum is least. An episode has 64 rounds, and in each the cost drifts by a tenth of its
# length.
#
# The action is a guess at the cost, and the environment takes the best option for that guess. Then
# you see which one the expert took.

# %% alt="Eight options with eight features each, and the two that were taken"
import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
import torch
from stable_baselines3 import PPO

import cio_gym
from cio_gym.wrappers import RunningSummary, ScaledObservation

env_id = "cio/MultipleChoice-v0"
settings = {"dim": 8, "options": 8, "drift": 0.1, "horizon": 64}
env = gym.make(env_id, render_mode="rgb_array", **settings)
env.reset(seed=1_000_000)
observation, reward, terminated, truncated, info = env.step(np.ones(8))
print("you took option", observation["agent_action"].argmax())
print("the expert took option", observation["expert_action"].argmax())
print(f"regret: {info['regret']:.2f}")

plt.figure(figsize=(7, 3.5), layout="constrained")
plt.imshow(env.render())
plt.axis("off")
plt.savefig("round.png")

# %% [markdown]
# In the picture, each row is an option, and each cell a feature: purple if positive, and green if
# negative. The *regret* is how much more your option truly cost than the best one. The aim is a
# small total over the episode.
#
# ## Give the policy a memory
#
# Every episode has a new cost, so the policy cannot learn it by heart. It must work the cost out
# from the expert's earlier picks, but an observation holds only the last one. Two wrappers help:
#
# - `RunningSummary` replaces the observation with a summary of the episode so far, which includes
#   some rough estimates of the cost.
# - `ScaledObservation` turns that into one flat vector, of a size that suits a network.
#
# `make_vec` plays many episodes side by side. With `reward="regret"`, the reward is minus the
# regret. Training uses it, but the policy itself never sees a reward.


# %%
def make_envs(count):
    envs = cio_gym.make_vec(env_id, count, reward="regret", **settings)
    return ScaledObservation(RunningSummary(envs, only=True))


def mean_regret(model):
    """The mean total regret of 200 episodes that training never sees."""
    envs = make_envs(200)
    observations, info = envs.reset(seed=2_000_000)
    for _ in range(settings["horizon"]):
        actions, _ = model.predict(observations, deterministic=True)
        observations, *_, info = envs.step(actions)
    return info["cumulative_regret"].mean()


envs = make_envs(64)
print("the policy sees:", envs.single_observation_space)
print("and answers:    ", envs.single_action_space)

# %% [markdown]
# ## Train
#
# This is ordinary PPO, with two things to note. The expert's picks do not depend on yours, so
# `gamma=0` judges each action by its own round. And the ranking will test on seeds below 100,000,
# so train on seeds from 1,000,000.

# %% alt="The regret falls steeply at first, and then slowly"
torch.set_num_threads(1)  # The network is too small to gain from more.
model = PPO(
    "MlpPolicy",
    cio_gym.vector.to_sb3(envs),
    gamma=0.0,
    learning_rate=0.003,
    n_steps=64,
    batch_size=512,
    n_epochs=4,
    policy_kwargs={"log_std_init": -1.0},
    seed=1_000_000,
    device="cpu",
)
curve = {0: mean_regret(model)}
print(f"untrained: regret {curve[0]:.1f} in an episode")
for rounds in [4096, 4096, 8192, 16384, 32768, 65536]:
    model.learn(rounds, reset_num_timesteps=False)
    curve[model.num_timesteps] = regret = mean_regret(model)
    print(f"after {model.num_timesteps:7,} rounds: {regret:.1f}")

plt.figure(figsize=(6, 3), layout="constrained")
plt.plot(list(curve), list(curve.values()), marker="o")
plt.gca().set(xlabel="rounds of training", ylabel="regret in an episode")
plt.ylim(bottom=0)
plt.savefig("training.png")

# %% [markdown]
# ## Rank it
#
# The *suite* `rl-v2` has nine problems for trained policies, called *cases*. The one that you
# trained on is `menu-8-drift`. Put that name in the policy's file name. The bench, which plays and
# ranks agents, looks for a file for each `{case}`, and skips the cases that have none. A saved
# policy does not hold its wrappers, so name those too.
#
# Only your policy plays, because the other agents' results come with the package.

# %%
model.uses = "cuts"  # Tells the standings what it learns from: see below.
model.save("ppo-menu-8-drift.zip")

mine = "ppo-{case}.zip(wrappers=[RunningSummary(only=true), ScaledObservation])"
cio_gym.bench("rl-v2", {"mine": mine}, out="results/policy")
standings = cio_gym.standings("results/policy", by_case=True)
standings = standings[standings["case"] == "menu-8-drift"]
columns = ["rank", "agent", "uses", "mean", "low", "high"]
print(standings[columns].round(1).to_string(index=False))

# %% [markdown]
# - **mean** is an episode's total regret, averaged over the same 200 episodes for every agent.
#   Lower is better.
# - **low** and **high** are the ends of its 95% interval. Agents that cannot be told apart share a
#   **rank**.
# - **uses** says what an agent learns from. With *gaps*, it compares the expert's pick only with
#   its own. With *cuts*, it compares the pick with every other option, as the summary does. That is
#   more information, so your fair rivals are those that use cuts.
#
# Much of this result is the summary's: its best estimate, played with no network at all, does about
# as well. The summary weighs old picks as much as new ones, so there is room for a policy that
# learns to forget.
#
# ## Next
#
# - [Training a policy](docs/rl.md) has three longer scripts to copy, of which two have a memory of
#   their own. A policy for each of the nine cases earns an overall score.
# - One training run may be lucky. Before you publish,
#   [rank several as one entry](docs/bench.md#several-training-seeds).
# - A policy from any other library can be ranked as
#   [a plain function](docs/rl.md#rank-a-policy).
