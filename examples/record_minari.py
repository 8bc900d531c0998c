"""Record an agent's episodes as a Minari data set, for offline RL, and load it back.

    python examples/record_minari.py corectron --case knapsack --flat --id cio/knapsack/corectron-v0

The agent is an installed name, `file.py:Class` or `policy.zip`. Minari keeps its data sets in
`~/.minari/datasets`, or in the folder that MINARI_DATASETS_PATH names. It needs the extra `rl`.
With `--flat` an observation is one float32 vector that sums up the episode, as d3rlpy needs.
"""

import argparse
import json
import re
import tomllib
from functools import partial
from importlib.resources import files

import gymnasium as gym
import minari
import numpy as np
from rich.progress import track

import cio_gym
from cio_gym.wrappers import RunningSummary, ScaledObservation

SUITES = [files("cio_gym") / f"evaluation/suites/{name}.toml" for name in ("rl-v2", "rl")]
CASES = {c["name"]: c for suite in SUITES for c in tomllib.loads(suite.read_text("utf-8"))["cases"]}
# The suites test on seeds below 100,000, so a policy may be trained on these episodes.
FIRST_SEED = 1_000_000


class Recorder(gym.Wrapper):
    """The agent plays `env` as usual. A twin plays along, in the view that is to be stored."""

    def __init__(self, env: gym.Env, flat: bool, decisions: bool) -> None:
        super().__init__(env)
        # d3rlpy reads the time limit from the spec.
        twin = gym.make(env.spec, max_episode_steps=env.unwrapped.task.horizon)
        self.decisions, self.stored_action = decisions, None
        self.collector = minari.DataCollector(
            ScaledObservation(RunningSummary(twin)) if flat else twin,
            step_data_callback=partial(StoredAction, self),
            action_space=env.observation_space["agent_action"] if decisions else None,
            record_infos=True,  # They hold the regret, which the rewards do not give away.
        )

    def reset(self, *, seed=None, options=None):
        self.collector.reset(seed=seed, options=options)
        return self.env.reset(seed=seed, options=options)

    def step(self, action):
        if not self.decisions:
            action = inside_the_space(action)
        result = self.env.step(action)
        self.stored_action = result[0]["agent_action"] if self.decisions else action
        self.collector.step(action)
        return result


class StoredAction(minari.StepDataCallback):
    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder

    def __call__(self, *, action=None, **step):
        stored = None if action is None else self.recorder.stored_action
        return super().__call__(action=stored, **step)


def inside_the_space(proxy) -> np.ndarray:
    """Only a proxy's direction counts, so it is scaled to float32 numbers from -1 to 1."""
    if np.ndim(proxy) != 1:
        raise ValueError("this agent submits decisions, not proxy costs: add --decisions")
    return np.divide(proxy, np.abs(proxy).max() or 1.0).astype(np.float32)


def record(env: gym.Env, options: argparse.Namespace) -> None:
    task, recorder = env.unwrapped.task, Recorder(env, options.flat, options.decisions)
    with recorder.collector as collector:
        for episode in track(range(options.episodes), "recording"):
            agent = cio_gym.make_agent(options.agent, task, episode, **options.parameters)
            cio_gym.run_episode(recorder, agent, seed=FIRST_SEED + episode)
        # Minari warns about each of these that is left out.
        collector.create_dataset(
            options.id,
            eval_env=collector.env.spec,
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
    parser.add_argument("--flat", action="store_true", help="store each observation as a vector")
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
    if not options.flat:
        print("The observations are dicts. For d3rlpy, record with --flat.")


if __name__ == "__main__":
    main()
