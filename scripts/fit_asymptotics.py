"""Analyse the merged shards of a study."""

from pathlib import Path
from typing import TYPE_CHECKING

from hawkes_sim.pipeline import netcdf, samples
from hawkes_sim.pipeline.job import logged
from hawkes_sim.studies.fitting import fit
from hawkes_sim.studies.outputs import write_table

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    fitted = fit(*samples.read(Path(snakemake.input.samples)))
    netcdf.save(fitted, Path(snakemake.output.fit), check=fitted.attrs["check"])
    write_table(fitted, Path(snakemake.output.table))
