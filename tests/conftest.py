import os
import re
from pathlib import Path

import pytest

# Test processes share the cores, and the matrices are too small to gain from threads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def public_data():
    if not os.environ.get("CIO_DATA"):
        pytest.skip("CIO_DATA does not name the folder of public data")
    return Path(os.environ["CIO_DATA"])


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="search thirty times as long")


def pytest_configure(config):
    from cio_gym._support.jit import always_compile

    always_compile()  # test_kernels.py holds the other way of running a kernel to this one.
    if config.getoption("--thorough"):
        from hypothesis import settings

        settings.register_profile("thorough", max_examples=3000)
        settings.load_profile("thorough")


# Tests whose ids match these start processes, or solve many programs. A roster's step calls HiGHS.
SLOW = re.compile(
    r"""
    evaluation/test_(bench|edited_code|logs_and_limits|report|solver_calls|draws_and_anchors).py
    | test_borlange_gives
    | (?<!test_planning.py)::.*\[Roster | test_cone_center.py.*\[Portfolio
    | test_every_agent.py.*\[learner | test_the_search_finds_no_menus.*cone-center
    | test_a_batch_and_a_replay_agree
    """,
    re.VERBOSE,
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW.search(item.nodeid):
            item.add_marker(pytest.mark.slow)
