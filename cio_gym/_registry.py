"""The environment ids. Whatever changes what a seed produces needs a new version of the id."""

import gymnasium as gym

ENTRY_POINTS = {
    "cio/Knapsack-v0": "knapsack:KnapsackEnv",
    "cio/FeatureKnapsack-v0": "feature_knapsack:FeatureKnapsackEnv",
    "cio/GreedyTrap-v0": "greedy_trap:GreedyTrapEnv",
    "cio/OccupancyMDP-v0": "occupancy_mdp:OccupancyMDPEnv",
}


def register() -> None:
    for env_id, entry_point in ENTRY_POINTS.items():
        if env_id not in gym.registry:
            gym.register(env_id, f"cio_gym.envs.{entry_point}")
