"""Simulate one batch of shards."""

from typing import TYPE_CHECKING

from hawkes_sim.pipeline.frozen import Run
from hawkes_sim.pipeline.job import logged
from hawkes_sim.pipeline.simulate import simulate

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    simulate(Run.load(snakemake.params.run_name), int(snakemake.wildcards.job), snakemake.threads)
