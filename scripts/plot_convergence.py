"""Draw the figures of a study."""

from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from hawkes_sim.pipeline.job import logged
from hawkes_sim.studies.figures.drawing import draw

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    draw(xr.load_dataset(snakemake.input.fit, engine="netcdf4"), Path(snakemake.output.figures))
