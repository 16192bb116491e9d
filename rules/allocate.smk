rule assess_pilots:
    """Find the paths that each point needs, from its exact gap or else from its pilot."""
    input:
        TARGETS.assessment_inputs,
    output:
        receipt=touch(TARGETS.assessed),
    log:
        f"logs/assess_pilots/{RUN.name}/{{job}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(TARGETS.assessment),
        runtime=minutes(TARGETS.assessment),
    params:
        run_name=RUN.name,
    script:
        "../scripts/assess_pilots.py"


checkpoint allocate:
    """End the round of the pilots. The driver then shares out the budget, and adds the jobs."""
    input:
        TARGETS.allocate_inputs,
    output:
        receipt=touch(TARGETS.allocated),
    log:
        "logs/allocate.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=10,
        runtime=1,
    shell:
        "echo Every pilot is assessed >{log:q}"
