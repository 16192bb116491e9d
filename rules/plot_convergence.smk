rule plot_convergence:
    """Draw all the figures of a study, in one process."""
    input:
        fit=TARGETS.result("{study}/fit.nc"),
    output:
        figures=directory(TARGETS.drawn),
    log:
        "logs/plot_convergence/{study}.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=lambda wildcards: code("plot"),
    script:
        "../scripts/plot_convergence.py"


rule place_figure:
    """File one figure with its caption: studies differ in their figures, and outputs cannot."""
    input:
        figures=TARGETS.drawn,
    output:
        png=report(
            TARGETS.result("{study}/{figure}.png"),
            caption="captions/figure.rst",
            category="{study}",
            labels={"result": "{figure}"},
        ),
        pdf=TARGETS.result("{study}/{figure}.pdf"),
    log:
        "logs/place_figure/{study}/{figure}.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 0
    resources:
        mem_mb=10,
        runtime=1,
    params:
        caption=TARGETS.caption,
    shell:
        "(cp {input.figures:q}/{wildcards.figure:q}.png {output.png:q}"
        " && cp {input.figures:q}/{wildcards.figure:q}.pdf {output.pdf:q}) 2>{log:q}"
