"""One driver at a time, where ``flock`` works and where it fails."""

import errno
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from hawkes_sim.pipeline import lock
from tests.pipeline.helpers import ENV

DRIVER = """
import socket, sys
from hawkes_sim.pipeline import driver, lock
socket.gethostname = lambda: sys.argv[1]
lock.LEASE_SECONDS, lock._BEAT_SECONDS, lock._FLOCK_WAIT_SECONDS = float(sys.argv[2]), 0.5, 0
print("ready", flush=True)
sys.stdin.readline()
with driver.plain_errors():
    lock.acquire(alone=sys.argv[1] != "guest")
print("holding", flush=True)
sys.stdin.readline()
"""
NEVER = 3600


class Driver:
    """A process that asks for the folder when told to, and ends when its input is closed."""

    def __init__(self, stack, env, host, lease):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-c", DRIVER, host, str(lease)]
        self.process = stack.enter_context(subprocess.Popen(command, env=env, text=True, **pipes))
        stack.callback(self.process.kill)
        assert self.process.stdout.readline() == "ready\n"

    def ask(self):
        print(file=self.process.stdin, flush=True)
        return self

    def holds(self):
        return self.process.stdout.readline() == "holding\n"

    def end(self):
        return self.process.communicate(timeout=60)[1], self.process.returncode

    def kill(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def driver():
    with ExitStack() as stack:
        yield lambda env, host, lease=NEVER: Driver(stack, env, host, lease)


@pytest.mark.parametrize(
    "codes",
    [
        (0, 0),
        (errno.ENOLCK, errno.ENOLCK),
        (errno.ENOSYS, errno.ENOSYS),
        (errno.EOPNOTSUPP, 0),
        (0, errno.EOPNOTSUPP),
        (-1, -1),
    ],
)
def test_a_driver_on_another_host_is_refused_until_the_first_ends(driver, without_flock, codes):
    one, two = (without_flock(code) if code else ENV for code in codes)
    first = driver(one, "login1").ask()
    assert first.holds()
    found = lock.holder()
    assert (found.pid, found.is_here) == (first.process.pid, False)
    said, status = driver(two, "login2").ask().end()
    assert f"another run is alive in this folder (process {first.process.pid} on login1)" in said
    assert status == 2
    assert first.end() == ("", 0)
    assert lock.holder() is None
    assert driver(two, "login2").ask().end() == ("", 0)


@pytest.mark.parametrize(("code", "host"), [(0, "login1"), (0, "login2"), (errno.ENOSYS, "login1")])
def test_a_death_that_can_be_seen_needs_no_lease_to_run_out(driver, without_flock, code, host):
    env = without_flock(code) if code else ENV
    first = driver(env, "login1").ask()
    assert first.holds()
    first.kill()
    said, status = driver(env, host).ask().end()
    assert status == 0
    assert not said or host == "login2"


@pytest.mark.parametrize("clock_ahead", [0, 86400])
def test_one_of_many_takes_over_from_a_dead_host(driver, without_flock, clock_ahead):
    env = without_flock(errno.ENOSYS)
    first = driver(env, "login1").ask()
    assert first.holds()
    rivals = [driver(env, f"rival{n}", lease=3) for n in range(4)]
    first.kill()
    os.utime(".hawkes-sim/drivers/1", (time.time() + clock_ahead,) * 2)
    for rival in rivals:
        rival.ask()
    assert sum(rival.holds() for rival in rivals) == 1
    assert [path.name for path in Path(".hawkes-sim/drivers").iterdir()] == ["2"]


def test_a_driver_that_slept_through_its_lease_stops_on_waking(driver, without_flock):
    env = without_flock(errno.ENOLCK)
    first = driver(env, "login1").ask()
    assert first.holds()
    first.process.send_signal(signal.SIGSTOP)
    second = driver(env, "login2", lease=1).ask()
    assert second.holds()
    first.process.send_signal(signal.SIGCONT)
    assert first.process.wait(60) == 2
    assert "another has taken its folder" in first.process.stderr.read()
    assert lock.holder().pid == second.process.pid


@pytest.mark.parametrize(("host", "kept"), [("guest", True), ("login1", False)])
def test_a_module_leaves_the_locks_of_its_users_workflows(driver, host, kept):
    Path(".snakemake/locks").mkdir(parents=True)
    assert driver(ENV, host).ask().holds()
    assert Path(".snakemake/locks").exists() == kept
