"""Sites with limits, preemption and short memories. Each run ends as an undisturbed one does."""

import re
import shlex
import signal

import pytest

from hawkes_sim.engine.simd.jit import cache_folder
from tests.pipeline.helpers import BIN, command, save
from tests.slurm.cluster import wait_for
from tests.slurm.runs import OWN, PLAIN, assert_same_table, catch_jobs_at_work, driver, having, said

pytestmark = [pytest.mark.slurm, pytest.mark.xdist_group("slurm")]

slow = pytest.mark.slow


@pytest.mark.parametrize("run", [OWN, pytest.param(PLAIN, marks=slow)])
def test_a_preempted_job_uses_up_no_retry(site, folder, undisturbed, run):
    cluster = site(
        partitions=("main Default=YES PriorityTier=1", "urgent PriorityTier=2"),
        PreemptType="preempt/partition_prio",
        PreemptMode="REQUEUE",
    )
    urgent = []

    full = "echo sbatch: error: QOSMaxSubmitJobPerUserLimit >&2; exit 1"

    def preempt(job):
        # The first job to come back also finds the queue full.
        once = f"mkdir {folder}/once 2>/dev/null"
        cluster.wrap("sbatch", f'case "$*" in *simulate_shard*) if {once}; then {full}; fi; esac')
        cluster.call("scontrol", "update", "PartitionName=main", "State=DOWN")
        urgent.append(cluster.occupy("--partition=urgent", "--nodes=2"))

    with driver(cluster, folder, *having(run, "--retries", "0")) as process:
        catch_jobs_at_work(cluster, folder, preempt)
        wait_for(lambda: "pending (PartitionDown)" in said(folder), "SLURM's reason to be shown")
        assert "(PartitionDown)" in command("hawkes-sim", "status", cwd=folder, env=cluster.env)
        cluster.cancel(*urgent)
        cluster.call("scontrol", "update", "PartitionName=main", "State=UP")
        assert process.wait(900) == 0
    assert "ended as PREEMPTED" in said(folder)
    assert (folder / "once").exists()
    assert_same_table(folder, undisturbed)


@pytest.mark.parametrize("run", [PLAIN, pytest.param(OWN, marks=slow)])
def test_jobs_and_their_retries_fit_a_short_hidden_partition(site, folder, undisturbed, run):
    cluster = site(partitions=("main Default=YES", "short MaxTime=10 Hidden=YES"), megabytes=1500)
    only_there = "--set-resources", "simulate_shard:slurm_partition=short"
    with driver(cluster, folder, *having(run, *only_there)) as process:
        catch_jobs_at_work(cluster, folder, cluster.cancel)
        assert process.wait(900) == 0
    assert "Partition short allows a job 10 min and 1,500 MB" in said(folder)
    jobs = [job for _, job in sorted(cluster.jobs().items())]
    assert [job["time"] for job in jobs] == ["10:00"] * 3
    assert jobs[-1]["memory"] == "1500M"
    assert_same_table(folder, undisturbed)


@pytest.mark.parametrize("run", [PLAIN, pytest.param(OWN, marks=slow)])
def test_vanished_jobs_are_judged_by_what_they_left(site, folder, undisturbed, run):
    cluster = site(MinJobAge=2)
    with driver(cluster, folder, *run) as process:
        wait_for(lambda: len(cluster.jobs()) == 2, "both jobs")
        wait_for(lambda: said(folder).count("has been submitted") == 2 or run is OWN, "their ids")
        process.send_signal(signal.SIGSTOP)
        (cancelled,) = catch_jobs_at_work(cluster, folder, cluster.cancel)
        wait_for(lambda: not cluster.jobs(), "SLURM to forget them")
        process.send_signal(signal.SIGCONT)
        assert process.wait(900) == 0
    assert said(folder).count("Trying to restart") == 1
    assert re.search(rf"SLURM job {cancelled} \(simulate_shard \d\) is gone", said(folder))
    assert_same_table(folder, undisturbed)


def test_a_driver_inside_sbatch_with_a_read_only_home(cluster, folder, undisturbed):
    environment = cluster.env | {"HOME": "/proc/home", "XDG_CACHE_HOME": "/proc/home/.cache"}
    # The kernels are compiled already; `test_job.py` has the case in which they are not.
    cluster.env = environment | {"HAWKES_SIM_CACHE": str(cache_folder())}
    script = shlex.join([str(BIN / PLAIN[0]), *PLAIN[1:]])
    options = "--wait", "--mem=2000", f"--chdir={folder}", "--output=driver.out"
    try:
        cluster.call("sbatch", *options, f"--wrap={script}")
    finally:
        print(said(folder))
    assert_same_table(folder, undisturbed)


def test_what_can_never_run_is_refused_before_any_job(site, folder, undisturbed):
    cluster = site(partitions=("main Default=YES", "small MaxMemPerNode=200"))

    def refusal(run, *options):
        return command(*having(run, *options), cwd=folder, env=cluster.env, status=2).strip()

    assert refusal(OWN, "--default-resources", "slurm_partition=mian").endswith(
        "no partition 'mian'. Set `slurm_partition` in the profile to a partition among main, small"
    )
    small = refusal(PLAIN, "--default-resources", "slurm_partition=small")
    assert "may have 200 (MaxMemPerNode of partition small). Set `slurm_partition`" in small
    save(undisturbed[1] | {"jobs": {"threads": 4}}, folder / "config/config.yaml")
    assert refusal(OWN).endswith("Lower `jobs.threads` in the config")
    assert not cluster.jobs()


def test_a_limit_that_shows_only_in_the_queue_ends_the_run(cluster, folder):
    cluster.call("scontrol", "update", "PartitionName=main", "State=DOWN")
    with driver(cluster, folder, *OWN) as process:
        wait_for(lambda: len(cluster.jobs("pending")) == 2, "the jobs to queue")
        cluster.call("scontrol", "update", "PartitionName=main", "MaxTime=5", "State=UP")
        assert process.wait(900) == 2
    assert "PartitionTimeLimit. Set `slurm_partition`" in said(folder).splitlines()[-1]
    assert {job["state"] for job in cluster.jobs().values()} == {"CANCELLED"}


def test_a_lost_answer_of_sbatch_leaves_no_twin_and_arrays_are_not_used(cluster, folder):
    cluster.call("scontrol", "update", "PartitionName=main", "State=DOWN")
    lost = "echo sbatch: error: Socket timed out on send/recv operation >&2; exit 1"
    cluster.wrap("sbatch", f'if mkdir {folder}/once 2>/dev/null; then "$0" "$@"; {lost}; fi')
    with driver(cluster, folder, *having(OWN, "--slurm-array-jobs", "all", "--retries", "0")):
        wait_for(lambda: cluster.jobs("pending").keys() == {2, 3}, "the two jobs alone")
        assert cluster.jobs()[1]["state"] == "CANCELLED"
    assert "submitted one by one" in said(folder)


def test_the_last_line_of_a_failed_run_is_the_jobs_own_error(site, folder):
    broken = folder / "broken/snakemake"
    broken.mkdir(parents=True)
    (broken / "__init__.py").write_text("raise ImportError('libffi.so.8 is not on this node')")
    prolog = folder / "prolog"
    prolog.write_text(f"#!/bin/sh\necho export PYTHONPATH={broken.parent}\n")
    prolog.chmod(0o755)
    cluster = site(TaskProlog=prolog)
    output = command(*having(PLAIN, "--retries", "1"), cwd=folder, env=cluster.env, status=1)
    last = output.splitlines()[-1]
    assert "ended as FAILED on n" in last
    assert "ImportError: libffi.so.8 is not on this node (see " in last
    assert len(cluster.jobs()) == 4
