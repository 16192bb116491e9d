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
        command=simulation_command(workflow, RUN),
    # Not `script:`, whose checks for each job slow down a large dry run.
    shell:
        "{params.command} {wildcards.job} {threads} {log:q}"
