"""The results in the package are those of today's agents and environments."""

from collections import defaultdict

import pytest

from cio_gym.evaluation.bench.anchors import measure_anchor
from cio_gym.evaluation.bench.shipped import Shipped
from cio_gym.evaluation.bench.suites import load_suite
from tests.evaluation.replays import SHIP, TOLERANCE, changed

each_suite = pytest.mark.parametrize("name", SHIP["SUITES"])


@each_suite
def test_no_shipped_result_is_stale(name):
    suite, results = load_suite(name), Shipped.of(name)
    stale = defaultdict(set)
    for (case, agent), objection in SHIP["stale"](suite, results).items():
        stale[f"{agent}: {objection}"].add(case)
    listed = "".join(f"  {why} ({', '.join(sorted(cases))})\n" for why, cases in stale.items())
    assert not stale, f"Stale:\n{listed}Make them again: python benchmarks/ship.py {name}"
    assert results.anchors.keys() == {case.key for case in suite.cases}


@pytest.mark.slow
@each_suite
def test_a_sample_of_the_shipped_runs_replays(name):
    found = [f"{agent} on {case}" for agent, case in changed(load_suite(name), Shipped.of(name))]
    assert not found, (
        f"These no longer play as they did: {', '.join(found)}. For an agent, run `python "
        "benchmarks/ship.py --agent NAME`. For a case, list the change in `revisions`, in "
        "cio_gym/evaluation/bench/cases.py, and run `python benchmarks/ship.py`."
    )


@pytest.mark.slow
@each_suite
def test_a_sample_of_the_shipped_anchors_is_measured_again(name):
    anchors = Shipped.of(name).anchors
    for case in load_suite(name).cases[::12]:
        assert measure_anchor(case) == pytest.approx(anchors[case.key], rel=TOLERANCE), case.name
