# A simpkg study: predict and simulate, then collect, then report.
#
#     snakemake --cores all [--configfile STUDY] [--config out=DIR]
#
# There is no `configfile:` here, because Snakemake would merge the user's study into it.

import sys

from simpkg.cli.workflow import Bridge

STUDY = Bridge(config, workflow)

# A job's order says what it is to do, and is written anew whenever its outputs are out of date.
JOB = "{sys.executable:q} -P -m simpkg.cli.job {input.order:q} {threads} > {log:q} 2>&1"


rule all:
    input:
        STUDY.goal,


include: "workflow/rules/compute.smk"
include: "workflow/rules/results.smk"


STUDY.leave_default_target()

# A host workflow has its own handlers, and the simpkg command prints the findings itself.
if STUDY.from_command:

    onstart:
        STUDY.start()

elif not STUDY.is_module:

    onsuccess:
        STUDY.finish()
