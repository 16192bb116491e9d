"""``hawkes-sim stop``: end the run in this folder, and its jobs."""

import signal
import time

from hawkes_sim.errors import HawkesError
from hawkes_sim.pipeline import driver
from hawkes_sim.pipeline.outcome import RESUMING

_PATIENCE_SECONDS = 150.0
"""Room for two calls of ``scancel`` that get no answer."""


def stop() -> None:
    """End the run in this folder, and cancel its jobs and no others. Finished shards are kept.

    It works from any host that sees the folder, and also cancels the jobs of a killed driver.
    """
    from hawkes_sim.pipeline import lock, stopping
    from hawkes_sim.pipeline.slurm import queue
    from hawkes_sim.pipeline.slurm.commands import SlurmError

    if holder := lock.holder():
        driver.say(f"Stopping the run ({holder})")
        deadline = time.monotonic() + _PATIENCE_SECONDS
        with lock.stop_requested():
            while (alive := lock.holder()) == holder and time.monotonic() < deadline:
                time.sleep(0.2)
        if alive == holder and not holder.send(signal.SIGKILL):
            raise HawkesError(f"the driver ({holder}) does not stop. End it, and repeat this")
        if alive and alive != holder:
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
