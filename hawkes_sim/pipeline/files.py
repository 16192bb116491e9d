"""Writing that is all or nothing, and the seal that shows a file to be whole.

A seal is one line of JSON after the end of a NetCDF file, where NetCDF readers do not look. It
says what the file holds and carries its checksum, so a plan can survey a large store by reading
a few hundred bytes of each file.
"""

import errno
import hashlib
import json
import os
import re
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from hawkes_sim.errors import HawkesError

FORMAT_VERSION = 1

_MARK = b"\nhawkes-sim seal "
_LONGEST_SEAL = 512
_UNFINISHED = re.compile(r"\..+\.[0-9a-f]{32}\.tmp")


class DamagedError(HawkesError):
    """A stored file is not what it should be. The message completes "<the file> ..."."""


def digest(value: Any) -> str:
    """A short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def explain_os_error(error: OSError, path: Path | str) -> HawkesError:
    """Say why a file could not be written, and what to do next."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return HawkesError(
            f"the disk is full, or a quota is reached, at {path} ({error.strerror}). Finished "
            "shards are safe: free some space and run the same command again"
        )
    return HawkesError(f"cannot write {path}: {error.strerror}")


def _write_and_rename(path: Path, data: bytes) -> None:
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with temporary.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_atomically(path: Path, data: bytes) -> None:
    """Write under a unique name, then rename: two writers or a crash never leave a torn file."""
    try:
        try:
            _write_and_rename(path, data)
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.ESTALE):
                raise
            _write_and_rename(path, data)  # Another run has taken it for a killed job's.
    except OSError as error:
        raise explain_os_error(error, path.parent) from None


def remove_unfinished(folder: Path) -> None:
    """Remove what killed writers have left in a folder. A live one just writes again."""
    with suppress(OSError):
        for name in filter(_UNFINISHED.fullmatch, os.listdir(folder)):  # noqa: PTH208 (quicker)
            (folder / name).unlink(missing_ok=True)


def write_sealed(path: Path, body: bytes, **facts: Any) -> None:
    """Write ``body`` with a seal that records ``facts``."""
    seal = {**facts, "format_version": FORMAT_VERSION, "bytes": len(body)}
    seal["sha256"] = hashlib.sha256(body).hexdigest()
    write_atomically(path, body + _MARK + json.dumps(seal).encode() + b"\n")


def read_seal(path: Path) -> dict[str, Any]:
    """The facts of a file's seal. This finds a wrong length, but does not read the body."""
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - _LONGEST_SEAL))
        _, mark, line = file.read().rpartition(_MARK)
    try:
        seal = json.loads(line)
        whole = line.endswith(b"\n") and seal["bytes"] + len(mark + line) == size
    except (ValueError, KeyError, TypeError):
        whole = False
    if not whole:
        raise DamagedError("is cut off or was rewritten" if size else "is empty")
    if seal["format_version"] > FORMAT_VERSION:
        raise HawkesError(
            f"{path} has format {seal['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade hawkes-sim"
        )
    return seal


def read_body(path: Path, seal: Mapping[str, Any]) -> bytes:
    """What the seal covers, checked against its checksum."""
    body = path.read_bytes()[: seal["bytes"]]
    if hashlib.sha256(body).hexdigest() != seal["sha256"]:
        raise DamagedError("does not match its checksum")
    return body
