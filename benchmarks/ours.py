"""simpkg's side: a cell computed into the store and published as Parquet, as a run does."""

import tempfile
from collections.abc import Callable
from typing import Any

from simpkg.cli.work import do
from simpkg.execution.folder import Folder
from simpkg.execution.job_plan import plan_jobs
from simpkg.execution.rules.collect import publish
from simpkg.execution.workspace import Workspace
from simpkg.report.analysis.results import PublishedStudy
from simpkg.study.load import load_study

Work = Callable[[], tuple[float, float]]
"""Does the timed work, and gives the number of candidates and the mean estimate."""


def cell(method: Any, replicates: int, target: Any, proposal: Any, estimand: str) -> Work:
    problem = {"target": target, "estimands": {"mean": estimand}}
    sweep = {"replicates": replicates, "sample_sizes": 1000, "methods": [method]}
    problem["reference"] = False
    study = load_study(sweep | {"proposals": {"g": proposal}, "problems": {"p": problem}})
    scratch = tempfile.TemporaryDirectory()
    space = Workspace(Folder(scratch.name), study)
    jobs = plan_jobs(study, space.folder).jobs
    for job in jobs.values():
        if job.rule in ("fit", "predict"):  # theory costs the same for any number of draws
            do(space, job)

    def work() -> tuple[float, float]:
        space.store.forget(theory=False, replicates=True)
        for job in jobs.values():
            if job.rule in ("simulate", "settle"):
                do(space, job)
        publish(space, jobs["collect"])
        ((_, columns, _),) = PublishedStudy(scratch.name).groups(["draws", "estimate"])
        return columns["draws"].sum(), columns["estimate"].mean()

    return work
