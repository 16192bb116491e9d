"""``hawkes-sim stop``: end the run in this folder, and its jobs."""

import signal
import time
from typing import TYPE_CHECKING

from hawkes_sim.errors import HawkesError
from hawkes_sim.pipeline import driver
from hawkes_sim.pipeline.outcome import RESUMING

if TYPE_CHECKING:
    from hawkes_sim.pipeline.lock import Holder

_PATIENCE_SECONDS = 150.0
"""Room for two calls of ``scancel`` that get no answer."""


def _holder_other_than(*holders: "Holder") -> "Holder | None":
    """The folder's driver, once that is none of these or patience has run out."""
    from hawkes_sim.pipeline import lock

    deadline = time.monotonic() + _PATIENCE_SECONDS
    while (holder := lock.holder()) in holders and time.monotonic() < deadline:
        time.sleep(0.2)
    return holder


def stop() -> None:
    """End the run in this folder, and cancel its jobs and no others. Finished shards are kept.

    It works from any host that sees the folder, and also cancels the jobs of a killed driver.
    """
    from hawkes_sim.pipeline import lock, stopping
    from hawkes_sim.pipeline.slurm import queue
    from hawkes_sim.pipeline.slurm.commands import SlurmError

    nameless = lock.Holder()  # as a driver is while it starts, and while it exits
    if holder := _holder_other_than(nameless):
        driver.say(f"Stopping the run ({holder})")
        with lock.stop_requested():
            alive = _holder_other_than(holder, nameless)
        if alive in (holder, nameless) and not holder.send(signal.SIGKILL):
            raise HawkesError(f"the driver ({holder}) does not stop. End it, and repeat this")
        if alive not in (None, holder, nameless):
            print(f"The run is stopped. Another has begun since ({alive}), and is left alone.")
            return
    queues = queue.recorded()
    try:
        for each in queues:
            each.cancel()
            each.forget()
    except SlurmError as error:
        raise HawkesError(
            f"no driver is alive now, but its jobs could not be cancelled ({error}). Repeat this "
            "command when SLURM answers"
        ) from None
    orphans = stopping.end_orphans()
    if holder:
        print(f"The run is stopped, and so are its jobs. {RESUMING}")
    elif queues or orphans:
        print(f"No run is alive here. The jobs that it left are cancelled. {RESUMING}")
    else:
        print("No run is alive in this folder, and none has left a job.")
