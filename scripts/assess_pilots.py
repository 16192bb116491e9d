"""Assess one batch of pilots."""

from typing import TYPE_CHECKING

from hawkes_sim.pipeline.assessment_job import assess
from hawkes_sim.pipeline.frozen import Run
from hawkes_sim.pipeline.job import logged

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    assess(Run.load(snakemake.params.run_name), int(snakemake.wildcards.job))
