rule fit_asymptotics:
    """Set simulated, exact and limit side by side, fit the rates and give the verdict."""
    input:
        samples=TARGETS.result("{study}/samples.nc"),
    output:
        fit=TARGETS.result("{study}/fit.nc"),
        table=report(
            TARGETS.result("{study}/table.csv"),
            caption="captions/table.rst",
            category="{study}",
            labels={"result": "table"},
        ),
    log:
        "logs/fit_asymptotics/{study}.log",
    localrule: not RUN.remote_fits
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(TARGETS.study),
        runtime=lambda wildcards, attempt: 60 * 2 ** (attempt - 1),
    params:
        code=lambda wildcards: code("fit"),
    script:
        "../scripts/fit_asymptotics.py"
