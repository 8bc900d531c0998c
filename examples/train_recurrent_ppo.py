"""Train a recurrent PPO, which must learn for itself what to remember of the episode.

    python examples/train_recurrent_ppo.py --case menu-8-drift
    cio bench rl-v2 --agent "lstm=lstm/{case}.zip(wrappers=examples/train_recurrent_ppo.py:view)"

The policy sees only the last round's feature gap, as `ogd` does. The regret is the reward in
training, and the policy never sees its rewards. It needs the extra `rl`.
"""

import argparse
import time
import tomllib
from importlib.resources import files
from pathlib import Path

import gymnasium as gym
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecMonitor

import cio_gym
from cio_gym.wrappers import ScaledObservation

SUITES = [files("cio_gym") / f"evaluation/suites/{name}.toml" for name in ("rl-v2", "rl")]
CASES = {c["name"]: c for suite in SUITES for c in tomllib.loads(suite.read_text("utf-8"))["cases"]}
# The suites test on seeds below 100,000. Each training seed has a million of its own, above those.
SEEDS_PER_RUN = 1_000_000

ENVS = 128


def view(env):
    """What the policy sees: of a batch in training, and of one environment in a bench."""
    wrappers = gym.wrappers.vector if isinstance(env, gym.vector.VectorEnv) else gym.wrappers
    return ScaledObservation(wrappers.FilterObservation(env, ["feature_gap"]))


def train(case: dict, steps: int, seed: int) -> RecurrentPPO:
    envs = cio_gym.make_vec(case["env"], ENVS, reward="regret", **case["args"])
    model = RecurrentPPO(
        "MlpLstmPolicy",
        VecMonitor(cio_gym.vector.to_sb3(view(envs))),
        learning_rate=LinearSchedule(1e-2, 0.0, 1.0),
        n_steps=envs.unwrapped.task.horizon,
        batch_size=1024,
        n_epochs=4,
        # The expert's lesson hardly depends on the action, so each round is judged by itself.
        gamma=0.0,
        policy_kwargs={
            "log_std_init": -1.0,
            "lstm_hidden_size": 32,
            "shared_lstm": True,
            "enable_critic_lstm": False,
            "net_arch": {"pi": [], "vf": [32]},
        },
        seed=SEEDS_PER_RUN * (seed + 1),  # Row `i` of the environments gets this plus `i`.
        device="cpu",
        verbose=1,
    )
    model.uses = "gaps"  # It is saved with the model, for the bench to show.
    return model.learn(steps, log_interval=50)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--case", choices=CASES, default="pairwise")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=750_000)
    parser.add_argument("--out", type=Path, default="lstm", help="the folder for CASE.zip")
    options = parser.parse_args()
    if not 0 <= options.seed < 4000 or options.steps < 1:
        parser.error("--seed must be from 0 to 3999, and --steps at least 1")
    options.out.mkdir(parents=True, exist_ok=True)

    torch.set_num_threads(1)  # The network is too small to gain from more.
    model = train(CASES[options.case], options.steps, options.seed)
    model.save(path := options.out / f"{options.case}.zip")
    print(f"Saved {path} after {time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main()
