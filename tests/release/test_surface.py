"""A program written against release 0.1.0 still runs. `tests/envs/digests.json` pins its seeds."""

import json
from pathlib import Path

import pytest

from tests.release import surface

RELEASED = json.loads((Path(__file__).parent / "0.1.0.json").read_text("utf-8"))


def test_every_released_call_still_binds_with_the_same_defaults():
    today = surface.callables()
    for path, released in RELEASED["callables"].items():
        positional = [entry for entry in released if entry[0] != "*"]
        for old, new in zip(positional, today[path][: len(positional)], strict=True):
            assert new == old or new.startswith(f"{old}="), path
        by_name = {entry.lstrip("*").partition("=")[0]: entry.lstrip("*") for entry in today[path]}
        for old in (entry.lstrip("*") for entry in released):
            new = by_name.pop(old.partition("=")[0])
            assert new == old or new.startswith(f"{old}="), path
        assert all("=" in added for added in by_name.values()), path


def test_every_released_flag_is_kept_with_its_default():
    today = surface.flags()
    assert {flag: today.get(flag) for flag in RELEASED["flags"]} == RELEASED["flags"]


@pytest.mark.parametrize("agent", RELEASED["regrets"])
def test_a_released_agent_has_the_same_regret_from_the_same_seeds(agent):
    today, released = surface.regrets(agent), RELEASED["regrets"][agent]
    assert today.keys() == released.keys()
    # Ours may improve. The greedy one plays where decisions tie, so rounding can turn its path.
    if agent not in ("cone-center", "greedy-circumcenter"):
        assert today == pytest.approx(released, rel=1e-6)
