"""The work of one job. Each rule imports only what it needs."""

import importlib
import sys
import traceback
from pathlib import Path

from simpkg.arrays import reuse_memory
from simpkg.errors import CellFailure, RunError, StudyError
from simpkg.execution import activity
from simpkg.execution.folder import folder_of
from simpkg.execution.jobs import OUTPUTS, Job
from simpkg.execution.workspace import Workspace
from simpkg.records import Record


def _compute(space: Workspace, job: Job) -> Record:
    """Call the function in `execution.rules` that has the rule's name."""
    module = importlib.import_module(f"simpkg.execution.rules.{job.rule.removesuffix('_part')}")
    getattr(module, job.rule)(space, job)
    outputs = [space.output(job, name) for name in OUTPUTS[job.rule]]
    return space.folder.inventory(outputs) | {"try_again": space.store.met_a_failure}


def _report(space: Workspace, job: Job) -> Record:
    from simpkg.cli import stages

    if job.rule == "collect":
        return stages.summarise(space, job)
    if job.rule == "compare":
        return stages.compare(space.folder, *job.wildcards)
    return stages.report(space.folder, space.threads)


def do(space: Workspace, job: Job) -> Record:
    """Do a job, and leave its receipt."""
    file = space.folder.job(job.name).receipt
    file.unlink(missing_ok=True)
    activity.doing(job.message[0].lower() + job.message[1:])
    space.store.met_a_failure = False
    space.take_fits(job)
    receipt = (_compute if job.rule in OUTPUTS else _report)(space, job) | {"key": job.key}
    space.folder.write_json(file, receipt)
    return receipt


def work(order: str, threads: str = "1") -> int:
    """Do the job in an order, and give the exit status."""
    reuse_memory()
    try:
        with activity.recording(file := Path(order).absolute()):
            space = Workspace(folder_of(file), threads=int(threads))
            do(space, Job.from_record(space.read(file)))
        return 0
    except KeyboardInterrupt:
        return 130
    except (OSError, RunError, StudyError, CellFailure) as error:
        reason = str(error)
    except BaseException as error:  # users' code may even call sys.exit
        traceback.print_exc()
        reason = activity.blamed(f"{type(error).__name__}: {error}")
    print("error:", *reason.split(), file=sys.stderr)
    return 1
