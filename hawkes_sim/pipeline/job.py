"""What every job shares: its log, and the way that it fails."""

import gc
import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import platformdirs

from hawkes_sim.errors import HawkesError
from hawkes_sim.pipeline.frozen import STATE

ERROR_MARK = " ERROR "

log = logging.getLogger("hawkes_sim")


def collect_rarely() -> None:
    """Imports and a large DAG make many lasting objects, which the collector scans in vain."""
    gc.set_threshold(100_000)


def _find_room_for_kernels() -> None:
    """With a read-only home, keep them in the working folder, or every job would compile anew."""
    if "HAWKES_SIM_CACHE" in os.environ:
        return
    folder = platformdirs.user_cache_path("hawkes-sim")
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        os.environ["HAWKES_SIM_CACHE"] = str((STATE / "kernels").absolute())


@contextmanager
def logged(path: str) -> Iterator[None]:
    """Log to a file, with warnings on the terminal too. A known cause gets no traceback."""
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.WARNING)
    handlers: list[logging.Handler] = [terminal, logging.FileHandler(path, encoding="utf-8")]
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", handlers=handlers)
    logging.raiseExceptions = False  # a log on a full disk must not bury the real error
    logging.captureWarnings(True)
    log.setLevel(logging.INFO)
    collect_rarely()
    _find_room_for_kernels()
    log.info("Started")
    try:
        yield
    except KeyboardInterrupt:  # Ctrl-C reaches the jobs too, and the driver says all there is.
        sys.exit(130)
    except HawkesError as error:
        log.error("%s", error)
        sys.exit(1)
    except Exception as error:
        log.exception("%s: %s", type(error).__name__, error)
        sys.exit(1)
    log.info("Finished after %.3f s of CPU", time.process_time())
