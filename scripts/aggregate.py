"""Merge all the shards of a study."""

from pathlib import Path
from typing import TYPE_CHECKING

from hawkes_sim.pipeline.aggregate import aggregate
from hawkes_sim.pipeline.frozen import Run
from hawkes_sim.pipeline.job import logged

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    run = Run.load(snakemake.params.run_name)
    aggregate(run, snakemake.wildcards.study, Path(snakemake.output.samples))
