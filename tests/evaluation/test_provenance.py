"""A bench says what its figures were played on, and where they could mislead."""

import gymnasium as gym
import pytest

import cio_gym
from cio_gym.envs.knapsack import KnapsackEnv
from cio_gym.evaluation.bench.results import Results
from cio_gym.evaluation.bench.store import Store
from cio_gym.evaluation.bench.suites import SHIPPED, load_suite
from cio_gym.evaluation.reporting.markdown import summary

SMALL = '[[cases]]\nenv = "PairwiseChoice"\nargs = { horizon = 5 }\n'


@pytest.mark.parametrize(
    ("old", "new", "edited"),
    [
        ("description", "# A copy.\ndescription", False),
        ('"ogd"', '"rvm"', False),
        ("horizon = 64", "horizon = 8", True),
        ('name = "top-k-40"', 'name = "top-k-40"\ntrack = "other"', True),
    ],
)
def test_a_copy_of_a_built_in_suite_is_edited_if_its_cases_differ(old, new, edited, tmp_path):
    text = (SHIPPED / "rl-v2.toml").read_text("utf-8")
    assert old in text
    (tmp_path / "rl-v2.toml").write_text(text.replace(old, new, 1), "utf-8")
    assert load_suite(tmp_path / "rl-v2.toml").edited == edited


@pytest.mark.parametrize("name", ["rl-v2", "mine"])
def test_the_markdown_names_the_suite_and_seeds_and_warns_of_a_borrowed_name(name, tmp_path):
    (suite := tmp_path / f"{name}.toml").write_text(SMALL)
    cio_gym.bench(suite, ["ogd"], out=tmp_path / "out", seeds=2, seed_offset=7, jobs=1)
    text = summary(Results(Store(tmp_path / "out")))
    assert f"Suite: {name}, version 1. Seeds per case: 2. First seed: 7." in text
    assert ("do not compare with published ones" in text) == (name == "rl-v2")


class Revealing(gym.Wrapper):
    gives_cost_away = True


def revealing():
    return Revealing(KnapsackEnv(prices="independent"))


def test_a_wrapper_can_say_that_it_gives_the_cost_away(tmp_path, monkeypatch):
    name = "Revealing-v0"
    monkeypatch.setitem(gym.registry, name, gym.envs.registration.EnvSpec(name, revealing))
    (tmp_path / "mine.toml").write_text(f'[[cases]]\nenv = "{name}"\n')
    assert load_suite(tmp_path / "mine.toml").cases[0].leaks
