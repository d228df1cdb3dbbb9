"""A study turned into jobs, and the folder made ready for them.

Snakemake decides what to run from marker files. The store is the authority, so the markers are
first made to agree with it. That is what makes a rerun right with `.snakemake/` deleted.
"""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from simpkg.execution.folder import REPORTS, Folder, jsonable, read_json, results_folder
from simpkg.execution.jobs import Job, named, pack_cells, pack_settling, pack_theory, tool_megabytes
from simpkg.execution.store import Store
from simpkg.execution.tasks import plan_theory
from simpkg.records import Record
from simpkg.study.identity import digest, package_digest
from simpkg.study.plan import plan_cells
from simpkg.study.resolved import Study

_WAITS_FOR = {"predict": ("fit",), "simulate": ("fit",), "settle": ("predict", "simulate")}
STAGES = ("collect", *REPORTS, "report")


@dataclass(frozen=True)
class JobPlan:
    folder: Folder
    study: Study
    key: str
    jobs: Mapping[str, Job]
    with_report: bool = True

    @property
    def manifest(self) -> Path:
        return self.folder.private / "run" / self.key

    @property
    def study_file(self) -> Path:
        return self.manifest / "study.json"

    def marker(self, job: str) -> Path:
        return self.manifest / f"{job}.done"

    def log(self, job: str) -> Path:
        return self.manifest / f"{job}.log"

    @property
    def stages(self) -> tuple[str, ...]:
        """Those that this run is to finish."""
        return STAGES if self.with_report else STAGES[:1]

    @property
    def table_megabytes(self) -> int:
        return (
            1500 + self.study.replicates // 5000 + tool_megabytes(self.study, self.study.problems)
        )

    def needs(self, name: str) -> list[str]:
        """The jobs that must be done before this one."""
        problems = set(self.jobs[name].problems)
        before = _WAITS_FOR.get(name.partition("-")[0], ())
        return [
            other
            for other, job in self.jobs.items()
            if other.startswith(before) and problems.intersection(job.problems)
        ]

    def pending(self, afresh: bool = False) -> list[str]:
        """The jobs and stages that have work to do. Finding out changes nothing."""
        store, kept = Store(self.folder, with_failures=False), self.study.kept_replicates

        def is_done(job: Job) -> bool:
            return all(store.recall(task.key) is not None for task in job.theory) and not any(
                store.gaps(task.cell, kept, task.first, task.end) for task in job.blocks
            )

        jobs = [name for name, job in self.jobs.items() if afresh or not is_done(job)]
        if jobs or store.has_failures or not self._is_whole("collect"):
            # What settling has left to do is known only by retracing it, which is quick.
            settling = [name for name, job in self.jobs.items() if job.settles and name not in jobs]
            return [*jobs, *settling, *STAGES]
        reports = [stage for stage in REPORTS if not self._is_whole(stage)]
        return [*reports, "report"] if reports or not self._is_whole("report") else []

    def _is_whole(self, stage: str) -> bool:
        outcome = read_json(self.marker(stage))
        return bool(outcome) and all(self.folder.is_whole(f, outcome) for f in outcome["files"])

    def _remove_damaged_reports(self) -> None:
        """So that Snakemake misses them."""
        for measure in REPORTS:
            if (outcome := read_json(self.marker(measure))) and not self._is_whole(measure):
                for path in self.folder.report_files(measure):
                    if not self.folder.is_whole(f"reports/{path.name}", outcome):
                        path.unlink(missing_ok=True)

    def _write_if_new(self, path: Path, value: Any) -> None:
        if read_json(path) != jsonable(value):
            self.folder.write_json(path, value)

    def prepare(self, replace: bool = False, afresh: bool = False) -> list[str]:
        """Take the folder, write the manifest, and bring the markers into line with the store."""
        self.folder.claim(self.study.name, replace)
        self._remove_damaged_reports()
        others = [path for path in self.manifest.parent.glob("*") if path != self.manifest]
        for stale in (self.folder.scratch, *others):
            shutil.rmtree(stale, ignore_errors=True)
        timed = ((one.timing_key, one.target.timing) for one in self.study.problems.values())
        if timings := {key: timing.record() for key, timing in timed if timing}:
            self._write_if_new(self.folder.timings_file, timings)
        pending = self.pending(afresh)
        Store(self.folder).forget(everything=afresh)
        if "collect" in pending or not self.study_file.exists():
            # Written anew, so that Snakemake sees that older results are out of date.
            self.folder.write_json(self.study_file, self.study.record())
        for name in pending:
            self.marker(name).unlink(missing_ok=True)
            self.log(name).unlink(missing_ok=True)
            self.marker(name).with_suffix(".progress").unlink(missing_ok=True)
        for name, job in self.jobs.items():
            tasks = job.blocks or job.settles or [[task.problem, task.key] for task in job.theory]
            self._write_if_new(self.manifest / f"{name}.json", tasks)
            if name not in pending and not self.marker(name).exists():
                self.marker(name).touch()
        return pending

    def findings(self) -> tuple[str, int]:
        """What to print at the end of a run, and its exit status."""
        outcome = read_json(self.marker("collect"))
        title, name = ("Report", "report.html") if self.with_report else ("Summary", "summary.csv")
        lines = [*outcome["findings"], "", f"{title}: {self.folder.root.absolute() / name}"]
        return "\n".join(lines), 0 if outcome["any_result"] else 1


def plan_jobs(study: Study, folder: Folder, with_report: bool = True) -> JobPlan:
    cells = plan_cells(study)
    theory = plan_theory(study, cells)
    jobs = named("fit", pack_theory(study, [task for task in theory if task.kind == "fit"]))
    others = [task for task in theory if task.kind not in ("fit", "traces")]  # `simulate` has those
    jobs |= named("predict", pack_theory(study, others))
    jobs |= named("simulate", pack_cells(study, cells))
    jobs |= named("settle", pack_settling(study, cells, theory))
    for name, job in jobs.items():
        jobs[name] = replace(job, megabytes=job.megabytes + tool_megabytes(study, job.problems))
    # The order of the file decides the order of the rows, so it is part of the key.
    key = digest(repr(study.record()), package_digest())[:16]
    return JobPlan(folder, study, key, jobs, with_report)


def study_for(out: Any, source: Any, overrides: Record | None = None) -> tuple[Study, Folder]:
    """A study, planned as any earlier run in its results folder was. `out` may be None."""
    from simpkg.study.load import load_study  # jobs never read a study, and pydantic is slow

    study = load_study(source, overrides, lambda name: results_folder(out, name).timings())
    return study, results_folder(out, study.name)
