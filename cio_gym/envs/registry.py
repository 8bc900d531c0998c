"""The environment ids. Whatever changes what a seed produces needs a new version of the id."""

import gymnasium as gym

ENTRY_POINTS = {
    "cio/Knapsack-v0": "knapsack:KnapsackEnv",
    "cio/FeatureKnapsack-v0": "feature_knapsack:FeatureKnapsackEnv",
    "cio/GreedyTrap-v0": "greedy_trap:GreedyTrapEnv",
    "cio/OccupancyMDP-v0": "occupancy_mdp:OccupancyMDPEnv",
    "cio/Purchase-v0": "purchase:PurchaseEnv",
    "cio/QueueScheduling-v0": "queue_scheduling:QueueSchedulingEnv",
    "cio/SequenceLabeling-v0": "sequence_labeling:SequenceLabelingEnv",
    "cio/ShortestPath-v0": "shortest_path:ShortestPathEnv",
    "cio/PairwiseChoice-v0": "pairwise_choice:PairwiseChoiceEnv",
    "cio/MultipleChoice-v0": "multiple_choice:MultipleChoiceEnv",
    "cio/Flights-v0": "flights:FlightsEnv",
    "cio/TopK-v0": "top_k:TopKEnv",
    "cio/KernelTopK-v0": "kernel_top_k:KernelTopKEnv",
    "cio/Roster-v0": "roster:RosterEnv",
    "cio/Portfolio-v0": "portfolio:PortfolioEnv",
    "cio/AdaptiveAdversary-v0": "adaptive_adversary:AdaptiveAdversaryEnv",
    "cio/Custom-v0": "custom:CustomEnv",
    "cio/ChoiceLog-v0": "choice_log:ChoiceLogEnv",
    "cio/DecisionLog-v0": "decision_log:DecisionLogEnv",
    "cio/Replay-v0": "replay:ReplayEnv",
}


def register() -> None:
    for env_id, entry_point in ENTRY_POINTS.items():
        if env_id not in gym.registry:
            gym.register(env_id, f"cio_gym.envs.{entry_point}")
