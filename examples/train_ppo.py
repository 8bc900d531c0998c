"""Train PPO for a short run, and save it for `cio bench quick --agent ppo.zip`.

Needs the `sb3` extra. Usage: python examples/train_ppo.py [STEPS]

The hidden cost changes with every episode and this policy sees one round at a time, so it can learn
little more than the costs' sign. An agent needs memory to do better.
"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO

import cio_gym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
training = gym.make("cio/Knapsack-v0", horizon=64, reward="regret")
model = PPO("MultiInputPolicy", training, n_steps=512, gamma=0.0, seed=0, device="cpu")

env = gym.make("cio/Knapsack-v0")
for label, more in (("untrained", 0), ("trained", steps)):
    model.learn(more).save("ppo.zip")
    agent = cio_gym.make_agent("ppo.zip", env.unwrapped.task)
    print(f"{label}: regret {cio_gym.run_episode(env, agent, seed=1).regret.sum():.1f}")
