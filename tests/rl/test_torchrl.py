"""TorchRL steps a wrapped batch, and a bench ranks its actor as TorchRL's own rollout does."""

from functools import partial

import numpy as np
import pytest

import cio_gym
from cio_gym.wrappers import DirectDecisions, RunningSummary, ScaledObservation
from tests.evaluation.conftest import SUITE
from tests.support import make
from tests.wrappers.test_direct_decisions import partial_menu

torch = pytest.importorskip("torch", reason="PyTorch is in the extra `rl`")
torchrl = pytest.importorskip("torchrl", reason="TorchRL is in the extra `rl`")
pytestmark = pytest.mark.rl

from tensordict import TensorDict  # noqa: E402
from tensordict.nn import NormalParamExtractor, TensorDictModule  # noqa: E402
from torchrl.envs import ActionMask, GymWrapper, default_info_dict_reader  # noqa: E402
from torchrl.envs.utils import ExplorationType, set_exploration_type  # noqa: E402
from torchrl.modules import ProbabilisticActor, TanhNormal  # noqa: E402

ARGUMENTS = {"dim": 3, "horizon": 20, "reward": "regret"}


def view(env):
    return ScaledObservation(RunningSummary(env, only=True))


def new_actor():
    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Linear(15, 6), NormalParamExtractor())
    module = TensorDictModule(network, ["observation"], ["loc", "scale"])
    return ProbabilisticActor(module, ["loc", "scale"], distribution_class=TanhNormal)


def batch(mode):
    envs = cio_gym.make_vec("cio/PairwiseChoice-v0", 3, autoreset_mode=mode, **ARGUMENTS)
    return GymWrapper(view(envs))


@pytest.mark.parametrize("mode", ["SameStep", "Disabled"])
def test_a_rollout_of_a_wrapped_batch_is_that_of_each_environment_across_episodes(mode):
    envs = batch(mode)
    steps = envs.rollout(
        45, auto_reset=False, tensordict=envs.reset(seed=0), break_when_any_done=False
    )
    assert steps["next", "truncated"].sum() == 6
    for row, own in enumerate(steps):
        env = view(make("PairwiseChoice", **ARGUMENTS))
        seen, _ = env.reset(seed=row)
        for step in own:
            np.testing.assert_array_equal(step["observation"], seen)
            seen, reward, _, truncated, _ = env.step(step["action"].numpy())
            np.testing.assert_array_equal(step["next", "observation"], seen)
            assert step["next", "reward"].item() == pytest.approx(reward)
            # When every row has ended, TorchRL resets even a batch that has just reset itself.
            for _ in range(truncated * (2 if mode == "SameStep" else 1)):
                seen, _ = env.reset()


def test_a_mode_that_torchrl_would_misread_is_refused():
    with pytest.raises(RuntimeError, match="SAME_STEP"):
        batch("NextStep")


def test_a_bench_ranks_an_actor_with_the_score_of_torchrls_own_rollout(tmp_path):
    actor, envs = new_actor(), batch("SameStep")
    start = envs.reset(seed=0)
    with set_exploration_type(ExplorationType.DETERMINISTIC), torch.no_grad():
        rolled = -envs.rollout(20, actor, auto_reset=False, tensordict=start)["next", "reward"].sum(
            (1, 2)
        )

    def act(seen):
        with set_exploration_type(ExplorationType.DETERMINISTIC):
            return actor(TensorDict(observation=torch.as_tensor(seen)))["action"]

    wrappers = ["RunningSummary(only=true)", "ScaledObservation"]
    agents = {"actor": partial(cio_gym.FunctionPolicy, act, wrappers=wrappers), "ogd": "ogd"}
    suite = tmp_path / "suite.toml"
    suite.write_text(SUITE.replace('"AdaptiveAdversary"', '"Purchase"'))
    runs = cio_gym.bench(suite, agents, out=tmp_path / "out", jobs=1)
    own = runs.query("case == 'free' and agent == 'actor'").sort_values("seed")
    assert own["regret"].tolist() == pytest.approx(rolled.tolist(), rel=1e-5)
    assert cio_gym.standings(tmp_path / "out")["rank"].notna().all()


def test_an_actor_given_as_a_module_is_not_taken_for_a_recurrent_one():
    env = make("PairwiseChoice", **ARGUMENTS)
    agent = cio_gym.TorchPolicy(new_actor(), env.unwrapped.task, wrappers=view)
    with pytest.raises(ValueError, match="FunctionPolicy") as refusal:
        cio_gym.run_episode(env, agent, 0)
    assert "recurrent" not in str(refusal.value)


def test_torchrl_samples_only_options_on_offer():
    env = DirectDecisions(make("Custom", make_problem=partial_menu, horizon=30, diameter=20))
    env = GymWrapper(ScaledObservation(env), categorical_action_encoding=True)
    spec = {"action_mask": torchrl.data.Binary(4, dtype=torch.bool)}
    env.set_info_dict_reader(default_info_dict_reader(["action_mask"], spec))
    steps = env.append_transform(ActionMask()).rollout(30)  # An option not on offer would raise.
    assert len(steps["action"].unique()) == 4
