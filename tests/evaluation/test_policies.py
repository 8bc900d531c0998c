"""Each kind of trained policy acts as in its own library, or is refused."""

import gc
import random
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation, RescaleAction, StickyAction

import cio_gym
from cio_gym.evaluation.agents.specs import AgentSpec
from tests.support import cio, make

torch = pytest.importorskip("torch", reason="PyTorch is in the extra `rl`")
sb3 = pytest.importorskip("stable_baselines3", reason="Stable-Baselines3 is in the extra `rl`")
contrib = pytest.importorskip("sb3_contrib", reason="sb3-contrib is in the extra `rl`")
vec = sb3.common.vec_env
pytestmark = [pytest.mark.rl, pytest.mark.filterwarnings("ignore:.*precision lowered")]

HORIZON = 12
ON = {"n_steps": 16, "batch_size": 16, "n_epochs": 1}
OFF = {"buffer_size": 50, "learning_starts": 14, "batch_size": 4}


class Tap(gym.Wrapper):
    """Notes what reaches the environment."""

    def reset(self, **arguments):
        self.taken = getattr(self, "taken", [])
        return self.env.reset(**arguments)

    def step(self, action):
        self.taken.append(np.array(getattr(action, "value", action), float))
        return self.env.step(action)


class OwnSAC(sb3.sac.MultiInputPolicy):
    pass


def pairwise():
    return make("PairwiseChoice", dim=3, horizon=HORIZON)


def rescaled(env):
    return RescaleAction(env, 0, 1)


def viewed(env):
    return cio_gym.wrappers.ScaledObservation(cio_gym.wrappers.RunningSummary(env))


def stacked(envs):
    return vec.VecFrameStack(envs, 3)


def train(algorithm, options, wrap=None, layers=(), base=pairwise):
    """Save a briefly trained policy, and return the actions that its library takes on seed 5."""
    envs = vec.DummyVecEnv([lambda: (wrap or (lambda env: env))(base())])
    for layer in layers:
        envs = layer(envs)
    kind = "MultiInput" if isinstance(envs.observation_space, gym.spaces.Dict) else "Mlp"
    name = f"{kind}{'Lstm' * (algorithm is contrib.RecurrentPPO)}Policy"
    model = algorithm(**{"policy": name, "env": envs, "seed": 0} | options).learn(16)
    model.save("policy.zip")
    if (normalize := model.get_vec_normalize_env()) is not None:
        normalize.save("stats.pkl")
        normalize.training = False

    env, actions, state = envs.unwrapped.envs[0], [], None
    real_step = env.unwrapped.step
    env.unwrapped.step = lambda a: actions.append(getattr(a, "value", a)) or real_step(a)
    envs.seed(5)
    seen = envs.reset()
    for _ in range(HORIZON):
        masked = algorithm is contrib.MaskablePPO
        masks = {"action_masks": np.stack(envs.env_method("action_masks"))} if masked else {}
        action, state = model.predict(seen, state, deterministic=True, **masks)
        seen = envs.step(action)[0]
    return np.array(actions)


def played(agent="policy.zip", base=pairwise, seed=0, **parameters):
    env = Tap(base())
    if isinstance(agent, str):
        agent = cio_gym.make_agent(agent, env.unwrapped.task, seed, **parameters)
    cio_gym.run_episode(env, agent, 5)
    return np.array(env.taken)


STATISTICS = {"statistics": "stats.pkl"}
KINDS = {
    "PPO": (sb3.PPO, ON, None, (), {}),
    "gSDE": (sb3.PPO, ON | {"use_sde": True}, None, (), {}),
    "A2C": (sb3.A2C, {}, None, (), {}),
    "SAC": (sb3.SAC, OFF, None, (), {}),
    "own SAC": (sb3.SAC, OFF | {"policy": OwnSAC}, None, (), {}),
    "TD3": (sb3.TD3, OFF, None, (), {}),
    "DDPG": (sb3.DDPG, OFF, None, (), {}),
    "TQC": (contrib.TQC, OFF, None, (), {}),
    "TRPO": (contrib.TRPO, {"n_steps": 16, "batch_size": 16}, None, (), {}),
    "CrossQ": (contrib.CrossQ, OFF, FlattenObservation, (), {"wrappers": "FlattenObservation"}),
    "ARS": (contrib.ARS, {"n_delta": 2}, viewed, (), {"wrappers": viewed}),
    "QRDQN": (contrib.QRDQN, OFF, cio_gym.DirectDecisions, (), {"wrappers": "DirectDecisions"}),
    "recurrent, normalized": (contrib.RecurrentPPO, ON, None, [vec.VecNormalize], STATISTICS),
    "recurrent": (contrib.RecurrentPPO, ON, None, (), {}),
    "DQN": (sb3.DQN, OFF, cio_gym.DirectDecisions, (), {"wrappers": "DirectDecisions"}),
    "flat": (sb3.PPO, ON, FlattenObservation, (), {"wrappers": [FlattenObservation]}),
    "rescaled": (sb3.PPO, ON, rescaled, (), {"wrappers": "RescaleAction(0, max_action=1)"}),
    "views": (sb3.PPO, ON, viewed, (), {"wrappers": "RunningSummary, ScaledObservation"}),
    "stacked": (sb3.PPO, ON, None, [stacked], {"wrappers": "VecFrameStack(3)"}),
    "normalized": (sb3.PPO, ON, None, [vec.VecNormalize], STATISTICS),
    "normalized SAC": (sb3.SAC, OFF, None, [vec.VecNormalize], STATISTICS),
    "normalized view": (
        sb3.SAC,
        OFF,
        viewed,
        [vec.VecNormalize],
        STATISTICS | {"wrappers": viewed},
    ),
    "rewards only": (sb3.PPO, ON, None, [lambda e: vec.VecNormalize(e, norm_obs=False)], {}),
    "normalized, stacked": (
        *(sb3.PPO, ON, None, [vec.VecNormalize, stacked]),
        STATISTICS | {"wrappers": "VecFrameStack(3)"},
    ),
    "stacked, normalized": (
        *(sb3.PPO, ON, None, [stacked, vec.VecNormalize]),
        STATISTICS | {"wrappers": "VecFrameStack(3)"},
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_policy_acts_as_in_its_library_and_is_refused_without_what_it_needs(kind, lab):
    *training, parameters = KINDS[kind]
    expected = train(*training)
    np.testing.assert_array_equal(played(**parameters), expected)
    assert expected.any()
    for left_out in parameters:
        with pytest.raises(ValueError, match=r"statistics|trained on the .* but here they are"):
            played(**{key: value for key, value in parameters.items() if key != left_out})


def test_a_maskable_policy_gets_its_masks(lab):
    rows = [
        f"{i // 4},{int(i % 4 == 0)},{i * 7 % 11},{i % 3}"
        for i in range(4 * HORIZON)
        if i % 7 < 4 or i % 4 == 0
    ]
    (lab / "log.csv").write_text("\n".join(["trip,chosen,price,time", *rows]))

    def log():
        return make(
            "ChoiceLog", table="log.csv", case="trip", choice="chosen", features=["price", "time"]
        )

    expected = train(contrib.MaskablePPO, ON, cio_gym.DirectDecisions, base=log)
    np.testing.assert_array_equal(played(base=log, wrappers="DirectDecisions"), expected)


def test_loading_and_sampling_leave_the_callers_generators_alone(lab):
    def states():
        return random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()  # noqa: NPY002

    train(sb3.PPO, ON | {"seed": 3})
    before = states()
    first, again, other = (played(seed=seed, deterministic=False) for seed in (1, 1, 2))
    assert states() == before
    assert (first == again).all()
    assert (first != other).any()


def test_a_bench_plays_a_policy_for_each_case_and_says_why_one_does_not_fit(lab):
    train(sb3.PPO, ON, FlattenObservation)
    (lab / "policy.zip").rename(lab / "free.zip")
    agents = ["p={case}.zip(wrappers=[FlattenObservation])", "bare=free.zip"]
    result = cio(
        "bench",
        "suite.toml",
        "--out",
        "out",
        "--seeds",
        1,
        "--jobs",
        1,
        *(f"--agent={a}" for a in agents),
    )
    assert result.returncode == 1
    assert "p: no file for pointed" in result.stderr
    assert (
        "bare: unsupported on free: free.zip was trained on the observations Box" in result.stderr
    )
    assert cio_gym.standings("out", by_case=True).query("status == 'ok'")["agent"].tolist() == ["p"]


class Recurrent(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.cell, self.drop = torch.nn.GRUCell(13, 3), torch.nn.Dropout()

    def forward(self, seen, memory=None):
        memory = self.cell(self.drop(seen), memory)
        return memory, memory


@pytest.mark.parametrize("recurrent", [False, True])
def test_a_torch_module_acts_as_in_a_bare_loop(recurrent):
    module = Recurrent() if recurrent else torch.nn.Linear(13, 3)
    task, wrappers = pairwise().unwrapped.task, [FlattenObservation, rescaled]
    ours = played(cio_gym.TorchPolicy(module, task, wrappers=wrappers, recurrent=recurrent))
    assert module.training
    env, memory = rescaled(FlattenObservation(tap := Tap(pairwise()))), None
    seen = env.reset(seed=5)[0]
    for _ in range(HORIZON):
        batch = torch.tensor(seen[None], dtype=torch.float32)
        action, memory = module.eval()(batch, memory) if recurrent else (module(batch), None)
        seen = env.step(action[0].detach().numpy())[0]
    np.testing.assert_array_equal(ours, tap.taken)


def test_memory_is_never_dropped_in_silence():
    with pytest.raises(ValueError, match="recurrent=True"):
        played(
            cio_gym.TorchPolicy(Recurrent(), pairwise().unwrapped.task, wrappers=FlattenObservation)
        )


def test_wrappers_see_neither_the_regret_nor_the_environment_and_leave_no_thread():
    class Spy(gym.Wrapper):
        def step(self, action):
            seen, reward, *_, info = result = self.env.step(action)
            assert reward == -np.linalg.norm(seen["feature_gap"])
            assert set(info) == {"match"}
            assert not hasattr(self.unwrapped, "true_cost")
            return result

    env, before = (
        make("PairwiseChoice", dim=3, horizon=9, reward="regret"),
        set(threading.enumerate()),
    )
    wrappers = [Spy, lambda env: StickyAction(env, 0.5), FlattenObservation]
    agent = cio_gym.TorchPolicy(torch.nn.Linear(13, 3), env.unwrapped.task, wrappers=wrappers)
    assert len(cio_gym.run_episode(env, agent, 0).regret) == 9
    (thread,) = set(threading.enumerate()) - before
    del agent
    gc.collect()
    thread.join(60)
    assert not thread.is_alive()


@pytest.mark.filterwarnings("ignore:.*penalty")
def test_a_policy_cannot_set_its_own_fine_for_an_infeasible_decision():
    class Everything(torch.nn.Module):
        def forward(self, seen):
            return torch.ones_like(seen["prices"])

    env = make("Knapsack", dim=4, horizon=5)
    agent = cio_gym.TorchPolicy(Everything(), env.unwrapped.task, wrappers="DirectDecisions(0)")
    assert (cio_gym.run_episode(env, agent, 0).regret == env.unwrapped.task.diameter).all()


@pytest.mark.parametrize(
    ("wrappers", "cause"),
    [
        ("FlatenObservation", "did you mean FlattenObservation"),
        ("RescaleAction(0)", "max_action"),
        ("VecNormalize", "statistics=FILE"),
        ("FlattenObservation, NormalizeObservation", "update_running_mean"),
        ("VecFrameStack(2), ClipAction", "must come before"),
        (lambda env: None, "must return an environment"),
    ],
)
def test_a_bad_wrapper_is_named(wrappers, cause):
    with pytest.raises(ValueError, match=cause):
        cio_gym.TorchPolicy(torch.nn.Identity(), pairwise().unwrapped.task, wrappers=wrappers)


DRAWING = """
import cio_gym
{top}
class Drawing(cio_gym.Agent):
    def act(self, observation):
        import torch
        return (torch.randn(3) + {lean}).numpy()
"""


@pytest.mark.parametrize(("top", "lean"), [("", "0"), ("import torch; W = torch.randn(3)", "W")])
def test_an_agent_that_draws_from_torch_repeats_its_results(lab, top, lean):
    (lab / "drawing.py").write_text(DRAWING.format(top=top, lean=lean))
    first, second = (
        cio_gym.bench("suite.toml", ["drawing.py:Drawing"], jobs=1, seeds=2, seed_offset=offset)
        for offset in (0, 1)
    )
    assert (
        first.query("seed == 1")["regret"].tolist() == second.query("seed == 1")["regret"].tolist()
    )


@pytest.mark.filterwarnings("error:.*is not in .* space")
@pytest.mark.parametrize("name", ["corectron", "cone-center", "random"])
def test_minari_records_a_built_in_agent_exactly_and_without_a_warning(name, lab, monkeypatch):
    minari = pytest.importorskip("minari", reason="Minari is in the extra `rl`")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(lab))
    env = minari.DataCollector(pairwise())
    cio_gym.run_episode(env, cio_gym.make_agent(name, env.unwrapped.task, 0), 5)
    with pytest.warns(UserWarning, match="None"):  # It has no author, and the like.
        episode = env.create_dataset("cio/test-v0")[0]
    np.testing.assert_array_equal(episode.actions, played(name))


@pytest.mark.parametrize("how", ["load", "set_env", "exclude"])
@pytest.mark.parametrize(("algorithm", "options"), [(sb3.PPO, ON), (sb3.SAC, OFF)])
def test_a_normalized_policy_that_is_saved_again_never_plays_raw(algorithm, options, how, lab):
    """The fault: trained with VecNormalize, then loaded with `env=` and saved again."""
    expected = train(algorithm, options, layers=[vec.VecNormalize])
    envs = vec.VecNormalize.load("stats.pkl", vec.DummyVecEnv([pairwise]))
    model = algorithm.load("policy.zip", env=envs if how == "load" else None)
    if how == "set_env":
        model.set_env(envs)
    model.save("policy.zip", exclude=["_last_obs", "_last_original_obs"] * (how == "exclude"))
    with pytest.raises(ValueError, match="trained under VecNormalize"):
        played()
    np.testing.assert_array_equal(played(**STATISTICS), expected)


def test_a_raw_policy_that_is_saved_again_plays_and_refuses_statistics(lab):
    train(sb3.PPO, ON, layers=[vec.VecNormalize])
    expected = train(sb3.PPO, ON)
    sb3.PPO.load("policy.zip", env=pairwise()).save("policy.zip")
    np.testing.assert_array_equal(played(), expected)
    with pytest.raises(ValueError, match="drop its statistics"):
        played(**STATISTICS)


def test_a_zip_says_what_it_uses_itself_or_by_a_parameter(lab):
    model = sb3.PPO("MultiInputPolicy", pairwise())
    model.save("silent.zip")
    model.uses = "gaps"
    model.save("policy.zip")
    said = ["policy.zip", "silent.zip(uses=cuts)", "silent.zip"]
    assert [AgentSpec.create(text).uses for text in said] == ["gaps", "cuts", "undeclared"]
    with pytest.raises(ValueError, match="uses must be"):
        played(uses="everything")
