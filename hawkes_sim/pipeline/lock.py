"""One driver in a folder at a time.

The lock is the operating system's, so it ends with its process, however that ends. Whoever gets
it therefore knows that any lock of Snakemake's own was left by a driver that has died.
"""

import functools
import os
import shutil
import socket
from pathlib import Path

from filelock import FileLock, Timeout

from hawkes_sim.errors import HawkesError
from hawkes_sim.pipeline.files import explain_os_error, write_atomically
from hawkes_sim.pipeline.frozen import STATE

_OWNER = STATE / "driver.txt"


@functools.cache
def _lock(folder: Path) -> FileLock:
    return FileLock(folder / STATE / "driver.lock", thread_local=False)


def _owner() -> str:
    return _OWNER.read_text() if _OWNER.exists() else "starting up"


def acquire() -> None:
    """Hold the working folder until this process ends."""
    lock = _lock(Path.cwd())
    try:
        lock.acquire(timeout=1)
    except Timeout:
        raise HawkesError(
            f"another run is alive in this folder ({_owner()}). Wait for it, stop it, or use "
            "another folder; `hawkes-sim status` shows how far it is"
        ) from None
    except OSError as error:
        raise explain_os_error(error, STATE) from None
    if lock.lock_counter == 1:
        shutil.rmtree(".snakemake/locks", ignore_errors=True)
        write_atomically(_OWNER, f"process {os.getpid()} on {socket.gethostname()}".encode())


def holder() -> str | None:
    """The live driver of the working folder, if there is one."""
    if not _OWNER.exists():
        return None
    try:
        with _lock(Path.cwd()).acquire(timeout=0):
            return None
    except Timeout:
        return _owner()
    except OSError:
        return None
