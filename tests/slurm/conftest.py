import os

import pytest

from tests.slurm.cluster import Cluster, obstacle


@pytest.fixture(scope="session")
def _usable():
    if reason := obstacle():
        (pytest.fail if os.environ.get("HAWKES_SIM_REQUIRE_SLURM") else pytest.skip)(reason)


@pytest.fixture
def cluster(_usable):
    slurm = Cluster()
    try:
        slurm.start()
        yield slurm
    finally:
        slurm.stop()
