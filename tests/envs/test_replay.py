"""`cio/Replay-v0`, and the file that it reads."""

import json

import numpy as np
import pytest

import cio_gym
from cio_gym.envs.instance import read_instance
from tests.support import make

BY_HAND = {
    "cost": [0.6, 0.8],
    "menus": [[[0, 0], [1, 0]], [[0, 0.5], [0.5, 0], [0, 0]], [[0, 1], [0, 0], [0, 0]]],
    "shown": [0, 1, 2],
}


@pytest.fixture
def written(tmp_path):
    def write(text=None, **changes):
        path = tmp_path / "instance.json"
        path.write_text(json.dumps(BY_HAND | changes) if text is None else text)
        return path

    return write


def test_regret_is_against_the_best_option_and_the_gap_against_the_one_shown(written):
    env = make("Replay", path=written())
    seen, _ = env.reset(seed=0)
    assert (seen["options"].tolist(), seen["available"].tolist()) == (
        [[0, 0], [1, 0], [0, 0]],
        [1, 1, 0],
    )
    steps = [env.step([-1, -2]) for _ in range(3)]
    assert [step[-1]["regret"] for step in steps] == pytest.approx([0.6, 0.4, 0.8])
    assert [step[0]["feature_gap"].tolist() for step in steps] == [[1, 0], [-0.5, 0.5], [0, 1]]
    assert [step[0]["expert_action"].argmax() for step in steps] == BY_HAND["shown"]
    assert [step[3] for step in steps] == [False, False, True]


def test_another_true_cost_has_an_expert_who_is_optimal_for_it(written):
    env = make("Replay", path=written())
    env.reset(options={"true_cost": [-1, 0.1]})
    assert env.step([1, 1])[0]["expert_action"].argmax() == 1
    env.reset()
    assert env.step([1, 1])[0]["expert_action"].argmax() == 0


def test_it_can_look_just_like_multiple_choice(written):
    path = written(menus=BY_HAND["menus"][1:], shown=[2, 1], observations="MultipleChoice")
    ours = make("Replay", path=path).unwrapped.task
    theirs = make("MultipleChoice", dim=2, options=3).unwrapped.task
    assert (ours.observation_space, ours.diameter) == (theirs.observation_space, theirs.diameter)
    draws = [task.sample_costs(np.random.default_rng(0), 5) for task in (ours, theirs)]
    np.testing.assert_array_equal(*draws)


def with_second(menu):
    return {"menus": [BY_HAND["menus"][0], menu, BY_HAND["menus"][2]]}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (with_second([[0, 0], [1, 0.01]]), "round 2: two options are 1.00005 apart"),
        (with_second([[0, 0], [1e200, 1e200]]), "round 2: two options are inf apart"),
        (with_second([[0.4, 0], [0, 0.3]]), "round 2: the best option wins by"),
        (with_second([[0, 0], [1e-7, 0]]) | {"margin": 1e-6}, "round 2: .* wins by 6e-08"),
        (with_second([[0, 0], [0.5]]), "round 2: the menu must be an array of real numbers"),
        (with_second([[0, 0], [0.5, "x"]]), "round 2: the menu must be an array of real numbers"),
        (with_second([[0, 0], [0.5, None]]), "round 2: the menu must be finite"),
        (with_second([[0, 0], [0.5, np.nan]]), "round 2: the menu must be finite"),
        (with_second([[0, 0, 0], [0.5, 0, 0]]), "round 2: its options have 3 features, not 2"),
        (with_second([]), "round 2: the menu must be a non-empty"),
        ({"shown": [0, 3, 1]}, "round 2: shown must be an integer from 0 to 2, not 3"),
        ({"shown": [0, -1, 1]}, "round 2: shown must be an integer"),
        ({"shown": [0, 1.5, 1]}, "round 2: shown must be an integer"),
        ({"shown": [0, 1]}, "round 3: menus has 3 rounds, and shown has 2"),
        ({"lies": 0}, "round 2: the option shown is not the best"),
        ({"options": 2}, "round 2: it has 3 options, but options is 2"),
        ({"observations": "MultipleChoice"}, "round 1: it has 2 options, but options is 3"),
        ({"cost": [3, 4]}, "cost must have length 1, not 5"),
        ({"cost": [0.6, -0.8], "prior": "pointed"}, "no entry of cost may be negative"),
        ({"cost": None}, "it needs cost"),
        ({"lie": 0}, "unknown key 'lie': did you mean 'lies'"),
        ({"format": 2}, "format 2.*upgrade"),
        ({"kind": "cio-gym learner"}, "not a saved instance"),
    ],
)
def test_a_damaged_or_unfair_file_is_refused_with_its_round(written, changes, cause):
    with pytest.raises(ValueError, match=f"instance.json: .*{cause}"):
        make("Replay", path=written(**changes))


def test_a_file_that_was_cut_off_names_the_round_in_which_it_ends(written):
    text = json.dumps(BY_HAND)
    with pytest.raises(ValueError, match="round 2: it is damaged"):
        make("Replay", path=written(text[: text.index("[0.5, 0]")]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_what_windows_saves_is_read_and_saved_again_whole(encoding, tmp_path):
    (path := tmp_path / "a.json").write_text(json.dumps(BY_HAND, indent=2), encoding)
    read_instance(path).save(path)
    assert json.loads(path.read_text()).items() >= BY_HAND.items()
    assert read_instance(path).lying_rounds == [1]


@pytest.mark.slow
def test_an_instance_is_a_case_of_a_suite_whose_runs_follow_the_file(written, tmp_path):
    suite = tmp_path / "suite.toml"
    suite.write_text(
        'seeds = 1\nscore = "anchored"\n[[cases]]\nenv = "Replay"\nargs = {path = "instance.json"}'
    )
    regrets = []
    for cost in ([0.6, 0.8], [0.8, 0.6]):
        written(cost=cost)
        runs = cio_gym.bench(suite, ["perceptron"], out=tmp_path / "out", jobs=1)
        regrets += runs["regret"].tolist()
    assert regrets == pytest.approx([0.4, 0.3])
