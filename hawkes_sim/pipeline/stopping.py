"""Stopping a run by Ctrl-C or SIGTERM, which ``hawkes-sim stop`` makes the driver send itself.

Snakemake cancels its cluster jobs on Ctrl-C alone: on SIGTERM it waits for them. Here both take the
path of Ctrl-C, and the jobs on this machine are ended too.
"""

import logging
import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType

import psutil

_SIGNALS = signal.SIGINT, signal.SIGTERM
_GRACE_SECONDS = 5.0
_INSIST_SECONDS = 75.0
"""A signal so long after the last interrupts again, in case some code has swallowed that one."""
_MARK = "HAWKES_SIM_DRIVER_IN"
"""A variable that every job inherits: the folder of its driver."""


class Stopped(BaseException):
    """The run was stopped by a signal, and has let go of its jobs."""

    def __init__(self, number: int) -> None:
        self.status = 128 + number


def _end_children(done: threading.Event) -> None:
    """End this process's descendants as they appear, but for those in a session of their own."""
    deadlines: dict[psutil.Process, float] = {}
    while True:
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error, OSError):
                if child not in deadlines and os.getsid(child.pid) == os.getsid(0):
                    deadlines[child] = time.monotonic() + _GRACE_SECONDS
                    child.terminate()
        alive = False
        for child, deadline in deadlines.items():
            with suppress(psutil.Error):
                if child.is_running() and child.status() != psutil.STATUS_ZOMBIE:
                    alive = alive or time.monotonic() < deadline + _GRACE_SECONDS
                    if time.monotonic() > deadline:
                        child.kill()
        if done.is_set() and not alive:
            return
        time.sleep(0.1)


def end_orphans() -> int:
    """End what a killed driver of this folder left running on this machine. Returns how many."""
    folder, me = str(Path.cwd()), psutil.Process()
    spared, orphans = {me, *me.parents()}, []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process not in spared and process.environ().get(_MARK) == folder:
                process.terminate()
                orphans.append(process)
    for process in psutil.wait_procs(orphans, _GRACE_SECONDS)[1]:
        with suppress(psutil.Error):
            process.kill()
    return len(orphans)


@contextmanager
def stoppable() -> Iterator[None]:
    """Raise ``Stopped`` at the end of a block that a signal has interrupted."""
    from snakemake.scheduling.job_scheduler import JobScheduler

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    os.environ[_MARK] = str(Path.cwd())
    received: list[int] = []
    last = -math.inf
    done = threading.Event()
    reaper = threading.Thread(target=_end_children, args=(done,), daemon=True)
    commentary = logging.getLogger("snakemake.logging")

    def interrupt(number: int, _: FrameType | None) -> None:
        nonlocal last
        if time.monotonic() < last + _INSIST_SECONDS:
            return  # A second Ctrl-C must not cut the cancelling short.
        last = time.monotonic()
        if not received:
            received.append(number)
            commentary.disabled = True  # It would call each ended job an error.
            reaper.start()
        raise KeyboardInterrupt

    before = {number: signal.signal(number, interrupt) for number in _SIGNALS}
    # The scheduler installs this method as its handler of SIGTERM.
    graceful, JobScheduler.exit_gracefully = JobScheduler.exit_gracefully, staticmethod(interrupt)
    try:
        yield
    finally:
        JobScheduler.exit_gracefully = graceful
        if received:
            done.set()
            reaper.join()
            raise Stopped(received[0])
        for number, handler in before.items():
            signal.signal(number, handler)
