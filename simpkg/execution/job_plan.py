"""A study's jobs in one results folder: which are out of date, and the orders that say so.

Snakemake compares the times of files, and forgets all else when `.snakemake/` is deleted. So a
finished job leaves a receipt, with its key and its outputs' checksums. A job whose receipt does not
hold is given a new order. That file is one of its inputs, so Snakemake runs it.
"""

import copy
import os
import shutil
import uuid
from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from typing import Any

from simpkg.errors import StudyError, unknown
from simpkg.execution.dag import Dag
from simpkg.execution.folder import Checksums, Folder, read_json, results_folder
from simpkg.execution.jobs import OUTPUTS, Job
from simpkg.execution.store import Store
from simpkg.judging.reports import REPORTS
from simpkg.records import Record
from simpkg.study.resolved import Study

EVERY_RULE = tuple(OUTPUTS)
_OLDER_BY = 2  # seconds: the step of the coarsest file systems' clocks


class JobPlan:
    def __init__(self, study: Study, folder: Folder, with_report: bool = True) -> None:
        self.study, self.folder, self.with_report = study, folder, with_report
        self._dag = Dag(study)
        self.jobs = self._dag.jobs()

    def seen_from(self, folder: Folder) -> "JobPlan":
        """The same plan, for a process that reaches its folder by another path."""
        moved = copy.copy(self)
        moved.folder = folder
        return moved

    @cached_property
    def _unpacked(self) -> dict[str, Job]:
        return self._dag.jobs(may_pack=False)

    def job(self, name: str) -> Job:
        """One of the study's. A host workflow may also ask for one that was packed with others."""
        if job := self.jobs.get(name) or self._unpacked.get(name):
            return job
        raise StudyError(unknown("job", name, self._unpacked))

    @property
    def goal(self) -> str:
        """The last job of this run."""
        return "draw_report" if self.with_report else "collect"

    def receipt(self, name: str) -> Record | None:
        found = read_json(self.folder.job(name).receipt)
        return found if isinstance(found, dict) and isinstance(found.get("files"), dict) else None

    def is_up_to_date(self, job: Job, known: Checksums | None = None) -> bool:
        """Leaving aside the jobs that it needs."""
        receipt = self.receipt(job.name)
        if not receipt or receipt.get("key") != job.key or receipt.get("try_again"):
            return False
        if job.rule == "simulate_part":  # its blocks are in the store
            store, kept = Store(self.folder, with_failures=False), self.study.kept_replicates
            if any(store.gaps(task.cell, kept, task.first, task.end) for task in job.blocks):
                return False
        whole = (self.folder.is_whole(name, receipt, known=known) for name in receipt["files"])
        return self.folder.job(job.name).order.exists() and all(whole)

    def pending(self, forced: Collection[str] = ()) -> set[str]:
        """The names of the jobs that have work to do. Finding out changes nothing."""
        pending: set[str] = set()
        known: Checksums = {}
        for name, job in self.jobs.items():
            is_due = job.rule.removesuffix("_part") in forced or pending.intersection(job.needs)
            if is_due or not self.is_up_to_date(job, known):
                pending.add(name)
        return pending

    def _outputs(self, job: Job) -> list[Path]:
        """Enough of them to make Snakemake run the job, if they are older than its order."""
        if job.rule in OUTPUTS:
            return [self.folder.job(job.name).outputs / name for name in OUTPUTS[job.rule]]
        if job.rule == "compare":
            return self.folder.report_files(*job.wildcards)
        return [self.folder.root / ("summary.parquet" if job.rule == "collect" else "report.html")]

    def order(self, job: Job) -> None:
        """Void the job's receipt, and write what it is to do."""
        files = self.folder.job(job.name)
        files.receipt.unlink(missing_ok=True)
        shutil.rmtree(files.place, ignore_errors=True)
        # Snakemake overlooks a newer input whose checksum has not changed.
        self.folder.write_json(files.order, job.record() | {"number": uuid.uuid4().hex})
        # On a coarse clock, or in a copy from a machine whose clock is ahead, none would be older.
        ordered = files.order.stat().st_mtime
        for output in filter(Path.exists, self._outputs(job)):
            if output.lstat().st_mtime >= ordered:
                os.utime(output, (ordered, ordered - _OLDER_BY), follow_symlinks=False)

    def _remove_damaged_reports(self, pending: set[str]) -> None:
        """Without a receipt, they would pass for someone else's files."""
        for measure in REPORTS:
            if (name := f"compare/{measure}") in pending and (receipt := self.receipt(name)):
                for path in self.folder.report_files(measure):
                    if not self.folder.is_whole(f"reports/{path.name}", receipt):
                        path.unlink(missing_ok=True)

    def _remove_other_jobs(self) -> None:
        """Those of an earlier form of the study. Their work stays in the store."""
        outputs = {file for files in OUTPUTS.values() for file in files}
        for name in self.folder.jobs_with_files(outputs) - self.jobs.keys():
            if name not in self._unpacked or not self.is_up_to_date(self._unpacked[name]):
                self.folder.remove_job(name, outputs)

    def issue_orders(self, forced: Collection[str] = ()) -> set[str]:
        """Order the jobs that are out of date. A rule in `forced` loses its saved work too."""
        folder, pending = self.folder, self.pending(forced)
        self._remove_damaged_reports(pending)
        folder.clear_for_a_run()
        timed = ((one.timing_key, one.target.timing) for one in self.study.problems.values())
        timings = {key: timing.record() for key, timing in timed if timing}
        if timings and timings != folder.timings():
            folder.write_json(folder.timings_file, timings)
        if "collect" in pending:
            self._remove_other_jobs()
        # The receipts go first, so that a kill leaves none for a study that has been replaced.
        for name in pending:
            self.order(self.jobs[name])
        Store(folder).forget(theory="predict" in forced, replicates="simulate" in forced)
        if "collect" in pending or not folder.study_file.exists():
            folder.write_json(folder.study_file, self.study.record())
        return pending

    def prepare(self, replace: bool = False, forced: Collection[str] = ()) -> set[str]:
        """Take the folder, and issue the orders."""
        self.folder.claim(self.study.name, replace)
        return self.issue_orders(forced)

    def findings(self) -> tuple[str, int]:
        """What to print at the end of a run, and its exit status."""
        outcome = read_json(self.folder.job("collect").receipt)
        title, name = ("Report", "report.html") if self.with_report else ("Summary", "summary.csv")
        lines = [*outcome["findings"], "", f"{title}: {self.folder.root.absolute() / name}"]
        return "\n".join(lines), 0 if outcome["any_result"] else 1


def plan_jobs(study: Study, folder: Folder, with_report: bool = True) -> JobPlan:
    return JobPlan(study, folder, with_report)


def study_for(out: Any, source: Any, overrides: Record | None = None) -> tuple[Study, Folder]:
    """A study, planned as any earlier run in its results folder was. `out` may be None."""
    from simpkg.study.load import load_study  # jobs never read a study, and pydantic is slow

    study = load_study(source, overrides, lambda name: results_folder(out, name).timings())
    return study, results_folder(out, study.name)
