"""NetCDF files with provenance and a seal.

A file is built in memory and written as plain bytes. HDF5 then takes no lock on a shared file
system, and a full disk is an ordinary error.
"""

import functools
import json
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hawkes_sim._version import __version__
from hawkes_sim.engine.version import ENGINE_VERSION
from hawkes_sim.pipeline.files import FORMAT_VERSION, read_body, write_sealed

if TYPE_CHECKING:
    import netCDF4
    import xarray as xr

COMPRESSION: dict[str, Any] = {"zlib": True, "complevel": 1, "shuffle": True}


@functools.cache
def stamp() -> dict[str, Any]:
    """The attributes that every file carries."""
    versions = {
        "hawkes-sim": __version__,
        "engine": ENGINE_VERSION,
        "python": platform.python_version(),
    } | {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"format_version": FORMAT_VERSION, "versions": json.dumps(versions)}


def _unpadded(image: memoryview) -> bytes:
    """HDF5 pads an image to 64 KiB. A superblock of version 2 or 3 says where it really ends."""
    known = image[8] in (2, 3) and image[9] == 8
    return bytes(image[: int.from_bytes(image[28:36], "little")] if known else image)


@contextmanager
def creating(path: Path, **facts: Any) -> Iterator["netCDF4.Dataset"]:
    """An empty file to fill, which is saved with ``facts`` in its seal."""
    import netCDF4

    file = netCDF4.Dataset("memory", "w", memory=0)
    try:
        file.setncatts(stamp())
        yield file
    finally:
        image: Any = file.close()
    write_sealed(path, _unpadded(image), **facts)


def save(dataset: "xr.Dataset", path: Path, **facts: Any) -> None:
    """Write a dataset, with ``facts`` in its seal."""
    from xarray.backends import NetCDF4DataStore

    with creating(path, **facts) as file:
        dataset.dump_to_store(NetCDF4DataStore(file))


def load(path: Path) -> "xr.Dataset":
    """A whole file, opened in memory: on disk, HDF5 would insist on a lock."""
    import netCDF4
    import xarray as xr

    file = netCDF4.Dataset("memory", memory=path.read_bytes())
    return xr.load_dataset(xr.backends.NetCDF4DataStore(file))


@contextmanager
def reading(path: Path, seal: Mapping[str, Any]) -> Iterator["netCDF4.Dataset"]:
    """A file whose checksum holds, with its values exactly as they were written."""
    import netCDF4

    with netCDF4.Dataset("memory", memory=read_body(path, seal)) as file:
        file.set_auto_maskandscale(False)
        yield file
