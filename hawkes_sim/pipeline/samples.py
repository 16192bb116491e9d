"""``samples.nc``: the merged summaries of a study's points, side by side along ``point``."""

import json
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from hawkes_sim.pipeline import netcdf
from hawkes_sim.pipeline.files import DamagedError, read_seal
from hawkes_sim.studies.design import Design
from hawkes_sim.studies.recording.experiment import Point, Summary, Variable


def _corner(shape: tuple[int, ...]) -> tuple[slice, ...]:
    return tuple(map(slice, shape))


def _stack(
    name: str, variable: Variable, rows: list[NDArray[Any] | None], sizes: Mapping[str, int]
) -> xr.Variable:
    """One array over the points, padded where a point has fewer values or none."""
    dtype = np.result_type(*{row.dtype for row in rows if row is not None})
    padding = np.nan if dtype.kind == "f" else -1
    stacked = np.full([len(rows), *(sizes[dim] for dim in variable.dims)], padding, dtype)
    for index, row in enumerate(rows):
        if row is not None:
            stacked[index, ...][_corner(row.shape)] = row
    shapes = [None if row is None else row.shape for row in rows]
    attrs = {"long_name": variable.long_name, "shard_name": name, "shapes": json.dumps(shapes)}
    padded = any(shape != stacked.shape[1:] for shape in shapes)
    encoding = netcdf.COMPRESSION | ({"_FillValue": padding} if padded else {})
    return xr.Variable(("point", *variable.dims), stacked, attrs, encoding)


def _variables(points: list[Point], summaries: list[Summary]) -> dict[str, xr.Variable]:
    """Where two experiments use one name for different things, the later gets a prefix."""
    sizes: dict[str, int] = defaultdict(int)
    declared: dict[str, tuple[str, Variable]] = {}
    rows: dict[str, list[NDArray[Any] | None]] = defaultdict(lambda: [None] * len(points))
    for index, (point, summary) in enumerate(zip(points, summaries, strict=True)):
        for name, values in sorted(summary.items()):
            entry = name, point.experiment.variables[name]
            clash = declared.get(name, entry) != entry
            label = f"{point.experiment.name}_{name}" if clash else name
            declared[label], rows[label][index] = entry, values
            for dim, size in zip(entry[1].dims, values.shape, strict=True):
                sizes[dim] = max(sizes[dim], size)
    return {label: _stack(*entry, rows[label], sizes) for label, entry in declared.items()}


def write(path: Path, design: Design, summaries: Mapping[str, Summary], *, content: str) -> None:
    """Save the summaries with the design that they came from."""
    points = design.points
    keys = [point.key for point in points]
    baselines = [point.experiment.model.baseline for point in points]
    dataset = xr.Dataset(
        _variables(points, [summaries[key] for key in keys]),
        coords={
            "point": ("point", keys, {"long_name": "key of the point in the store"}),
            "baseline": ("point", baselines, {"long_name": "immigrants per unit of time"}),
        },
        attrs={"design": json.dumps(design.to_dict()), "seed": str(design.seed)},
    )
    netcdf.save(dataset, path, content=content)


def read(path: Path) -> tuple[Design, dict[str, Summary]]:
    """The design, and the summary of each of its points by key."""
    try:
        with netcdf.reading(path, read_seal(path)) as file:
            design = Design.from_dict(json.loads(file.design))
            summaries: dict[str, Summary] = {point.key: {} for point in design.points}
            for variable in file.get_variables_by_attributes(shard_name=bool):
                rows = zip(
                    summaries.values(), variable[...], json.loads(variable.shapes), strict=True
                )
                for summary, row, shape in rows:
                    if shape is not None:
                        summary[variable.shard_name] = np.asarray(row[_corner(shape)])
    except DamagedError as error:
        raise DamagedError(f"{path} {error}. Delete it, and run the same command again") from None
    return design, summaries
