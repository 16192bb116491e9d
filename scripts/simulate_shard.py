"""Simulate one batch of shards: ``simulate_shard.py RUN JOB THREADS LOG``."""

import sys

from hawkes_sim.pipeline.frozen import Run
from hawkes_sim.pipeline.job import logged
from hawkes_sim.pipeline.shard_job import simulate

run_name, job, threads, log = sys.argv[1:]
with logged(log):
    simulate(Run.load(run_name), int(job), int(threads))
