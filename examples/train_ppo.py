"""Train PPO on a running summary of the episode, so that a policy with no memory can learn.

    python examples/train_ppo.py --case menu-8-drift
    cio bench rl-v2 \\
        --agent "ppo=ppo/{case}.zip(wrappers=[RunningSummary(only=true), ScaledObservation])"

The regret is the reward in training, and the policy never sees its rewards. It needs the extra
`sb3`.
"""

import argparse
import time
import tomllib
from importlib.resources import files
from pathlib import Path

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecMonitor

import cio_gym
from cio_gym.wrappers import RunningSummary, ScaledObservation

SUITES = [files("cio_gym") / f"evaluation/suites/{name}.toml" for name in ("rl-v2", "rl")]
CASES = {c["name"]: c for suite in SUITES for c in tomllib.loads(suite.read_text("utf-8"))["cases"]}
# The suites test on seeds below 100,000. Each training seed has a million of its own, above those.
SEEDS_PER_RUN = 1_000_000

ENVS = 128


def train(case: dict, steps: int, seed: int) -> PPO:
    envs = cio_gym.make_vec(case["env"], ENVS, reward="regret", **case["args"])
    envs = ScaledObservation(RunningSummary(envs, only=True))
    model = PPO(
        "MlpPolicy",
        VecMonitor(cio_gym.vector.to_sb3(envs)),
        learning_rate=LinearSchedule(3e-3, 0.0, 1.0),
        n_steps=envs.task.horizon,
        batch_size=512,
        n_epochs=4,
        # The expert's lesson hardly depends on the action, so each round is judged by itself.
        gamma=0.0,
        policy_kwargs={"log_std_init": -1.0},
        seed=SEEDS_PER_RUN * (seed + 1),  # Row `i` of the environments gets this plus `i`.
        device="cpu",
        verbose=1,
    )
    # It is saved with the model, for the bench to show. Only a menu's summary holds every cut.
    model.uses = "cuts" if envs.task.menus else "gaps"
    return model.learn(steps, log_interval=50)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--case", choices=CASES, default="pairwise")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=500_000)
    parser.add_argument("--out", type=Path, default="ppo", help="the folder for CASE.zip")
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
