# snakemake --profile profiles/local: one machine, with all its cores.
cores: all
# resources:
#   mem_mb: 8000 # run only as many jobs at once as fit in this memory
keep-going: true
rerun-incomplete: true
scheduler: greedy
