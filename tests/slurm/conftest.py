import os
from contextlib import ExitStack, chdir

import pytest

from tests.pipeline import helpers
from tests.slurm.cluster import ACCOUNTING, Cluster, obstacle


def _require(reason):
    if reason:
        (pytest.fail if os.environ.get("HAWKES_SIM_REQUIRE_SLURM") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def _usable():
    _require(obstacle())


@pytest.fixture
def site(_usable):
    """Starts a cluster with the given settings."""
    with ExitStack() as stack:

        def start(**settings):
            _require(settings.get("accounting") and obstacle(ACCOUNTING))
            slurm = Cluster(**settings)
            stack.callback(slurm.stop)
            slurm.start()
            return slurm

        yield start


@pytest.fixture
def cluster(site):
    return site()


@pytest.fixture(scope="session")
def undisturbed(_usable, tmp_path_factory):
    """A finished local run, and its config: two jobs of ten shards or so."""
    folder = tmp_path_factory.mktemp("local")
    mapping = helpers.config(studies={"a": helpers.study(baselines=[300, 1000], paths=8e5)})
    with chdir(folder):
        plan = helpers.plan(mapping)
    mapping["jobs"] = {"minutes": plan.seconds(plan.missing) / 60 / 1.6}
    helpers.save(mapping, folder / "config.yaml")
    helpers.command("hawkes-sim", "run", cwd=folder)
    return folder, mapping


@pytest.fixture
def folder(undisturbed, tmp_path):
    """A working folder with that config, for `hawkes-sim run` and for plain Snakemake."""
    (tmp_path / "Snakefile").write_text(
        "from hawkes_sim.pipeline import SNAKEFILE\n\ninclude: SNAKEFILE\n"
    )
    helpers.save(undisturbed[1], tmp_path / "config/config.yaml")
    return tmp_path
