"""What the Snakefile needs: a study turned into a manifest of jobs.

Snakemake decides what to run from marker files. The store is the authority, so the markers are
first made to agree with it. That is what makes a rerun right with `.snakemake/` deleted.
"""

import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simpkg.errors import RunError, StudyError
from simpkg.execution.folder import Folder, default_folder, jsonable, read_json
from simpkg.execution.jobs import Job, pack_cells, pack_theory
from simpkg.execution.owner import owner_environment
from simpkg.execution.store import Store
from simpkg.execution.tasks import plan_theory
from simpkg.records import Record
from simpkg.study.identity import PACKAGE, digest, package_digest
from simpkg.study.plan import plan_cells
from simpkg.study.resolved import Study

PIPELINE = PACKAGE / "pipeline" if (PACKAGE / "pipeline").is_dir() else PACKAGE.parent
"""Holds the Snakefile, rules, profiles and bundled studies: inside a wheel, or the checkout."""

SNAKEFILE = str(PIPELINE / "Snakefile")

_RUN_KEYS = ("study", "out", "replace", "no_report", "plan")

_planned: dict[str, "JobPlan"] = {}


@dataclass
class JobPlan:
    folder: Folder
    study: Study
    key: str
    jobs: dict[str, Job]
    with_report: bool = True

    @property
    def manifest(self) -> Path:
        return self.folder.private / "run" / self.key

    def marker(self, job: str) -> str:
        return str(self.manifest / f"{job}.done")

    def log(self, job: str) -> str:
        return str(self.manifest / f"{job}.log")

    def result(self, name: str) -> str:
        return str(self.folder.root / name)

    @property
    def markers(self) -> list[str]:
        return [self.marker(job) for job in self.jobs]

    @property
    def goal(self) -> str:
        return self.marker("report" if self.with_report else "collect")

    @property
    def finished(self) -> bool:
        return all(
            Path(marker).exists() for marker in (*self.markers, self.marker("collect"), self.goal)
        )

    @property
    def table_megabytes(self) -> int:
        return 1500 + self.study.replicates // 5000

    def close(self) -> int:
        """Print the findings, and give the exit status."""
        outcome = read_json(Path(self.marker("collect")))
        print("\n".join(outcome["findings"]))
        name = "report.html" if self.with_report else "summary.csv"
        print(
            f"\n{'Report' if self.with_report else 'Summary'}: {self.folder.root.absolute() / name}"
        )
        return 0 if outcome["any_result"] else 1


def plan_run(study: Study, folder: Folder, with_report: bool = True) -> JobPlan:
    cells = plan_cells(study)
    packed = {
        "predict": pack_theory(plan_theory(study, cells)),
        "simulate": pack_cells(study, cells),
    }
    jobs = {
        f"{kind}-{index:04d}": job for kind, own in packed.items() for index, job in enumerate(own)
    }
    # The order of the file decides the order of the rows, so it is part of the key.
    return JobPlan(
        folder, study, digest(repr(study.record()), package_digest())[:16], jobs, with_report
    )


def prepare(run: JobPlan, replace: bool = False) -> None:
    """Take the folder, write the manifest, and bring the markers into line with the store."""
    folder, store, kept = run.folder, Store(run.folder), run.study.kept_replicates
    folder.claim(run.study.name, replace)
    for stale in [
        folder.scratch,
        *(path for path in run.manifest.parent.glob("*") if path != run.manifest),
    ]:
        shutil.rmtree(stale, ignore_errors=True)
    retrying = store.forget_failures()
    if read_json(run.manifest / "study.json") != jsonable(run.study.record()):
        folder.write_json(run.manifest / "study.json", run.study.record())
    for name, job in run.jobs.items():
        if name.startswith("predict"):
            finished = all(store.recall(task.key) is not None for task in job.theory)
        else:
            finished = not any(
                store.gaps(task.cell, kept, task.first, task.end) for task in job.blocks
            )
        marker = Path(run.marker(name))
        if not finished:
            marker.unlink(missing_ok=True)
            marker.with_suffix(".progress").unlink(missing_ok=True)
        elif not marker.exists():
            marker.touch()
        tasks = job.blocks or [[task.problem, task.key] for task in job.theory]
        if read_json(run.manifest / f"{name}.json") != jsonable(tasks):
            folder.write_json(run.manifest / f"{name}.json", tasks)
    for name in ("collect", "report"):
        outcome = read_json(Path(run.marker(name)))
        whole = outcome and all(folder.is_whole(file, outcome) for file in outcome["files"])
        if retrying or not whole:
            Path(run.marker(name)).unlink(missing_ok=True)


def hand_over(run: JobPlan) -> list[str]:
    """Settings with which the Snakefile finds this prepared run, from inside its folder."""
    _planned[run.key] = JobPlan(Folder("."), run.study, run.key, run.jobs, run.with_report)
    return [f"plan=p{run.key}", f"no_report={not run.with_report}"]


def _is_on(config: Record, key: str) -> bool:
    return str(config.get(key)).lower() in ("true", "1", "yes")


def _study_from(config: Record, workflow: Any) -> Study:
    from simpkg.study.load import load_study

    settings = {key: value for key, value in config.items() if key not in _RUN_KEYS}
    files = [] if workflow.modifier.skip_configfile else list(workflow.overwrite_configfiles)
    if "study" in config:
        return load_study(str(config["study"]), settings)
    if len(files) > 1:
        raise StudyError("give one --configfile: a study is a single file")
    if files:
        # Read again by simpkg's own rules: Snakemake takes 1e5 for text and no for false.
        return load_study(
            files[0],
            {k: v for k, v in workflow.config_settings.config.items() if k not in _RUN_KEYS},
        )
    return (
        load_study(settings)
        if "problems" in settings
        else load_study(PIPELINE / "config" / "config.yaml", settings)
    )


def from_snakemake(config: Record, workflow: Any) -> JobPlan:
    """A cluster job reads the Snakefile again, and must not claim the folder a second time."""
    with_report = not _is_on(config, "no_report")
    try:
        if "plan" in config:
            key = config["plan"].removeprefix("p")
            if key in _planned:
                return _planned[key]
            return plan_run(
                Study.from_record(read_json(Folder(".").private / "run" / key / "study.json")),
                Folder("."),
                with_report,
            )
        study = _study_from(config, workflow)
        run = plan_run(study, Folder(config.get("out") or default_folder(study.name)), with_report)
        if workflow.is_main_process:
            prepare(run, _is_on(config, "replace"))
            os.environ.update(owner_environment())
        return run
    except (StudyError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, StudyError) else 1)
