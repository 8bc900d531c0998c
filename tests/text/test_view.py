"""Environments in words."""

import dataclasses
import pickle
import re

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

import cio_gym
from cio_gym.problems import Knapsack, Menu, Network
from cio_gym.problems.subset import Subset
from cio_gym.problems.words import finely
from cio_gym.wrappers import DirectDecisions, TextView
from tests.envs.cases import small
from tests.support import make
from tests.text.players import KINDS, Scripted, expert_in, problem_in, reply_for

every_kind = pytest.mark.parametrize("kind", KINDS)


def plain(kind, **changes):
    return make(KINDS[kind][0], **KINDS[kind][1] | {"horizon": 8} | changes)


@pytest.mark.slow
@every_kind
def test_a_player_who_sees_only_the_text_has_the_regret_of_the_agent_behind_it(kind):
    env = plain(kind)
    task = env.unwrapped.task
    unhinted = dataclasses.replace(
        task, sample_costs=None
    )  # The text does not say how costs are drawn.
    direct, worded = (
        [cio_gym.run_episode(env, agent(), seed) for seed in range(50)]
        for agent in (
            lambda: cio_gym.make_agent("cone-center", unhinted, seed=0),
            lambda: cio_gym.ChatPolicy(Scripted(), task),
        )
    )
    ours, theirs = (sum(episode.regret.sum() for episode in each) for each in (worded, direct))
    assert ours == pytest.approx(theirs, rel=0.1)
    assert not any(episode.unreadable for episode in worded)


@pytest.mark.parametrize("kind", ["menu", "goods", "route"])
def test_the_best_decision_can_be_worked_out_in_any_units(kind):
    env = TextView(plain(kind, horizon=60, units=[1e-9, 1e9]))
    text, _ = env.reset(seed=0)
    for _ in range(60):
        best = problem_in(text)[0].solve(env.unwrapped.true_cost)
        text, *_, info = env.step(reply_for(best))
        assert info["match"] == 1
        assert expert_in(text, len(best)).tolist() == best.tolist()


def test_near_values_are_told_apart_and_round_ones_stay_short():
    column = np.array([1_700_000_001.25, 1_700_000_002.5, 0.1 + 0.2, 0.3, -0.0, 1 / 3])
    assert finely(column) == ["1700000001.25", "1700000002.5", "0.3", "0.3", "0", "0.333333"]


@every_kind
def test_the_text_shows_the_cost_only_through_the_experts_decisions(kind):
    for seed in range(5):
        envs = [TextView(plain(kind)) for _ in range(2)]
        envs[0].reset(seed=seed)
        cost = envs[0].unwrapped.true_cost
        costs = cost, 7 * cost * np.random.default_rng(seed).uniform(0.5, 1, len(cost))
        texts = [
            env.reset(seed=seed, options={"true_cost": c})[0]
            for env, c in zip(envs, costs, strict=True)
        ]
        assert texts[0] == texts[1]
        for reply in ["Answer: 1", "no idea", "Answer: 1, 2"] * 2:
            texts = [re.sub(r"The expert chose .*", "", env.step(reply)[0]) for env in envs]
            assert texts[0] == texts[1]


@pytest.mark.parametrize(
    "reply", ["I have no idea.", "Answer: 6", "Answer: 0", "1, 2, 3, 4, 5", "2, 2"]
)
@pytest.mark.parametrize("penalty", [None, 9.0])
def test_an_unreadable_reply_is_fined_as_an_infeasible_decision_is(reply, penalty):
    env = TextView(plain("knapsack"), penalty)
    direct = DirectDecisions(plain("knapsack"), penalty or env.task.diameter)
    assert env.reset(seed=0)[1]["unreadable"] == 0
    direct.reset(seed=0)
    text, reward, _, _, info = env.step(reply)
    _, theirs, _, _, their_info = direct.step(np.ones(5))
    assert text.startswith("Your reply named no feasible decision. The expert chose goods")
    assert (reward, info["regret"], info["unreadable"]) == (theirs, their_info["regret"], 1.0)
    assert env.step("none")[-1]["unreadable"] == 0


def test_a_choice_log_reads_in_its_own_words():
    table = pd.DataFrame(
        {"trip": [1, 1, 1, 2, 2, 2], "mode": ["bus", "car", "train"] * 2, "took": [0, 0, 1] * 2}
        | {
            "fare (€)": [2.5, 9, 4, 2.5, 8, 4],
            "minutes\nin all": [40, 20, 25] * 2,
            "on": [1, 0, 1] * 2,
        }
    )
    columns = {"case": "trip", "choice": "took", "alternative": "mode", "available": "on"}
    env = TextView(make("ChoiceLog", table=table, features=[*table.columns[3:5]], **columns))
    text, _ = env.reset(seed=0)
    assert "\nOption 3 (train): fare (€) = 4, minutes in all = 25\n" in text
    assert "car" not in text
    assert env.observation_space.contains(text)
    assert env.step("I would take the train.")[-1] == {"match": 1, "unreadable": 0}
    assert env.step("The car.")[-1]["unreadable"] == 1


def test_a_log_may_mix_kinds_and_sizes():
    network = Network([("home", "shop"), ("shop", "home"), ("shop", "work")], np.ones((3, 2)))
    log = [
        (network.route("home", "work"), [2, 1, 1]),
        (Subset(np.arange(8).reshape(4, 2), 2), [0, 1, 0, 1]),
        (Menu(np.eye(2)), [0, 1]),
    ]
    env = TextView(make("DecisionLog", demonstrations=log))
    env.reset(seed=0)
    for reply, named in (
        ("1, 2, 1, 3", "links 1, 1, 2, 3"),
        ("4, 2", "goods 2, 4"),
        ("2", "option 2"),
    ):
        text, *_, info = env.step(reply)
        assert text.startswith(f"You chose {named}. The expert chose {named}.")
        assert info["match"] == 1
    assert text.endswith("That was the last round.")


class Picky(Knapsack):
    def contains(self, decision):
        return super().contains(decision) and sum(decision) <= 1


@pytest.mark.parametrize(
    ("env", "cause"),
    [
        *(
            (name, "only menus")
            for name in ("OccupancyMDP", "Roster", "Portfolio", "SequenceLabeling")
        ),
        ("AdaptiveAdversary", "adaptive"),
        (lambda: make("DecisionLog", demonstrations=[(Picky([1, 1], 2), [1, 0])]), "only menus"),
        (lambda: gym.make_vec("cio/Flights-v0", 2), "single environment"),
        (lambda: DirectDecisions(plain("menu")), "inside DirectDecisions"),
        (lambda: gym.wrappers.FlattenObservation(plain("menu")), "inside observation wrappers"),
        (lambda: gym.make("CartPole-v1"), "wraps the cio"),
    ],
)
def test_what_cannot_be_put_into_words_is_refused(env, cause):
    with pytest.raises(ValueError, match=cause):
        TextView(small(env) if isinstance(env, str) else env())


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_it_is_an_ordinary_environment():
    check_env(env := TextView(plain("flights")), skip_render_check=True)
    first, _ = env.reset(seed=3)
    with pytest.raises(ValueError, match="must be text"):
        env.step(2)
    assert pickle.loads(pickle.dumps(env)).step("1") == env.step("1")
    assert gym.make(env.spec).reset(seed=3)[0] == first
    batch = gym.vector.SyncVectorEnv([lambda: TextView(plain("flights"))] * 2)
    assert batch.reset(seed=3)[0][0] == first
    assert batch.step(("1", "?"))[-1]["unreadable"].tolist() == [0, 1]


def test_a_function_policy_can_play_through_it():
    env = plain("flights")
    agent = cio_gym.FunctionPolicy(lambda text: text[6], env.unwrapped.task, wrappers="TextView")
    assert cio_gym.run_episode(env, agent, seed=0).unreadable == 1
