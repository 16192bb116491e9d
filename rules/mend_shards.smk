checkpoint inspect_shards:
    """On a cluster, list the shards of a study that are gone, damaged or cut differently by now."""
    input:
        receipts=TARGETS.simulation_receipts,
        design=TARGETS.design,
    output:
        faults=TARGETS.inspected,
    log:
        "logs/inspect_shards/{study}.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=10,
    params:
        run_name=RUN.name,
    script:
        "../scripts/inspect_shards.py"


rule mend_shards:
    """Simulate a batch of those shards, so that merging never does so on the login node."""
    input:
        faults=TARGETS.inspected,
    output:
        receipt=touch(TARGETS.mended),
    log:
        "logs/mend_shards/{study}/{job}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(TARGETS.mending),
        runtime=minutes(TARGETS.mending),
    params:
        run_name=RUN.name,
    script:
        "../scripts/mend_shards.py"
