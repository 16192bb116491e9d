rule merge_shards:
    """Merge a group of shards, where a study has too many for one job."""
    input:
        TARGETS.merge_inputs,
    output:
        receipt=touch(TARGETS.merged),
    log:
        f"logs/merge_shards/{RUN.name}/{{job}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(TARGETS.merge),
        runtime=minutes(TARGETS.merge),
    params:
        run_name=RUN.name,
    script:
        "../scripts/merge_shards.py"


rule aggregate:
    """Merge a study's shards. The plan says which studies need it, from the store and the seals."""
    input:
        receipts=TARGETS.aggregate_inputs(checkpoints),
        design=TARGETS.design,
    output:
        samples=TARGETS.result("{study}/samples.nc"),
    log:
        "logs/aggregate/{study}.log",
    wildcard_constraints:
        study=TARGETS.stale_studies,
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(TARGETS.study),
        runtime=minutes(TARGETS.study),
    params:
        run_name=RUN.name,
    script:
        "../scripts/aggregate.py"
