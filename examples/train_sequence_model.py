"""Train a small recurrent network to estimate the hidden cost from the rounds so far.

    python examples/train_sequence_model.py --case pairwise
    cio bench rl --agent "examples/train_sequence_model.py:Player(weights=sequence/{case}.pt)"

This is supervised learning: each training episode is labelled with its true cost. The label enters
the loss and nothing else. The network reads only cuts, which are directions `g` for which the
expert's decision shows that `g @ cost >= 0`. It needs PyTorch, and docs/rl.md has its results.
"""

import argparse
import time
import tomllib
from importlib.resources import files
from pathlib import Path

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from rich.progress import track
from torch import Tensor, nn
from torch.nn.functional import cosine_similarity, normalize, softplus

import cio_gym
from cio_gym.problems import Problem
from cio_gym.toolkit import Array, Observation

SUITE = tomllib.loads((files("cio_gym") / "evaluation/suites/rl.toml").read_text("utf-8"))
CASES = {case["name"]: case for case in SUITE["cases"]}
# The suites test on seeds from 0. Each training seed has a million of its own, above those.
SEEDS_PER_RUN = 1_000_000

# A round is shown as this many cuts, padded with zeros. No case of the suite often has more.
MOST_CUTS = 6
# A problem that cannot list its cuts is solved for this many costs, to find rival decisions.
PROBES = 24

WIDTH, BATCH, LEARNING_RATE = 24, 64, 0.02

# The belief's mean, its precision and that one's inverse, and the GRU's state.
Memory = tuple[Tensor, Tensor, Tensor, Tensor]


def round_cuts(problem: Problem, expert: Array, probes: Array) -> Array:
    """What one decision of the expert shows, as MOST_CUTS rows of length one or zero."""
    cuts = problem.cuts(expert)
    if cuts is None:
        rivals = {decision.tobytes(): decision for decision in map(problem.solve, probes)}
        cuts = np.array([*map(problem.features, rivals.values())]) - problem.features(expert)
    cuts = cuts[cuts.any(axis=1)][:MOST_CUTS]
    padded = np.zeros((MOST_CUTS, problem.dim))
    padded[: len(cuts)] = cuts / np.linalg.norm(cuts, axis=1, keepdims=True)
    return padded


class Filter(nn.Module):
    """Keeps a Gaussian belief about the cost, and learns how far each cut should move it.

    The layers see only how a cut lies against the belief, never its coordinates. So what they learn
    of one direction holds for all, and a few thousand episodes are enough.
    """

    def __init__(self, task: cio_gym.Task) -> None:
        super().__init__()
        if task.sample_costs is None or task.feedback != "best":
            raise cio_gym.UnsupportedTask("it needs sample_costs, and an expert who shows the best")
        costs = task.sample_costs(np.random.default_rng(0), 10_000)
        self.probes = costs[:PROBES]
        directions = normalize(torch.tensor(costs, dtype=torch.float32))
        # The first belief starts as the costs' own moments, widened a little, and is trained too.
        self.mean = nn.Parameter(directions.mean(0))
        spread = directions.T.cov() + 0.01 * torch.eye(task.dim)
        self.root = nn.Parameter(torch.linalg.cholesky(spread.inverse()))
        self.read = nn.Sequential(nn.Linear(4, WIDTH), nn.SiLU(), nn.Linear(WIDTH, WIDTH))
        self.cell = nn.GRUCell(WIDTH, WIDTH)
        self.weigh = nn.Sequential(nn.SiLU(), nn.Linear(WIDTH, 2))

    def begin(self, episodes: int) -> Memory:
        precision = (self.root @ self.root.T).expand(episodes, -1, -1)
        mean, hidden = self.mean.expand(episodes, -1), torch.zeros(episodes, WIDTH)
        return mean, precision, precision.inverse(), hidden

    def forward(self, cuts: Tensor, memory: Memory) -> Memory:
        """The memory after one more round. `cuts` has the shape (episodes, cuts, dim)."""
        mean, precision, covariance, hidden = memory
        real = cuts.any(-1, keepdim=True)
        deviation = (((cuts @ covariance) * cuts).sum(-1, keepdim=True) + ~real).sqrt()
        scaled = cuts / deviation
        margin = scaled @ mean[..., None]  # In standard deviations; negative for a surprise.
        cosine = cuts @ normalize(mean)[..., None]
        seen = self.read(torch.cat([margin.asinh(), margin.tanh(), cosine, deviation.log()], -1))
        hidden = self.cell((seen * real).sum(1), hidden)
        push, narrow = softplus(self.weigh(seen + hidden[:, None])).chunk(2, -1)
        # A cut may also widen the belief, but all together by too little to leave it singular.
        narrow = narrow - 0.5 / real.sum(1, keepdim=True).clamp(min=1)
        precision = precision + scaled.mT @ (narrow * scaled)
        covariance = precision.inverse()
        mean = mean + (push.mT @ scaled @ covariance)[:, 0]
        return mean, precision, covariance, hidden


class Player(cio_gym.Agent):
    """Plays the mean of a trained Filter's belief."""

    uses = "cuts"

    def __init__(self, task: cio_gym.Task, seed: int | None = None, *, weights: str) -> None:
        super().__init__(task, seed)
        self.model = Filter(task).requires_grad_(False)
        saved = torch.load(weights, weights_only=True)
        if len(saved["mean"]) != task.dim:
            raise cio_gym.UnsupportedTask(f"{weights} was trained with dim={len(saved['mean'])}")
        self.model.load_state_dict(saved)
        self.memory = self.model.begin(1)

    def act(self, observation: Observation) -> Array:
        return self.memory[0][0].double().numpy()

    def update(
        self, observation: Observation, action: Array, reward: float, next_observation: Observation
    ) -> None:
        problem = self.task.played(observation, next_observation)
        cuts = round_cuts(problem, next_observation["expert_action"], self.model.probes)
        self.memory = self.model(torch.tensor(cuts[None], dtype=torch.float32), self.memory)


def collect(envs: VectorEnv, probes: Array, seed: int) -> tuple[Tensor, Tensor]:
    """One episode from each environment: its cuts by round, and its true cost."""
    task = envs.unwrapped.task
    observations, _ = envs.reset(seed=seed)
    costs = envs.unwrapped.true_cost
    cuts = np.zeros((envs.num_envs, task.horizon - 1, MOST_CUTS, task.dim))
    # The expert ignores the agent, so any action will do. The last round teaches too late.
    for step in track(range(task.horizon - 1), "collecting"):
        following, *_ = envs.step(np.ones((envs.num_envs, task.dim)))
        for row, expert in enumerate(following["expert_action"]):
            problem = task.problem({name: rows[row] for name, rows in observations.items()})
            cuts[row, step] = round_cuts(problem, expert, probes)
        observations = following
    used = cuts.any(axis=(0, 1, 3))
    return torch.tensor(cuts[:, :, used]).float(), torch.tensor(costs).float()


def train(model: Filter, cuts: Tensor, costs: Tensor, updates: int) -> None:
    optimizer = torch.optim.Adam(model.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, LEARNING_RATE, total_steps=updates)
    for _ in track(range(updates), "training  "):
        rows = torch.randint(len(costs), (BATCH,))
        memory = model.begin(BATCH)
        means = [memory[0]]
        # The rounds of an episode are independent, so each order of them is as good an episode.
        for step in torch.randperm(cuts.shape[1]):
            memory = model(cuts[rows, step], memory)
            means.append(memory[0])
        # Between `v` and `-v`, for a uniform `v`, expected regret is proportional to this loss.
        loss = 1 - cosine_similarity(torch.stack(means), costs[rows], -1).mean()
        optimizer.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 0.1)
        optimizer.step()
        schedule.step()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--case", choices=CASES, default="pairwise")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--episodes", type=int, default=2048)
    parser.add_argument("--updates", type=int, default=300)
    parser.add_argument("--out", type=Path, default="sequence", help="the folder for CASE.pt")
    options = parser.parse_args()
    if options.seed < 0 or min(options.episodes, options.updates) < 1:
        parser.error("--seed must be at least 0, and --episodes and --updates at least 1")
    options.out.mkdir(parents=True, exist_ok=True)

    torch.set_num_threads(1)  # The matrices are too small to gain from more.
    torch.manual_seed(options.seed)
    case = CASES[options.case]
    envs = cio_gym.make_vec(case["env"], options.episodes, **case["args"])
    model = Filter(envs.unwrapped.task)
    cuts, costs = collect(envs, model.probes, SEEDS_PER_RUN * (options.seed + 1))
    train(model, cuts, costs, options.updates)
    torch.save(model.state_dict(), path := options.out / f"{options.case}.pt")
    print(f"Saved {path} after {time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main()
