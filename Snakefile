# Simulate the studies of a config, and hold them against exact laws and limit theorems.

from snakemake.utils import min_version

from hawkes_sim.pipeline import driver
from hawkes_sim.pipeline.targets import (
    Targets,
    code,
    environment,
    memory,
    minutes,
    simulation_command,
)

min_version("9.27")

# Reads --configfile, or else config/config.yaml, with a stricter loader than Snakemake's own.
RUN = driver.attach(workflow)
TARGETS = Targets(RUN)
ENVIRONMENT = environment(workflow)


report: "rules/captions/workflow.rst"


wildcard_constraints:
    job=r"\d+",
    study=TARGETS.studies,
    figure=r"[^/]+",


rule all:
    default_target: True
    input:
        "results/report.html",
        "results/summary.json",
        expand("results/{study}/table.csv", study=RUN.studies),
        TARGETS.figures,


include: "rules/simulate_shard.smk"
include: "rules/aggregate.smk"
include: "rules/fit_asymptotics.smk"
include: "rules/plot_convergence.smk"
include: "rules/report.smk"


onstart:
    driver.begin(RUN)


onsuccess:
    driver.finish(RUN)


onerror:
    driver.explain_failure(RUN)
