"""A program written against any release still runs. `tests/envs/digests.json` pins the seeds."""

import json
from pathlib import Path

import pytest

from tests.release import surface

# The first two releases both called themselves 0.1.0, so each goes by its commit.
FILES = {
    "8824fe4": "0.1.0.json",
    "1a520fd": "1a520fd/surface.json",
    "15a240e": "15a240e/surface.json",
}
RELEASES = {
    release: json.loads((Path(__file__).parent / file).read_text("utf-8"))
    for release, file in FILES.items()
}
# These left ties on the prior's boundary to chance. That was a fault, and only Knapsack has one.
CORRECTED = {"8824fe4": {"Knapsack"}, "1a520fd": {"Knapsack"}}
AGENTS = [(release, agent) for release, pins in RELEASES.items() for agent in pins["regrets"]]


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_call_still_binds_with_the_same_defaults(release):
    today = surface.callables()
    for path, released in RELEASES[release]["callables"].items():
        positional = [entry for entry in released if entry[0] != "*"]
        for old, new in zip(positional, today[path][: len(positional)], strict=True):
            assert new == old or new.startswith(f"{old}="), path
        by_name = {entry.lstrip("*").partition("=")[0]: entry.lstrip("*") for entry in today[path]}
        for old in (entry.lstrip("*") for entry in released):
            new = by_name.pop(old.partition("=")[0])
            assert new == old or new.startswith(f"{old}="), path
        assert all("=" in added for added in by_name.values()), path


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_flag_is_kept_with_its_default(release):
    today, released = surface.flags(), RELEASES[release]["flags"]
    assert {flag: today.get(flag) for flag in released} == released


@pytest.mark.parametrize(("release", "agent"), AGENTS)
def test_a_released_agent_has_the_same_regret_from_the_same_seeds(release, agent):
    today, released = surface.regrets(agent), RELEASES[release]["regrets"][agent]
    assert today.keys() == released.keys()
    # Ours may improve. The greedy one plays where decisions tie, so rounding can turn its path.
    if agent not in ("cone-center", "learner", "greedy-circumcenter"):
        kept = released.keys() - CORRECTED.get(release, set())
        assert {name: today[name] for name in kept} == pytest.approx(
            {name: released[name] for name in kept}, rel=1e-6
        )
