# The work of each rule is the function of its name in simpkg/execution/rules/.
# In a study of very many tiny jobs, neighbours share one, and a wildcard reads `first..last`.

FIT = STUDY.jobs_of("fit")
PREDICT = STUDY.jobs_of("predict")
SIMULATE = STUDY.jobs_of("simulate")
SIMULATE_PART = STUDY.jobs_of("simulate_part")
SETTLE = STUDY.jobs_of("settle")


def step(path):
    return STUDY.result(f"steps/{path}")


rule fit:
    """The modes and the pilot run of a density in several variables."""
    input:
        order=FIT.order,
    output:
        fit=step("fit/{problem}/fit.json"),
    log:
        STUDY.log("fit/{problem}"),
    wildcard_constraints:
        **STUDY.names,
    priority: 1
    resources:
        **FIT.resources,
    params:
        doing=FIT.message,
    message:
        "{params.doing}"
    shell:
        JOB


rule predict:
    """Truths, theory and the numbers for the pictures."""
    input:
        order=PREDICT.order,
        fit=PREDICT.outputs_of("fit"),
    output:
        theory=step("predict/{problem}/theory.json"),
    log:
        STUDY.log("predict/{problem}"),
    wildcard_constraints:
        **STUDY.names,
    # Theory cannot be split, so it goes first and the replicates fill in around it.
    priority: 1
    resources:
        **PREDICT.resources,
    params:
        doing=PREDICT.message,
    message:
        "{params.doing}"
    shell:
        JOB


rule simulate:
    """The replicates of one method and proposal, at every n and m/n."""
    input:
        order=SIMULATE.order,
        fit=SIMULATE.outputs_of("fit"),
        parts=SIMULATE.outputs_of("simulate_part"),
    output:
        estimates=step("simulate/{problem}/{method}/{proposal}/estimates.parquet"),
        draws=step("simulate/{problem}/{method}/{proposal}/draws.parquet"),
        cells=step("simulate/{problem}/{method}/{proposal}/cells.parquet"),
    log:
        STUDY.log("simulate/{problem}/{method}/{proposal}"),
    wildcard_constraints:
        **STUDY.names,
    resources:
        **SIMULATE.resources,
    params:
        doing=SIMULATE.message,
    message:
        "{params.doing}"
    shell:
        JOB


rule simulate_part:
    """A share of the replicates, where they would take too long for one job."""
    input:
        order=SIMULATE_PART.order,
        fit=SIMULATE_PART.outputs_of("fit"),
    output:
        blocks=step("simulate_part/{problem}/{method}/{proposal}/{part}/blocks.parquet"),
    log:
        STUDY.log("simulate_part/{problem}/{method}/{proposal}/{part}"),
    wildcard_constraints:
        **STUDY.names,
    resources:
        **SIMULATE_PART.resources,
    params:
        doing=SIMULATE_PART.message,
    message:
        "{params.doing}"
    shell:
        JOB


rule settle:
    """The truths, checked against the cells, and the replicates of `replicates: auto`."""
    input:
        order=SETTLE.order,
        fit=SETTLE.outputs_of("fit"),
        theory=SETTLE.outputs_of("predict"),
        simulated=SETTLE.outputs_of("simulate"),
    output:
        truths=step("settle/{problem}/truths.json"),
        estimates=step("settle/{problem}/estimates.parquet"),
        draws=step("settle/{problem}/draws.parquet"),
        cells=step("settle/{problem}/cells.parquet"),
    log:
        STUDY.log("settle/{problem}"),
    wildcard_constraints:
        **STUDY.names,
    threads: STUDY.settle_threads
    resources:
        **SETTLE.resources,
    params:
        doing=SETTLE.message,
    message:
        "{params.doing}"
    shell:
        JOB
