rule predict:
    """Truths, theory and the numbers for the pictures."""
    output:
        RUN.marker("{job}"),
    log:
        RUN.log("{job}"),
    wildcard_constraints:
        job=r"predict-\d+",
    resources:
        mem_mb=lambda wildcards, attempt: attempt * RUN.jobs[wildcards.job].megabytes,
        runtime=lambda wildcards, attempt: attempt * RUN.jobs[wildcards.job].minutes,
    shell:
        "{sys.executable:q} -P -m simpkg.cli.job {output:q} > {log:q} 2>&1"


use rule predict as simulate with:
    wildcard_constraints:
        job=r"simulate-\d+",
