"""Write the report and the summary."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from hawkes_sim.pipeline import netcdf
from hawkes_sim.pipeline.files import FORMAT_VERSION, write_atomically
from hawkes_sim.pipeline.job import logged
from hawkes_sim.pipeline.report import render
from hawkes_sim.studies.outputs import headline

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    fits = [Path(fit) for fit in snakemake.input.fits]
    write_atomically(Path(snakemake.output.page), render([fit.parent for fit in fits]).encode())
    studies = {fit.parent.name: headline(netcdf.load(fit)) for fit in fits}
    summary = {"format_version": FORMAT_VERSION, "studies": studies}
    write_atomically(Path(snakemake.output.summary), json.dumps(summary, indent=2).encode() + b"\n")
