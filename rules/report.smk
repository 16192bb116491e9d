rule report:
    """Write one self-contained page, and the verdicts for programs to read."""
    input:
        fits=TARGETS.fits,
        figures=TARGETS.figures,
    output:
        page=report(
            TARGETS.result("report.html"),
            caption="captions/report.rst",
            category="All studies",
            labels={"result": "report"},
        ),
        summary=TARGETS.result("summary.json"),
    log:
        "logs/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        studies=list(RUN.studies),
        code=lambda wildcards: code("report"),
        alarm=TARGETS.alarm,
    script:
        "../scripts/report.py"
