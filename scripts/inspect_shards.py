"""List the shards of a study that could not be merged."""

from typing import TYPE_CHECKING

from hawkes_sim.pipeline.frozen import Run
from hawkes_sim.pipeline.job import logged
from hawkes_sim.pipeline.mending import inspect

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    inspect(Run.load(snakemake.params.run_name), snakemake.wildcards.study)
