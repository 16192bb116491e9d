"""Random kills of the driver, its jobs and a node. The only help is to start the driver again."""

import os
import random
import shutil
import subprocess
from collections import Counter
from contextlib import suppress

import pytest

from tests.pipeline.helpers import stamps
from tests.slurm.cluster import wait_for
from tests.slurm.runs import OWN, PLAIN, assert_same_table, driver, having

pytestmark = [pytest.mark.slurm, pytest.mark.slow, pytest.mark.xdist_group("slurm")]

KILLS = 100
MEAN_PAUSE = 1.5
# A job that is killed four times running before its first shard is rightly given up by default.
PERSISTENT = "--retries", "9"


def strike(cluster, process, victim, rng):
    """Kill the driver, a running job or its node. Returns whether there was one."""
    if victim == "driver":
        process.kill()
        return process.wait() != 0
    if not (jobs := cluster.jobs("running")):
        return False
    job = rng.choice(sorted(jobs))
    with suppress(subprocess.CalledProcessError, KeyError):  # It may have ended meanwhile.
        if victim == "node":
            cluster.lose_node_of(job)
            cluster.restore_node(jobs[job]["node"])
        elif rng.random() < 0.5:
            cluster.cancel(job)
        else:
            cluster.call("scancel", "--full", "--signal=KILL", str(job))
        return True
    return False


def fire(cluster, process, rng, kills):
    """One kill, at a random moment. A busy machine gets longer pauses, so that runs progress."""
    victim = rng.choices(["driver", "job", "node"], [1, 2, 1])[0]
    if victim != "driver":
        wait_for(lambda: cluster.jobs("running") or process.poll() is not None, "a job", 900)
    slowness = max(1, os.getloadavg()[0] / os.cpu_count())
    try:
        process.wait(rng.expovariate(1 / (MEAN_PAUSE * slowness)))
    except subprocess.TimeoutExpired:
        kills[victim] += strike(cluster, process, victim, rng)


def run_under_fire(cluster, folder, rng, kills):
    """One run to its end. A driver may be killed but must never give up, and no shard may go."""
    saved = set()
    while True:
        with driver(cluster, folder, *having(rng.choice([OWN, PLAIN]), *PERSISTENT)) as process:
            while process.poll() is None and kills.total() < KILLS:
                fire(cluster, process, rng, kills)
                saved, before = set(stamps(folder / "shards")), saved
                assert before <= saved
            if process.wait(900) != -9:
                assert process.returncode == 0
                return


def test_a_hundred_random_kills(cluster, folder, undisturbed):
    rng, kills, runs = random.Random(1), Counter(), 0
    while kills.total() < KILLS:
        run_under_fire(cluster, folder, rng, kills)
        assert_same_table(folder, undisturbed)
        assert not [*folder.glob(".hawkes-sim/runs/*"), *folder.glob(".snakemake/tmp.*")]
        print(f"Run {(runs := runs + 1)} is as an undisturbed one, after {dict(kills)}")
        for made in ("shards", "results"):
            shutil.rmtree(folder / made)
    assert min(kills[victim] for victim in ("driver", "job", "node")) >= 10
