"""A site with a real slurmdbd, which enforces the limits of accounts and of a QOS."""

import re
import signal

import pytest

from tests.pipeline.helpers import command
from tests.slurm.cluster import wait_for
from tests.slurm.runs import OWN, PLAIN, assert_same_table, catch_jobs_at_work, driver, having, said

pytestmark = [pytest.mark.slurm, pytest.mark.xdist_group("slurm")]


@pytest.mark.parametrize("run", [PLAIN, pytest.param(OWN, marks=pytest.mark.slow)])
def test_a_full_queue_is_waited_out_and_costs_no_retry(site, folder, undisturbed, run):
    cluster = site(accounting=True)
    cluster.manage("modify qos normal set MaxSubmitJobsPerUser=1 MaxWall=8 MaxTRESPerJob=mem=1100")
    other = cluster.occupy()
    with driver(cluster, folder, *having(run, "--retries", "0")) as process:
        wait_for(lambda: "QOSMaxSubmitJobPerUserLimit" in said(folder), "a refusal")
        cluster.cancel(other)
        assert process.wait(900) == 0
    assert "allows a job 8 min and 1,100 MB, and 1 in the queue" in said(folder)
    ours = [job for number, job in cluster.jobs().items() if number != other]
    assert [(x["state"], x["time"], x["memory"]) for x in ours] == [
        ("COMPLETED", "8:00", "1100M")
    ] * 2
    assert_same_table(folder, undisturbed)


@pytest.mark.slow
def test_sacct_tells_how_a_forgotten_job_ended(site, folder, undisturbed):
    cluster = site(accounting=True, MinJobAge=2)
    with driver(cluster, folder, *PLAIN) as process:
        wait_for(lambda: said(folder).count("has been submitted") == 2, "both jobs")
        process.send_signal(signal.SIGSTOP)
        (job,) = catch_jobs_at_work(cluster, folder, cluster.cancel)
        wait_for(lambda: not cluster.jobs(), "SLURM to forget them")
        process.send_signal(signal.SIGCONT)
        assert process.wait(900) == 0
    assert re.search(rf"SLURM job {job} \(simulate_shard \d\) ended as CANCELLED", said(folder))
    assert_same_table(folder, undisturbed)


@pytest.mark.slow
def test_the_limits_of_an_account_and_a_wrong_account(site, folder, undisturbed):
    cluster = site(accounting=True)
    cluster.manage("add account lab,closed")
    cluster.manage("add user root account=lab MaxWall=7 MaxJobs=1")
    cluster.manage("add user root account=closed MaxSubmitJobs=0")

    def run(account, *options, status):
        arguments = having(OWN, "--default-resources", f"slurm_account={account}", *options)
        return command(*arguments, cwd=folder, env=cluster.env, status=status).strip()

    assert run("nobody", status=2).endswith("Set `slurm_account` in the profile")
    assert "MaxSubmit of account closed is 0" in run("closed", status=2)
    assert run("lab", "--slurm-qos", "gold", status=2).endswith("Set `slurm-qos` in the profile")
    assert not cluster.jobs()
    assert "allows a job 7 min" in run("lab", status=0)
    assert_same_table(folder, undisturbed)
