# Simulate the studies of a config, and hold them against exact laws and limit theorems.

from snakemake.utils import min_version

from hawkes_sim.pipeline import hosting
from hawkes_sim.pipeline.targets import (
    Targets,
    code,
    environment,
    memory,
    minutes,
    simulation_command,
)

min_version("9.27")

# Plans the run from a module's `config:`, or from --configfile, or else from config/config.yaml.
# It also sees to the lock and the verdicts, which leaves onstart and onsuccess to the user.
RUN = hosting.attach(workflow)
TARGETS = Targets(RUN)
ENVIRONMENT = environment(workflow)


report: "rules/captions/workflow.rst"


wildcard_constraints:
    job=r"\d+",
    study=TARGETS.studies,
    figure=TARGETS.figure_names,


# The default as the first rule. `default_target` would override that of a module's user.
rule all:
    input:
        TARGETS.result("report.html"),
        TARGETS.result("summary.json"),
        TARGETS.tables,
        TARGETS.figures,


include: "rules/simulate_shard.smk"
include: "rules/allocate.smk"
include: "rules/mend_shards.smk"
include: "rules/aggregate.smk"
include: "rules/fit_asymptotics.smk"
include: "rules/plot_convergence.smk"
include: "rules/report.smk"
