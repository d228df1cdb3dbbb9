# A simpkg study: predict and simulate, then collect, then report.
#
#     snakemake --cores all [--configfile STUDY] [--config out=DIR]
#
# There is no `configfile:` here, because Snakemake would merge the user's study into it.

import sys

from simpkg.execution.workflow import from_snakemake

RUN = from_snakemake(config, workflow)


rule all:
    default_target: True
    input:
        RUN.goal,


include: "workflow/rules/compute.smk"
include: "workflow/rules/results.smk"


onsuccess:
    # The simpkg command prints the findings itself.
    if "plan" not in config and RUN.close():
        sys.exit(1)
