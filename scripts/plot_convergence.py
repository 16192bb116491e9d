"""Draw the figures of a study."""

from pathlib import Path
from typing import TYPE_CHECKING

from hawkes_sim.pipeline import netcdf
from hawkes_sim.pipeline.job import logged
from hawkes_sim.studies.figures.drawing import draw

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    draw(netcdf.load(Path(snakemake.input.fit)), Path(snakemake.output.figures))
