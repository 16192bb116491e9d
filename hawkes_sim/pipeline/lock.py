"""One driver in a folder at a time, with or without ``flock``.

A driver holds a lease: the highest-numbered file in ``.hawkes-sim/drivers/``, which names it and
which it touches every few seconds. The next driver takes over by creating the next number, which
only one can do. It may when the holder has let go, is known to be dead, or has not touched the file
for a minute. Where ``flock`` works it is held too, and cuts that minute to seconds: not to nothing,
since some file systems grant it on each host apart.
"""

import atexit
import errno
import fcntl
import json
import os
import shutil
import signal
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import psutil

from hawkes_sim.errors import HawkesError
from hawkes_sim.pipeline.files import explain_os_error
from hawkes_sim.pipeline.frozen import STATE

LEASE_SECONDS = 60.0
_BEAT_SECONDS = 3.0
_POLL_SECONDS = 0.1
_FLOCK_WAIT_SECONDS = 1.0
_NO_FLOCK = {errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL}

_FLOCK = STATE / "driver.lock"
_LEASES = STATE / "drivers"
_STOP = ".stop"
"""The suffix of a file beside a lease, which asks its holder to stop."""

_held: set[Path] = set()


def _machine() -> str:
    """What shares process numbers. Containers may share a host's name, but not those."""
    try:
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return socket.gethostname()


@dataclass(frozen=True)
class Holder:
    """A driver, as its lease names it. One that has not written its lease yet has no ``pid``."""

    pid: int = 0
    host: str = ""
    machine: str = ""
    started: float = 0.0
    flock: bool = False
    ended: bool = False

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}" if self.pid else "starting up"

    @property
    def is_here(self) -> bool:
        """Whether ``pid`` is the number of a process of this machine."""
        return self.machine == _machine()

    def _process(self) -> psutil.Process | None:
        """Its process, where that is certainly the one of this machine with its number."""
        with suppress(psutil.Error):
            if self.is_here and abs(psutil.Process(self.pid).create_time() - self.started) < 1:
                return psutil.Process(self.pid)
        return None

    def send(self, number: signal.Signals) -> bool:
        """Send it a signal, if that can be done from here."""
        with suppress(psutil.Error):
            if process := self._process():
                process.send_signal(number)
                return True
        return False

    def _lease_seconds(self, flock_is_free: bool) -> float:
        """The silence after which it counts as dead."""
        return 3 * _BEAT_SECONDS if self.flock and flock_is_free else LEASE_SECONDS

    def _lives(self, flock_is_free: bool) -> bool | None:
        """Whether it lives, or None where only the age of its lease can tell."""
        if self.ended:
            return False
        if not self.is_here:
            return None
        if self.flock and flock_is_free:
            return False
        try:
            process = psutil.Process(self.pid)
            if process.status() == psutil.STATUS_ZOMBIE:
                return False
            # Otherwise its number was given out again, or the clock was set.
            return True if abs(process.create_time() - self.started) < 1 else None
        except psutil.NoSuchProcess:
            return False
        except psutil.Error:
            return None


def _numbers(folder: Path) -> list[int]:
    return [int(path.name) for path in folder.glob("[0-9]*") if path.name.isdecimal()]


def _lease() -> tuple[int, Holder, float]:
    """The number of the newest lease, its holder, and when it was last touched."""
    while number := max(_numbers(_LEASES), default=0):
        # Opening the file makes NFS ask the server for its time.
        with suppress(FileNotFoundError), (_LEASES / str(number)).open("rb") as file:
            touched = os.fstat(file.fileno()).st_mtime
            try:
                return number, Holder(**json.loads(file.readlines()[-1])), touched
            except (ValueError, TypeError, IndexError):
                return number, Holder(), touched
    return 0, Holder(ended=True), 0.0


def _age(touched: float) -> float:
    """By the file system's clock, from which that of a host may differ."""
    try:
        with tempfile.NamedTemporaryFile(dir=_LEASES, prefix=".clock") as file:
            return os.fstat(file.fileno()).st_mtime - touched
    except OSError:
        return time.time() - touched


def _flock(descriptor: int, wait: float) -> bool | None:
    """Whether the lock was got, or None on a file system that has no ``flock``."""
    deadline = time.monotonic() + wait
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                return False
            time.sleep(_POLL_SECONDS)
        except OSError as error:
            if error.errno in _NO_FLOCK:
                return None
            raise
        else:
            return True


def _refusal(other: Holder) -> HawkesError:
    return HawkesError(
        f"another run is alive in this folder ({Holder() if other.ended else other}). Wait for it, "
        "end it with `hawkes-sim stop`, or use another folder; `hawkes-sim status` shows how far "
        "it is"
    )


def _await_vacancy(flocked: bool) -> int:
    """The number of a lease that has ended. A holder that shows a sign of life is refused."""
    first, start = None, time.monotonic()
    while True:
        number, other, touched = _lease()
        lives = other._lives(flocked)
        if lives is False:
            return number
        if lives or first not in (None, (number, touched)):
            raise _refusal(other)
        left = other._lease_seconds(flocked) - max(_age(touched), time.monotonic() - start)
        if left <= 0:
            return number
        if first is None:
            first = number, touched
            words = f"Waiting up to {left:.0f} s to see whether the last run ({other}) is alive"
            print(words, file=sys.stderr, flush=True)
        time.sleep(_BEAT_SECONDS / 6)


def _take(me: Holder) -> Path:
    while True:
        number = _await_vacancy(me.flock) + 1
        lease = _LEASES.absolute() / str(number)
        try:
            file = lease.open("x")
        except FileExistsError:
            continue
        try:
            with file:
                print(json.dumps(asdict(me)), file=file)
        except OSError:
            lease.unlink()
            raise
        # A very slow contender may have created a number that was used and removed meanwhile.
        if max(numbers := _numbers(_LEASES)) == number:
            for older in set(numbers) - {number}:
                (_LEASES / str(older)).unlink(missing_ok=True)
            return lease


def _keep(lease: Path) -> None:
    """Touch the lease, and heed a request to stop.

    A driver that slept until it was replaced must not touch the results.
    """
    while True:
        time.sleep(_BEAT_SECONDS)
        with suppress(OSError):
            if max(_numbers(lease.parent), default=0) > int(lease.name):
                with suppress(OSError):
                    os.write(2, b"Error: this run was held up, and another has taken its folder\n")
                os._exit(2)
            os.utime(lease)
            if lease.with_suffix(_STOP).name in os.listdir(lease.parent):  # noqa: PTH208
                os.kill(os.getpid(), signal.SIGTERM)


def _let_go(lease: Path, pid: int) -> None:
    """The file stays, so that the numbers only ever rise."""
    if os.getpid() == pid and lease.exists():
        with suppress(OSError), lease.open("a") as file:
            print(json.dumps({"ended": True}), file=file)


def acquire(*, alone: bool = True) -> None:
    """Hold the working folder until this process ends.

    Where this workflow is ``alone`` in it, Snakemake's locks and scraps are a dead driver's.
    """
    if Path.cwd() in _held:
        return
    descriptor = None
    try:
        _LEASES.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(_FLOCK, os.O_RDWR | os.O_CREAT, 0o666)
        flocked = _flock(descriptor, _FLOCK_WAIT_SECONDS)
        if flocked is False:
            raise _refusal(_lease()[1])
        started = psutil.Process().create_time()
        lease = _take(Holder(os.getpid(), socket.gethostname(), _machine(), started, bool(flocked)))
        descriptor = None  # It stays open, and so locked.
    except OSError as error:
        raise explain_os_error(error, STATE) from None
    finally:
        if descriptor is not None:
            os.close(descriptor)
    _held.add(Path.cwd())
    atexit.register(_let_go, lease, os.getpid())
    threading.Thread(target=_keep, args=(lease,), daemon=True).start()
    if not flocked:  # for the jobs of a module's user, which may open our files with HDF5
        os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    if alone:
        own = Path(".snakemake")
        for folder in (own / "locks", own / "scripts", *own.glob("tmp.*")):
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def stop_requested() -> Iterator[None]:
    """Ask the live driver to stop. Through the folder, so that it may be on any host."""
    number, driver, _ = _lease()
    request = _LEASES / f"{number}{_STOP}"
    try:
        request.touch()
    except OSError as error:
        raise explain_os_error(error, _LEASES) from None
    driver.send(signal.SIGCONT)
    try:
        yield
    finally:
        request.unlink(missing_ok=True)


def holder() -> Holder | None:
    """The live driver of the working folder, if there is one."""
    flocked = None
    with suppress(OSError), _FLOCK.open("r+b") as file:
        flocked = _flock(file.fileno(), 0)
    try:
        _, other, touched = _lease()
    except OSError:
        return None
    if flocked is False:
        return Holder() if other.ended else other
    lives = other._lives(bool(flocked))
    if lives is None:
        lives = _age(touched) < other._lease_seconds(bool(flocked))
    return other if lives else None
