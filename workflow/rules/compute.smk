def job_of(wildcards):
    return STUDY.plan.jobs[wildcards.job]


rule predict:
    """Truths, theory and the numbers for the pictures."""
    input:
        STUDY.job_inputs,
    output:
        STUDY.marker("{job}"),
    log:
        STUDY.log("{job}"),
    wildcard_constraints:
        job=r"predict-[^/]+",
    # Theory cannot be split, so it goes first and the replicates fill in around it.
    priority: 1
    resources:
        mem_mb=lambda wildcards, attempt: attempt * job_of(wildcards).megabytes,
        runtime=lambda wildcards, attempt: attempt * job_of(wildcards).minutes,
    params:
        holds=lambda wildcards: job_of(wildcards).message,
    message:
        "{params.holds}"
    shell:
        "{sys.executable:q} -P -m simpkg.cli.job {output:q} {threads} > {log:q} 2>&1"


use rule predict as fit with:
    wildcard_constraints:
        job=r"fit-[^/]+",


use rule predict as simulate with:
    wildcard_constraints:
        job=r"simulate-[^/]+",
    priority: 0


use rule predict as settle with:
    wildcard_constraints:
        job=r"settle-[^/]+",
    threads: STUDY.settling_threads
