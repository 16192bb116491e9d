"""Merge one group of shards."""

from typing import TYPE_CHECKING

from hawkes_sim.pipeline.aggregate import merge_group
from hawkes_sim.pipeline.frozen import Run
from hawkes_sim.pipeline.job import logged

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    merge_group(Run.load(snakemake.params.run_name), int(snakemake.wildcards.job))
