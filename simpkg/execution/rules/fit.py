"""The rule `fit`: a problem's modes and its pilot run, which its other jobs start from."""

from collections.abc import Callable

from simpkg.execution import activity
from simpkg.execution.jobs import FIT, Job
from simpkg.execution.tasks import TheoryTask, fit_task
from simpkg.execution.workspace import Workspace
from simpkg.records import Record
from simpkg.study.prepared import PreparedStudy


def _fitted(work: Workspace, task: TheoryTask) -> Record:
    """The task's result, with the records that the target saved on the way."""
    saved: Record = {}

    def keep(key: str, compute: Callable[[], Record]) -> Record:
        saved[key] = work.store.keep(key, compute)
        return saved[key]

    def fit_and_record() -> Record:
        return task.compute(PreparedStudy(work.study, keep)) | {"saved": saved}

    return work.store.remember(task.key, fit_and_record, task.failed)


def fit(work: Workspace, job: Job) -> None:
    found: Record = {"efficiency": {}, "saved": {}}
    for done, name in enumerate(job.problems):
        work.show_share(job, done / len(job.problems))
        activity.doing(f"fitting a pilot to {name}")
        if task := fit_task(name, work.study.problems[name]):
            fitted = _fitted(work, task)
            found["efficiency"][name] = fitted.get("efficiency")
            found["saved"] |= fitted.get("saved", {})
    work.folder.write_json(work.output(job, FIT), found)
