"""Train a small recurrent network to estimate the hidden cost from the rounds so far.

    python examples/train_sequence_model.py --case menu-6-mistakes
    cio bench rl-v2 --agent "examples/train_sequence_model.py:Player(weights=sequence/{case}.pt)"

This is supervised learning: each round of a training episode is labelled with its true cost. The
label enters the loss and nothing else. The network reads only cuts: the features of decisions that
the expert passed over, less those of its own. It needs PyTorch, and docs/rl.md has its results.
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
from torch.nn.functional import cosine_similarity, normalize, silu, softplus

import cio_gym
from cio_gym.problems import Problem
from cio_gym.toolkit import Array, Observation

SUITES = [files("cio_gym") / f"evaluation/suites/{name}.toml" for name in ("rl-v2", "rl")]
CASES = {c["name"]: c for suite in SUITES for c in tomllib.loads(suite.read_text("utf-8"))["cases"]}
# The suites test on seeds below 100,000. Each training seed has a million of its own, above those.
SEEDS_PER_RUN = 1_000_000

# A round is kept as this many cuts, padded with zeros. The network reads the most surprising few.
MOST_CUTS, CUTS_READ = 24, 6
# A problem that cannot list its cuts is solved for this many costs, to find rival decisions.
PROBES = 24

WIDTH, BATCH, LEARNING_RATE = 24, 96, 0.02
# An update follows its gradient back through this many rounds.
SPAN = 16

# The belief's mean and covariance, and the GRU's state.
Memory = tuple[Tensor, Tensor, Tensor]


def round_cuts(problem: Problem, expert: Array, probes: Array) -> Array:
    """What one decision of the expert shows, as MOST_CUTS rows."""
    cuts = problem.cuts(expert)
    if cuts is None:
        rivals = {decision.tobytes(): decision for decision in map(problem.solve, probes)}
        cuts = np.array([*map(problem.features, rivals.values())]) - problem.features(expert)
    cuts = cuts[cuts.any(axis=1)]
    if len(cuts) > MOST_CUTS:  # Keep those that some likely cost breaks by the most.
        margins = (cuts @ probes.T).min(axis=1) / np.linalg.norm(cuts, axis=1)
        cuts = cuts[margins.argsort()[:MOST_CUTS]]
    padded = np.zeros((MOST_CUTS, problem.dim), np.float32)
    padded[: len(cuts)] = cuts
    return padded


class Filter(nn.Module):
    """A Kalman filter for the cost, in which a GRU decides what to forget and what to believe.

    The layers see only how a cut lies against the belief, never its coordinates. So what they learn
    of one direction holds for all, and a few thousand episodes are enough.
    """

    def __init__(self, task: cio_gym.Task) -> None:
        super().__init__()
        if task.sample_costs is None or task.feedback != "best":
            raise cio_gym.UnsupportedTask("it needs sample_costs, and an expert who shows the best")
        costs = task.sample_costs(np.random.default_rng(0), 2000)
        self.probes = costs[:PROBES]
        # The first belief has the costs' own moments, widened a little.
        directions = normalize(torch.tensor(costs, dtype=torch.float32))
        self.register_buffer("mean", directions.mean(0))
        self.register_buffer("covariance", directions.T.cov() + 0.01 * torch.eye(task.dim))
        self.read = nn.Sequential(nn.Linear(5, WIDTH), nn.SiLU())
        self.cell = nn.GRUCell(WIDTH, WIDTH)
        self.of_cut, self.of_past = nn.Linear(WIDTH, WIDTH), nn.Linear(WIDTH, WIDTH)
        self.weigh, self.gate = nn.Linear(WIDTH, 2), nn.Linear(WIDTH, 3)
        # It starts out taking small steps, and forgetting next to nothing.
        nn.init.constant_(self.weigh.bias, -0.7)
        nn.init.constant_(self.gate.bias, -5.0)

    def begin(self, episodes: int) -> Memory:
        covariance = self.covariance.expand(episodes, -1, -1)
        return self.mean.expand(episodes, -1), covariance, torch.zeros(episodes, WIDTH)

    def forward(self, cuts: Tensor, memory: Memory) -> Memory:
        """The memory after one more round. `cuts` has the shape (episodes, cuts, dim)."""
        mean, covariance, hidden = memory
        with torch.no_grad():  # The network's inputs: following them back costs more than it gains.
            cuts, real, inputs = most_surprising(cuts, mean, covariance)
        seen = self.read(inputs) * real
        hidden = self.cell(seen.sum(1) / CUTS_READ + seen[:, 0], hidden)
        push, narrow = (
            softplus(self.weigh(silu(self.of_cut(seen) + self.of_past(hidden)[:, None]))) * real
        ).chunk(2, -1)
        forget_mean, forget_spread, doubt = self.gate(hidden).sigmoid().chunk(3, -1)

        # The cost may have changed, so go some way back to the first belief.
        mean = mean.lerp(self.mean, forget_mean)
        covariance = covariance.lerp(self.covariance, forget_spread[..., None])
        # Each cut adds `narrow` to the precision along itself, by Woodbury's identity.
        cuts = cuts / deviations(cuts, covariance)
        reach = cuts @ covariance
        system = torch.eye(cuts.shape[1]) + narrow * (reach @ cuts.mT)
        change = reach.mT @ torch.linalg.solve(system, torch.cat([narrow * reach, push], -1))
        shrink, step = change[..., :-1], change[..., -1:]
        # The expert may have erred, which leaves the belief wider along the step.
        covariance = covariance - shrink + (4 * doubt[..., None] * step) @ step.mT
        return mean + step[..., 0], (covariance + covariance.mT) / 2, hidden


def deviations(cuts: Tensor, covariance: Tensor) -> Tensor:
    """The standard deviation of each `cut @ cost`. The floor lets padding be divided by it."""
    return ((cuts @ covariance) * cuts).sum(-1, keepdim=True).clamp(min=1e-10).sqrt()


def most_surprising(cuts: Tensor, mean: Tensor, covariance: Tensor) -> tuple[Tensor, ...]:
    """The cuts of least margin, which of them are not padding, and five numbers for each."""
    margins = cuts @ mean[..., None] / deviations(cuts, covariance)  # Negative for a surprise.
    margins = margins.where(cuts.any(-1, keepdim=True), torch.inf)
    margins, order = margins.topk(min(CUTS_READ, cuts.shape[1]), 1, largest=False)
    cuts = cuts.take_along_dim(order, 1)
    units = normalize(cuts, dim=-1)
    inputs = [
        margins.asinh(),
        margins.tanh(),
        units @ normalize(mean)[..., None],
        deviations(units, covariance).log(),
        cuts.norm(dim=-1, keepdim=True).log(),
    ]
    return cuts, margins.isfinite(), torch.cat(inputs, -1).clamp(-6, 6)


class Player(cio_gym.Agent):
    """Plays the mean of a trained Filter's belief."""

    uses = "cuts"

    def __init__(self, task: cio_gym.Task, seed: int | None = None, *, weights: str) -> None:
        super().__init__(task, seed)
        self.model = Filter(task).requires_grad_(False)
        saved = torch.load(weights, weights_only=True)
        if saved.keys() != self.model.state_dict().keys():
            raise ValueError(f"{weights} holds the weights of another network: train it again")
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
        self.memory = self.model(torch.tensor(cuts[None]), self.memory)


def collect(envs: VectorEnv, probes: Array, seed: int) -> tuple[Tensor, Tensor]:
    """One episode from each environment: each round's cuts, and the next round's true cost."""
    task = envs.task
    observations, _ = envs.reset(seed=seed)
    # The expert ignores the agent, so any action will do. The last round teaches too late.
    cuts = np.zeros((envs.num_envs, task.horizon - 1, MOST_CUTS, task.dim), np.float32)
    costs = np.zeros((envs.num_envs, task.horizon - 1, task.dim), np.float32)
    for step in track(range(task.horizon - 1), "collecting"):
        following, *_ = envs.step(np.ones((envs.num_envs, task.dim)))
        for row, expert in enumerate(following["expert_action"]):
            problem = task.problem({name: rows[row] for name, rows in observations.items()})
            cuts[row, step] = round_cuts(problem, expert, probes)
        observations, costs[:, step] = following, envs.true_cost
    return torch.from_numpy(cuts[:, :, cuts.any(axis=(0, 1, 3))]), torch.from_numpy(costs)


def train(model: Filter, cuts: Tensor, costs: Tensor, updates: int) -> None:
    optimizer = torch.optim.Adam(model.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, LEARNING_RATE, total_steps=updates)
    # Each row of the batch is at its own span of its own episode, so every update sees all stages.
    episodes, rounds = cuts.shape[:2]
    spans = -(-rounds // SPAN)
    rows, memory = torch.randint(episodes, (BATCH,)), model.begin(BATCH)
    span = torch.randint(spans, (BATCH,))
    for _ in track(range(updates), "training  "):
        steps = span[:, None] * SPAN + torch.arange(SPAN)
        place, means = (rows[:, None], steps.clamp(max=rounds - 1)), []
        for shown in cuts[place].unbind(1):
            memory = model(shown, memory)
            means.append(memory[0])
        # Between `v` and `-v`, for a uniform `v`, expected regret is proportional to this loss.
        loss = 1 - cosine_similarity(torch.stack(means, 1), costs[place], -1)[steps < rounds].mean()
        optimizer.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 0.1)
        optimizer.step()
        schedule.step()

        span = (span + 1) % spans
        rows = rows.where(span > 0, torch.randint(episodes, (BATCH,)))
        memory = tuple(part.detach() for part in memory)
        for part, first in zip(memory, model.begin(1), strict=True):
            part[span == 0] = first


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--case", choices=CASES, default="pairwise")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--episodes", type=int, default=2048)
    parser.add_argument("--updates", type=int, default=500)
    parser.add_argument("--out", type=Path, default="sequence", help="the folder for CASE.pt")
    options = parser.parse_args()
    if options.seed < 0 or min(options.episodes, options.updates) < 1:
        parser.error("--seed must be at least 0, and --episodes and --updates at least 1")
    options.out.mkdir(parents=True, exist_ok=True)

    torch.set_num_threads(1)  # The matrices are too small to gain from more.
    torch.manual_seed(options.seed)
    case = CASES[options.case]
    envs = cio_gym.make_vec(case["env"], options.episodes, **case["args"])
    model = Filter(envs.task)
    cuts, costs = collect(envs, model.probes, SEEDS_PER_RUN * (options.seed + 1))
    train(model, cuts, costs, options.updates)
    torch.save(model.state_dict(), path := options.out / f"{options.case}.pt")
    print(f"Saved {path} after {time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main()
