rule simulate_shard:
    """Simulate a batch of the shards that the store lacks."""
    output:
        receipt=touch(TARGETS.simulated),
    log:
        f"logs/simulate_shard/{RUN.name}/{{job}}.log",
    conda:
        ENVIRONMENT
    threads: RUN.threads
    resources:
        mem_mb=memory(TARGETS.simulation),
        runtime=minutes(TARGETS.simulation),
    params:
        run_name=lambda wildcards: RUN.name,
    script:
        "../scripts/simulate_shard.py"
