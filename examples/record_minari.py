"""Record an agent's episodes as a Minari data set, for offline RL, and load it back.

    python examples/record_minari.py corectron --case knapsack --id cio/knapsack/corectron-v0

The agent is an installed name, `file.py:Class` or `policy.zip`. Minari keeps its data sets in
`~/.minari/datasets`, or in the folder that MINARI_DATASETS_PATH names. It needs the extra `rl`.
"""

import argparse
import json
import re
import tomllib
from importlib.resources import files

import gymnasium as gym
import minari
import numpy as np
from rich.progress import track

import cio_gym

SUITE = tomllib.loads((files("cio_gym") / "evaluation/suites/rl.toml").read_text("utf-8"))
CASES = {case["name"]: case for case in SUITE["cases"]}
# The suites test on seeds from 0, so a policy may be trained on these episodes.
FIRST_SEED = 1_000_000


class Proxies(minari.StepDataCallback):
    """Stores the action that the agent took: its guess at the cost."""

    def __call__(self, *, action=None, **step):
        if action is not None and np.ndim(action) != 1:
            raise ValueError("this agent submits decisions, not proxy costs: add --decisions")
        return super().__call__(action=action, **step)


class Decisions(minari.StepDataCallback):
    """Stores the decision that the agent's action led to."""

    def __call__(self, *, obs, action=None, **step):
        decision = None if action is None else obs["agent_action"]
        return super().__call__(obs=obs, action=decision, **step)


def record(env: gym.Env, options: argparse.Namespace) -> None:
    task = env.unwrapped.task
    collector = minari.DataCollector(
        env,
        step_data_callback=Decisions if options.decisions else Proxies,
        action_space=env.observation_space["agent_action"] if options.decisions else None,
        record_infos=True,  # They hold the regret, which the rewards do not give away.
    )
    with collector:
        for episode in track(range(options.episodes), "recording"):
            agent = cio_gym.make_agent(options.agent, task, episode, **options.parameters)
            cio_gym.run_episode(collector, agent, seed=FIRST_SEED + episode)
        # Minari warns about each of these that is left out.
        collector.create_dataset(
            options.id,
            eval_env=env.spec,
            algorithm_name=options.agent,
            description=f"{options.agent} on {env.spec.id}",
            author=options.author,
            author_email=options.email,
            code_permalink=options.code,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("agent")
    parser.add_argument("--parameters", type=json.loads, default={}, help="the agent's, as JSON")
    parser.add_argument("--case", choices=CASES, default="pairwise")
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--id", default="cio/example-v0", help="the data set's name")
    parser.add_argument("--decisions", action="store_true", help="store decisions as the actions")
    for credit in ("--author", "--email", "--code"):
        parser.add_argument(credit, default="not given", help="for the data set's metadata")
    options = parser.parse_args()
    if options.episodes < 1 or not isinstance(options.parameters, dict):
        parser.error("--episodes must be at least 1, and --parameters a JSON object")
    if not re.fullmatch(r"([-\w]{2,}/)*[-\w]+-v\d+", options.id):
        parser.error("--id must end in a version, as in cio/example-v0")
    if options.id in minari.list_local_datasets():
        parser.error(f"the data set {options.id} exists: give another --id")

    case = CASES[options.case]
    try:
        record(gym.make(case["env"], **case["args"]), options)
    except ValueError as error:
        parser.error(str(error))

    dataset = minari.load_dataset(options.id)
    regret = np.mean([episode.infos["regret"].sum() for episode in dataset])
    print(f"{dataset.id}: {dataset.total_episodes} episodes, {dataset.total_steps} steps")
    print(f"mean regret {regret:.3g}")


if __name__ == "__main__":
    main()
