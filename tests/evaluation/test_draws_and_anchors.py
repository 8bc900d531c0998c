import json
import math

import numpy as np
import pytest
from scipy import stats

import cio_gym
from cio_gym.evaluation.agents.settings import parse_settings
from cio_gym.evaluation.bench.anchors import measure_anchor
from cio_gym.evaluation.bench.draws import drawn
from cio_gym.evaluation.bench.suites import load_suite
from cio_gym.evaluation.playing.episode import timed_episode
from cio_gym.evaluation.playing.single_run import run_one
from tests.support import make

SUITE = """
score = "anchored"
seeds = 3
seed_spacing = 100
agents = ["ogd", "mine.py:Faulty"]

[[cases]]
name = "exact"
env = "PairwiseChoice"
args = { dim = 3, horizon = 32 }
extra_agents = ["online-logit"]

[[cases]]
name = "noisy"
env = "PairwiseChoice"
args = { dim = 3, horizon = 32 }
draw = { mistake_rate = [0.01, 0.5] }
"""


def test_draws_are_log_uniform_independent_and_whole_between_integers():
    ranges = {"rate": [0.001, 10.0], "other": [0.001, 10.0], "count": [1, 3]}
    rate, other, count = zip(*(drawn(ranges, seed).values() for seed in range(2000)), strict=True)
    assert stats.kstest(rate, stats.loguniform(0.001, 10).cdf).pvalue > 0.01
    assert abs(stats.spearmanr(rate, other).statistic) < 0.06
    assert np.bincount(count)[1:] / 2000 == pytest.approx(
        np.diff(np.log([1, 2, 3, 4])) / np.log(4), abs=0.03
    )


@pytest.mark.slow
def test_a_bench_records_draws_that_replay_and_says_what_each_agent_uses(lab):
    (lab / "suite.toml").write_text(SUITE)
    runs = cio_gym.bench("suite.toml", out="out", seed_offset=2**62, jobs=1)
    uses = {"online-logit": "cuts", "ogd": "gaps", "mine.py:Faulty": "undeclared"}
    assert dict(zip(runs["agent"], runs["uses"], strict=True)) == uses
    assert runs["agent_seconds"].gt(0).all()
    noisy = runs.query("case == 'noisy'")
    assert sorted(set(noisy["seed"] - 2**62)) == [100, 101, 102]
    assert (noisy["drawn"].nunique(), len(noisy.groupby(["seed", "drawn"]))) == (3, 3)
    for run in noisy.query("agent == 'ogd'").itertuples():
        arguments = {"dim": 3, "horizon": 32} | parse_settings(run.drawn)
        assert run_one("PairwiseChoice", arguments, "ogd", run.seed, None)["regret"] == run.regret

    anchors = [case["anchor"] for case in json.loads((lab / "out/bench.json").read_text())["cases"]]
    assert anchors == [measure_anchor(case) for case in load_suite("suite.toml", 1).cases]


def test_a_drawn_horizon_is_refused_before_any_run(lab):
    case = 'env = "cio/Purchase-v0"\ndraw = { horizon = [5, 30] }'
    (lab / "suite.toml").write_text(f'agents = ["ogd"]\n[[cases]]\n{case}')
    with pytest.raises(ValueError, match="case 1: horizon cannot be drawn"):
        load_suite("suite.toml")


def test_another_range_is_another_case(lab):
    keys = []
    for text in (SUITE, SUITE.replace("0.5]", "0.4]")):
        (lab / "suite.toml").write_text(text)
        keys += [case.key for case in load_suite("suite.toml").cases]
    assert len(set(keys)) == 3


def test_an_anchor_is_the_regret_of_a_coin_toss_where_that_is_known(lab):
    # Half the time a guess loses 2 |v @ cost|, which in three dimensions is uniform on [0, 2].
    (lab / "suite.toml").write_text(SUITE)
    assert measure_anchor(load_suite("suite.toml").cases[0]) == pytest.approx(0.5, abs=0.05)


def test_the_agents_time_leaves_out_the_environments():
    env, now = make("PairwiseChoice", horizon=5).unwrapped, [0.0]
    agent = cio_gym.make_agent("ogd", env.task)

    def costing(method, seconds):
        def call(*arguments):
            now[0] += seconds
            return method(*arguments)

        return call

    agent.act, agent.update = costing(agent.act, 1), costing(agent.update, 10)
    env.step = costing(env.step, 100)
    episode = timed_episode(env, agent, 0, lambda: now[0])
    assert (episode.agent_seconds, episode.seconds) == (55, 555)
    assert not math.isnan(cio_gym.run_episode(env, agent, 0).agent_seconds)
