"""The examples train policies that a bench ranks, and record data sets that load."""

import json
import runpy
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest

import cio_gym
from cio_gym.envs.core.options import NoiseOptions
from tests.support import ROOT

REASON = "it is in the extra `rl`"
torch = pytest.importorskip("torch", reason=REASON)
sb3 = pytest.importorskip("stable_baselines3", reason=REASON)
pytest.importorskip("sb3_contrib", reason=REASON)
minari = pytest.importorskip("minari", reason=REASON)
pytestmark = pytest.mark.rl

EXAMPLES = ROOT / "examples"
CASES = runpy.run_path(str(EXAMPLES / "train_ppo.py"))["CASES"]
AGENTS = {
    "train_ppo": "ppo/{case}.zip(wrappers=[RunningSummary(only=true), ScaledObservation])",
    "train_recurrent_ppo": "lstm/{case}.zip(wrappers=examples/train_recurrent_ppo.py:view)",
    "train_sequence_model": "examples/train_sequence_model.py:Player(weights=sequence/{case}.pt)",
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs an example as its command would, but in this process: PyTorch is slow to import."""
    (tmp_path / "examples").symlink_to(EXAMPLES)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))

    def run(example, *words):
        monkeypatch.setattr(sys, "argv", [example, *map(str, words)])
        runpy.run_path(str(EXAMPLES / f"{example}.py"), run_name="__main__")

    return run


def make(case, **arguments):
    return gym.make(CASES[case]["env"], **CASES[case]["args"], **arguments)


@pytest.mark.parametrize(
    ("example", "case", "budget"),
    [
        ("train_ppo", "menu-8-drift", ["--steps", 30_000]),
        ("train_recurrent_ppo", "pairwise", ["--steps", 60_000]),
        ("train_sequence_model", "mdp", ["--episodes", 64, "--updates", 30]),
    ],
)
def test_an_example_learns_and_its_own_command_ranks_it(run, example, case, budget):
    assert AGENTS[example] in (EXAMPLES / f"{example}.py").read_text("utf-8")
    assert AGENTS[example] in (ROOT / "docs/rl.md").read_text("utf-8")
    run(example, "--case", case, *budget)
    agents = {"learned": AGENTS[example], "random": "random"}
    suite = "rl-v2" if CASES[case]["args"]["horizon"] == 64 else "rl"
    runs = cio_gym.bench(suite, agents, seeds=8, jobs=1).query("case == @case")
    assert (runs["status"] == "ok").all()
    regret = runs.groupby("agent")["regret"].mean()
    assert regret["learned"] < 0.7 * regret["random"]


@pytest.mark.parametrize("case", CASES)
def test_the_sequence_model_plays_on_the_cuts_that_it_trains_on_and_an_exact_experts_are_true(case):
    example = runpy.run_path(str(EXAMPLES / "train_sequence_model.py"))
    envs = cio_gym.make_vec(CASES[case]["env"], 1, **CASES[case]["args"])
    model = example["Filter"](task := envs.unwrapped.task).requires_grad_(False)
    cuts, costs = example["collect"](envs, model.probes, 7)
    exact = not CASES[case]["args"].keys() & NoiseOptions.__annotations__
    assert (cuts[0] @ costs[0, :, :, None] >= -1e-5).all() == exact

    memory = model.begin(1)
    for step in range(task.horizon - 1):
        memory = model(cuts[:, step], memory)
    player = example["Player"].__new__(example["Player"])
    player.task, player.model, player.memory = task, model, model.begin(1)
    env = make(case)
    observation, _ = env.reset(seed=7)
    for _ in range(task.horizon - 1):
        following = env.step(action := player.act(observation))[0]
        player.update(observation, action, np.nan, following)  # It must not read the reward.
        observation = following
    np.testing.assert_allclose(player.act(observation), memory[0][0], atol=1e-3)


def test_training_repeats_from_its_seed(run):
    for out, seed in [("first", 1), ("again", 1), ("other", 2)]:
        run("train_sequence_model", "--episodes", 8, "--updates", 2, "--seed", seed, "--out", out)
    first, again, other = (
        torch.load(f"{out}/pairwise.pt")["cell.weight_ih"] for out in ("first", "again", "other")
    )
    assert first.equal(again)
    assert not first.equal(other)


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_a_data_set_is_recorded_without_a_warning_and_replays_exactly(run, case, flat):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run("record_minari", "corectron", "--case", case, "--episodes", 2, *["--flat"] * flat)
        dataset = minari.load_dataset("cio/example-v0")
        env = dataset.recover_environment()
    assert dataset.total_steps == 2 * CASES[case]["args"]["horizon"]
    assert env.spec.max_episode_steps == env.unwrapped.task.horizon
    assert isinstance(dataset.observation_space, gym.spaces.Box) == flat
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata([0, 1]), strict=True):
        env.reset(seed=int(about["seed"]))
        steps = [env.step(action) for action in episode.actions]
        assert [step[1] for step in steps] == episode.rewards.tolist()
        assert [step[-1]["regret"] for step in steps] == episode.infos["regret"][1:].tolist()
        assert all(action in dataset.action_space for action in episode.actions)
        if flat:
            np.testing.assert_array_equal(episode.observations[1:], [step[0] for step in steps])


def test_a_policy_that_submits_decisions_is_recorded_as_such(run, capsys):
    sb3.PPO("MultiInputPolicy", cio_gym.DirectDecisions(make("purchase"))).save("direct.zip")
    words = ["direct.zip", "--case", "purchase", "--episodes", 1]
    words += ["--parameters", json.dumps({"wrappers": "DirectDecisions"})]
    with pytest.raises(SystemExit):
        run("record_minari", *words)
    assert "add --decisions" in capsys.readouterr().err
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run("record_minari", *words, "--decisions")
    episode = minari.load_dataset("cio/example-v0")[0]
    np.testing.assert_array_equal(episode.actions, episode.observations["agent_action"][1:])
    with pytest.raises(SystemExit):
        run("record_minari", *words, "--decisions")
    assert "exists" in capsys.readouterr().err
