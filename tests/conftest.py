import os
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
    if config.getoption("--thorough"):
        from hypothesis import settings

        settings.register_profile("thorough", max_examples=3000)
        settings.load_profile("thorough")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The tests of every id are slow on a roster, whose every step calls HiGHS."""
    for item in items:
        heavy = "[Roster" in item.name and item.path.name != "test_planning.py"
        if heavy or (item.path.name == "test_cone_center.py" and "[Portfolio" in item.name):
            item.add_marker(pytest.mark.slow)
