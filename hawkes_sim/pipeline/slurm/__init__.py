"""Running on SLURM: the site's limits, the queue, and the executor that minds both."""
