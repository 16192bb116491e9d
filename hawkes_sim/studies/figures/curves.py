"""Figures' data inside fit.nc, so that drawing needs no other file and no theory."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields

import numpy as np
import xarray as xr

from hawkes_sim.studies.figures.charts import Panel, Role, Series

_AXES = {"x": "abscissa", "y": "ordinate", "stderr": "standard error"}


def pack_figures(dataset: xr.Dataset, figures: Mapping[str, Sequence[Panel]]) -> xr.Dataset:
    """Add all series end to end, and an attribute that says which stretch is which."""
    blocks = [np.empty((3, 0))]
    stop = 0

    def describe(series: Series) -> dict[str, object]:
        nonlocal stop
        stderr = np.nan if series.stderr is None else series.stderr
        block = np.array(np.broadcast_arrays(series.x, series.y, stderr), dtype=float)
        blocks.append(block.reshape(3, block[0].size))
        start, stop = stop, stop + blocks[-1].shape[1]
        look = {"role": series.role, "label": series.label, "group": series.group}
        return look | {"stretch": [start, stop]}

    layout = {
        name: [
            {field.name: getattr(panel, field.name) for field in fields(Panel)}
            | {"series": [describe(series) for series in panel.series]}
            for panel in panels
        ]
        for name, panels in figures.items()
    }
    variables = {
        f"curve_{axis}": ("curve_point", values, {"long_name": f"{meaning} of a plotted point"})
        for (axis, meaning), values in zip(_AXES.items(), np.hstack(blocks), strict=True)
    }
    return dataset.assign(variables).assign_attrs(figures=json.dumps(layout))


def unpack_figures(dataset: xr.Dataset) -> dict[str, list[Panel]]:
    """The inverse of ``pack_figures``."""
    values = {axis: dataset[f"curve_{axis}"].values for axis in _AXES}

    def restore(role: Role, label: str, group: int | None, stretch: list[int]) -> Series:
        x, y, stderr = (values[axis][slice(*stretch)] for axis in _AXES)
        return Series(role, label, x, y, stderr, group)

    return {
        name: [
            Panel(**panel | {"series": [restore(**series) for series in panel["series"]]})
            for panel in panels
        ]
        for name, panels in json.loads(dataset.attrs["figures"]).items()
    }
