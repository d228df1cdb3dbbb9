rule collect:
    """The estimates, the draws and the summary."""
    input:
        STUDY.collect_inputs,
    output:
        [directory(path) for path in STUDY.folders("estimates", "draws")],
        marker=STUDY.marker("collect"),
        table=STUDY.result("summary.parquet"),
        summary=report(STUDY.result("summary.csv"), category="Results"),
    log:
        STUDY.log("collect"),
    resources:
        mem_mb=lambda wildcards, attempt: attempt * STUDY.plan.table_megabytes,
        runtime=lambda wildcards, attempt: attempt * 60,
    message:
        "Collecting the estimates, the draws and the summary"
    shell:
        "{sys.executable:q} -P -m simpkg.cli.job {output.marker:q} > {log:q} 2>&1"


def in_report(path, label):
    return report(
        STUDY.result(path),
        caption="../report/measure.rst",
        category="The four reports",
        labels={"measure": "{measure}", "file": label},
    )


rule compare:
    """One measure across methods, proposals, n and m/n."""
    input:
        STUDY.report_inputs,
    output:
        marker=STUDY.marker("{measure}"),
        table=in_report("reports/{measure}.csv", "table"),
        overview=in_report("reports/{measure}.png", "overview"),
        pages=in_report("reports/{measure}.pdf", "a page for each problem"),
    log:
        STUDY.log("{measure}"),
    wildcard_constraints:
        measure=STUDY.measures,
    resources:
        mem_mb=lambda wildcards, attempt: attempt * STUDY.plan.table_megabytes,
        runtime=lambda wildcards, attempt: attempt * 60,
    message:
        "Drawing the {wildcards.measure} report"
    shell:
        "{sys.executable:q} -P -m simpkg.cli.job {output.marker:q} > {log:q} 2>&1"


rule draw_report:
    """The figures and the page."""
    input:
        STUDY.report_inputs,
        STUDY.overviews,
    output:
        [directory(path) for path in STUDY.folders("figures")],
        marker=STUDY.marker("report"),
        page=report(STUDY.result("report.html"), category="Results"),
    log:
        STUDY.log("report"),
    threads: 4
    resources:
        mem_mb=lambda wildcards, attempt: attempt * STUDY.plan.table_megabytes,
        runtime=lambda wildcards, attempt: attempt * 60,
    message:
        "Drawing the figures and the report"
    shell:
        "{sys.executable:q} -P -m simpkg.cli.job {output.marker:q} {threads} > {log:q} 2>&1"
