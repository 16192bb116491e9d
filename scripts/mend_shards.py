"""Make one batch of unusable shards again."""

from typing import TYPE_CHECKING

from hawkes_sim.pipeline.frozen import Run
from hawkes_sim.pipeline.job import logged
from hawkes_sim.pipeline.mending import mend

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    run = Run.load(snakemake.params.run_name)
    mend(run, snakemake.wildcards.study, int(snakemake.wildcards.job))
