# The work of these rules is in simpkg/cli/stages.py.

COLLECT = STUDY.jobs_of("collect")
COMPARE = STUDY.jobs_of("compare")
DRAW_REPORT = STUDY.jobs_of("draw_report")


rule collect:
    """The estimates, the draws and the summary."""
    input:
        order=COLLECT.order,
        fit=COLLECT.outputs_of("fit"),
        theory=COLLECT.outputs_of("predict"),
        simulated=COLLECT.outputs_of("simulate"),
        checked=COLLECT.outputs_of("settle"),
    output:
        [directory(path) for path in STUDY.folders("estimates", "draws")],
        table=STUDY.result("summary.parquet"),
        summary=report(STUDY.result("summary.csv"), category="Results"),
    log:
        STUDY.log("collect"),
    resources:
        **COLLECT.resources,
    params:
        doing=COLLECT.message,
    message:
        "{params.doing}"
    shell:
        JOB


def in_report(path, label):
    return report(
        STUDY.result(path),
        caption="../report/measure.rst",
        category="Reports",
        labels={"measure": "{measure}", "file": label},
    )


rule compare:
    """One measure across methods, proposals, n and m/n."""
    input:
        order=COMPARE.order,
        summary=STUDY.result("summary.parquet"),
    output:
        table=in_report("reports/{measure}.csv", "table"),
        overview=in_report("reports/{measure}.png", "overview"),
        pages=in_report("reports/{measure}.pdf", "a page for each problem"),
    log:
        STUDY.log("compare/{measure}"),
    wildcard_constraints:
        measure="|".join(STUDY.measures),
    resources:
        **COMPARE.resources,
    params:
        doing=COMPARE.message,
        about=lambda wildcards: STUDY.measures[wildcards.measure].about,
    message:
        "{params.doing}"
    shell:
        JOB


rule draw_report:
    """The figures and the page."""
    input:
        order=DRAW_REPORT.order,
        summary=STUDY.result("summary.parquet"),
        overviews=[STUDY.result(f"reports/{name}.png") for name in STUDY.measures],
    output:
        [directory(path) for path in STUDY.folders("figures")],
        page=report(STUDY.result("report.html"), category="Results"),
    log:
        STUDY.log("draw_report"),
    threads: 4
    resources:
        **DRAW_REPORT.resources,
    params:
        doing=DRAW_REPORT.message,
    message:
        "{params.doing}"
    shell:
        JOB
