"""Each way of stopping cancels this run's jobs and no others, and keeps the finished shards."""

import os
import signal

import pytest

from tests.pipeline.helpers import command, stamps
from tests.slurm.cluster import wait_for
from tests.slurm.runs import OWN, PLAIN, assert_same_table, catch_jobs_at_work, driver, said

pytestmark = [pytest.mark.slurm, pytest.mark.xdist_group("slurm")]


def ctrl_c(process, folder, cluster):
    for _ in range(2):
        os.killpg(process.pid, signal.SIGINT)
    return 130


def sigterm(process, folder, cluster):
    process.terminate()
    return 143


def stop(process, folder, cluster):
    assert "to resume" in command("hawkes-sim", "stop", cwd=folder, env=cluster.env)
    return 143


def kill_then_stop(process, folder, cluster):
    process.kill()
    process.wait()
    assert "jobs that it left are cancelled" in command(
        "hawkes-sim", "stop", cwd=folder, env=cluster.env
    )
    return -signal.SIGKILL


@pytest.mark.parametrize(
    "runs",
    [(OWN, PLAIN, OWN, PLAIN), pytest.param((PLAIN, OWN, PLAIN, OWN), marks=pytest.mark.slow)],
)
def test_each_way_of_stopping_during_a_slow_query(cluster, folder, undisturbed, runs):
    with driver(cluster, folder, *runs[0]) as process:
        catch_jobs_at_work(cluster, folder, cluster.suspend)
        process.terminate()
        assert process.wait(120) == 143
    wait_for(lambda: not cluster.jobs("running,suspended,completing"), "the jobs at work to end")
    saved = stamps(folder / "shards")
    assert 0 < len(saved) < len(stamps(undisturbed[0] / "shards"))

    cluster.call("scontrol", "update", "PartitionName=main", "State=DOWN")
    other, asked = cluster.occupy(), folder / "asked"
    for way, run in zip((ctrl_c, sigterm, stop, kill_then_stop), runs, strict=True):
        asked.unlink(missing_ok=True)
        cluster.wrap("squeue", f"touch {asked}; sleep 50")
        with driver(cluster, folder, *run) as process:
            wait_for(asked.exists, "a query")
            assert len(cluster.jobs("pending")) > 1
            assert way(process, folder, cluster) == process.wait(40)
        assert list(cluster.jobs("pending")) == [other]
        if way is not kill_then_stop:
            last = said(folder).splitlines()[-1]
            assert last.startswith("The run is stopped. Jobs cancelled: ")
            assert last.endswith("to resume, run the same command again.")
            assert "Traceback" not in said(folder)

    cluster.unwrap("squeue")
    cluster.cancel(other)
    cluster.call("scontrol", "update", "PartitionName=main", "State=UP")
    command(*runs[1], cwd=folder, env=cluster.env)
    assert saved.items() <= stamps(folder / "shards").items()
    assert_same_table(folder, undisturbed)
