"""Random kills of the driver, its jobs and a node. Nothing but starting the driver again helps."""

import random
import shutil
import subprocess
from collections import Counter
from contextlib import suppress

import pytest

from tests.pipeline.helpers import stamps
from tests.slurm.runs import OWN, PLAIN, assert_same_table, driver

pytestmark = [pytest.mark.slurm, pytest.mark.slow, pytest.mark.xdist_group("slurm")]

KILLS = 100
MEAN_PAUSE = 4.0


def strike(cluster, process, rng):
    """Kill something that is alive, and say what it was."""
    jobs = cluster.jobs("running")
    victim = rng.choices(["driver", "job", "node"], [1, 2 * bool(jobs), bool(jobs)])[0]
    if victim == "driver":
        process.kill()
        process.wait()
        return victim
    job = rng.choice(sorted(jobs))
    with suppress(subprocess.CalledProcessError):  # It may have ended meanwhile.
        if victim == "node":
            cluster.lose_node_of(job)
            cluster.restore_node(jobs[job]["node"])
        elif rng.random() < 0.5:
            cluster.cancel(job)
        else:
            cluster.call("scancel", "--full", "--signal=KILL", str(job))
    return victim


def run_under_fire(cluster, folder, rng, kills):
    """One run to its end. A driver may die, but must never give up, and no shard may go."""
    saved = set()
    while True:
        with driver(cluster, folder, *rng.choice([OWN, PLAIN])) as process:
            while process.poll() is None:
                firing = kills.total() < KILLS
                try:
                    assert process.wait(rng.expovariate(1 / MEAN_PAUSE) if firing else 900) == 0
                except subprocess.TimeoutExpired:
                    assert firing
                    kills[strike(cluster, process, rng)] += 1
                saved, before = set(stamps(folder / "shards")), saved
                assert before <= saved
            if process.returncode == 0:
                return


def test_a_hundred_random_kills(site, folder, undisturbed):
    cluster, rng, kills, runs = site(), random.Random(1), Counter(), 0
    while kills.total() < KILLS:
        run_under_fire(cluster, folder, rng, kills)
        assert_same_table(folder, undisturbed)
        assert not [*folder.glob(".hawkes-sim/runs/*"), *folder.glob(".snakemake/tmp.*")]
        runs += 1
        for made in ("shards", "results"):
            shutil.rmtree(folder / made)
    print(f"{runs} runs, {dict(kills)}")
    assert kills.keys() == {"driver", "job", "node"}
