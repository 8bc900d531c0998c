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
    from cio_gym._support.jit import always_compile

    always_compile()  # test_kernels.py holds the other way of running a kernel to this one.
    if config.getoption("--thorough"):
        from hypothesis import settings

        settings.register_profile("thorough", max_examples=3000)
        settings.load_profile("thorough")
