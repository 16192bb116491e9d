"""Driving a run on the test cluster, and looking at what it leaves."""

import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.pipeline.helpers import BIN, ROOT
from tests.slurm.cluster import DRIVERS, wait_for

_QUICKLY = "--slurm-init-seconds-before-status-checks", "1"
RUN = "hawkes-sim", "run", "--profile", "slurm", *_QUICKLY
TABLE = "results/a/table.csv"
"""As a target it spares the figures and the report."""
OWN = *RUN, TABLE
PLAIN = "snakemake", "--profile", str(ROOT / "profiles/slurm"), *_QUICKLY, TABLE


def having(command, *options):
    """A command with more options."""
    return *command[:-3], *options, *command[-3:]


@contextmanager
def driver(cluster, folder, program, *arguments):
    """A driver in the background, as under nohup. Its output is shown if the test fails."""
    with (folder / "driver.out").open("w+") as output:
        process = subprocess.Popen(
            [BIN / program, *arguments],
            cwd=folder,
            env=cluster.env,
            stdout=output,
            stderr=output,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN),
        )
        DRIVERS.append(process)
        try:
            yield process
        finally:
            DRIVERS.remove(process)
            process.kill()
            process.wait()
            print(Path(output.name).read_text())


def said(folder):
    return (folder / "driver.out").read_text()


def catch_jobs_at_work(cluster, folder, *actions):
    """As each of the first jobs saves a shard, do the next action to it. Returns the jobs."""
    caught = {}

    def catch():
        for number, job in cluster.jobs("running").items():
            logs = folder.glob(f"logs/simulate_shard/*/{job['comment'].rpartition('_')[2]}.log")
            waiting = len(caught) < len(actions) and number in {1, 2} - caught.keys()
            if waiting and any("Made" in log.read_text() for log in logs):
                actions[len(caught)](number)
                caught[number] = job
        return len(caught) == len(actions)

    wait_for(catch, "the jobs to save a shard")
    return caught


def assert_same_table(folder, undisturbed):
    """The table is that of the local run to the last digit, and nothing stray is left."""
    local = undisturbed[0]
    assert (folder / TABLE).read_bytes() == (local / TABLE).read_bytes()
    ours, theirs = ({p.relative_to(f) for p in f.glob("shards/**/*")} for f in (folder, local))
    assert ours == theirs
    assert not [*folder.glob("**/.*.tmp"), *folder.glob(".hawkes-sim/slurm/*")]
