# snakemake --profile slurm, or hawkes-sim run --profile slurm. See docs/cluster.md.

# ---- Your site: account, partition and limits ----
jobs: 100 # the most jobs queued or running at once
default-resources:
  # slurm_account: my-project
  # slurm_partition: compute
  mem_mb: 1000 # every rule estimates its own memory and run time
  runtime: 30
  disk_mb: 100 # jobs use no scratch space
# slurm-qos: normal
local-cores: 2 # fits, figures and the report run where you start the workflow

# ---- Faults ----
executor: slurm
retries: 3 # each asks for twice the memory and time of the last, within the site's limits
slurm-no-requeue: true # the driver submits a preempted job again itself
keep-going: true
rerun-incomplete: true
latency-wait: 60
# All but source-cache, which is in the home folder: the nodes may be unable to write that.
shared-fs-usage:
  [input-output, persistence, software-deployment, software-deployment-cache, sources, storage-local-copies]

# ---- Polling ----
slurm-init-seconds-before-status-checks: 5
scheduler: greedy
