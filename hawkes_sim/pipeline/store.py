"""The store: ``<point key>/<n>.nc``, written once and shared by every run that wants it."""

import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hawkes_sim.errors import InputError
from hawkes_sim.pipeline import netcdf
from hawkes_sim.pipeline.files import DamagedError, read_seal
from hawkes_sim.pipeline.layout import Shard

if TYPE_CHECKING:
    from hawkes_sim.studies.recording.experiment import Point, Summary

_NAME = re.compile(r"([1-9][0-9]*)\.nc")


def write_shard(path: Path, point: "Point", first: int, summary: "Summary") -> None:
    """Save the summary of the paths from ``first`` on, with all that is needed to make it again."""
    stop = first + int(summary["paths"])
    with netcdf.creating(path, key=point.key, first=first, stop=stop) as file:
        file.setncatts(
            {"key": point.key, "first_path": first, "point": json.dumps(point.to_dict())}
        )
        for name, values in summary.items():
            dims, merge, long_name = point.experiment.variables[name]
            for dim, size in zip(dims, values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            options = netcdf.COMPRESSION if values.size > 256 else {}
            variable = file.createVariable(name, values.dtype, dims, **options)
            variable.setncatts({"long_name": long_name, "merge": merge})
            variable[...] = values


def read_shard(path: Path, seal: dict[str, Any]) -> "Summary":
    """The summary that a shard holds."""
    with netcdf.reading(path, seal) as file:
        return {name: variable[...] for name, variable in file.variables.items()}


def remake(path: Path) -> tuple["Point", int, "Summary"]:
    """Simulate a shard again from its own provenance: its point, first path and new summary."""
    from hawkes_sim.studies.recording.experiment import Point

    seal = read_seal(path)
    if "key" not in seal:
        raise InputError(f"{path} is not a shard. Shards are named <store>/<point key>/<n>.nc")
    with netcdf.reading(path, seal) as file:
        point, versions = Point.from_dict(json.loads(file.point)), file.versions
    if point.key != seal["key"]:
        raise InputError(f"{path} comes from other random streams than these. It needs {versions}")
    return point, seal["first"], point.record(seal["first"], seal["stop"] - seal["first"])


@dataclass(frozen=True)
class Store:
    """A folder of shards."""

    root: Path

    def path(self, key: str, stop: int) -> Path:
        """Where the shard that ends before path ``stop`` belongs."""
        return self.root / key / f"{stop}.nc"

    def seal(self, key: str, stop: int) -> dict[str, Any]:
        """The seal of a shard that is whole and in its right place."""
        seal = read_seal(self.path(key, stop))
        if seal.get("key") != key:
            raise DamagedError("is from another point")
        if seal["stop"] != stop:
            raise DamagedError("holds other paths than its name says")
        return seal

    def holds(self, shard: Shard) -> bool:
        """Whether a sound shard has this one's place."""
        try:
            self.seal(shard.key, shard.stop)
        except (FileNotFoundError, DamagedError):
            return False
        return True

    def stops(self, key: str) -> list[int]:
        """The numbers of a point's files, sound or not."""
        try:
            names = os.listdir(self.root / key)  # noqa: PTH208 (a Path for each name is slow)
        except FileNotFoundError:
            return []
        except OSError as error:
            raise InputError(f"store: cannot read {self.root}: {error.strerror}") from None
        return [int(match[1]) for match in map(_NAME.fullmatch, names) if match]

    def survey(self, key: str) -> tuple[dict[int, int], dict[int, str]]:
        """By number, the first path of each sound shard, and what is wrong with each other one."""
        sound, damaged = {}, {}
        for stop in self.stops(key):
            try:
                sound[stop] = self.seal(key, stop)["first"]
            except DamagedError as error:
                damaged[stop] = f"{self.path(key, stop)} {error}"
        return sound, damaged
