rule collect:
    """The estimates, the draws and the summary."""
    input:
        RUN.markers,
    output:
        marker=RUN.marker("collect"),
        summary=report(RUN.result("summary.csv"), category="Results"),
    log:
        RUN.log("collect"),
    resources:
        mem_mb=lambda wildcards, attempt: attempt * RUN.table_megabytes,
        runtime=lambda wildcards, attempt: attempt * 60,
    shell:
        "{sys.executable:q} -P -m simpkg.cli.job {output.marker:q} > {log:q} 2>&1"


rule draw_report:
    """The figures and the page."""
    input:
        RUN.marker("collect"),
    output:
        marker=RUN.marker("report"),
        page=report(RUN.result("report.html"), category="Results"),
    log:
        RUN.log("report"),
    threads: 4
    resources:
        mem_mb=lambda wildcards, attempt: attempt * RUN.table_megabytes,
        runtime=lambda wildcards, attempt: attempt * 60,
    shell:
        "{sys.executable:q} -P -m simpkg.cli.job {output.marker:q} {threads} > {log:q} 2>&1"
