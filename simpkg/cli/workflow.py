"""What the Snakefile sees of a study."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from simpkg.errors import RunError, StudyError
from simpkg.execution.folder import REPORTS, Folder, read_json
from simpkg.execution.job_plan import JobPlan, plan_jobs, study_for
from simpkg.execution.owner import owner_environment
from simpkg.records import Record
from simpkg.study.identity import PACKAGE
from simpkg.study.resolved import Study

PIPELINE = PACKAGE / "pipeline" if (PACKAGE / "pipeline").is_dir() else PACKAGE.parent
"""Holds the Snakefile, rules, profiles and bundled studies: inside a wheel, or the checkout."""

SNAKEFILE = str(PIPELINE / "Snakefile")

ON_START: list[Callable[[], None]] = []
"""What the simpkg command has Snakemake call just before the first job."""

_RUN_KEYS = ("study", "out", "replace", "no_report", "fresh", "plan")
_MOST_THREADS = 4
_handed_over: dict[str, JobPlan] = {}


def hand_over(plan: JobPlan, folder: Folder) -> list[str]:
    """Settings with which the Snakefile finds this plan. `folder` is as Snakemake sees it."""
    _handed_over[plan.key] = replace(plan, folder=folder)
    return [f"plan=p{plan.key}", f"no_report={not plan.with_report}"]


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except (StudyError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, StudyError) else 1)


class _UnlessTheHostHasOne(str):
    """A default target. Snakemake takes a false one for none, so a host's next rule replaces it."""

    def __bool__(self) -> bool:
        return False


def _fills_the_store(rule: Any) -> bool:
    """A host may put a prefix to simpkg's rules, and have a `simulate` of its own."""
    is_ours = "simpkg.cli.job" in (rule.shellcmd or "")
    return is_ours and rule.name.endswith(("predict", "simulate"))


class Bridge:
    """Nothing is written or locked until Snakemake is about to run one of the study's jobs."""

    measures = "|".join(REPORTS)

    def __init__(self, config: Record, workflow: Any) -> None:
        self._config, self._workflow = config, workflow
        self._host_target = workflow.default_target
        self.is_module = len(workflow.modifier_stack) > 1
        self.from_command = "plan" in config
        with _plain_errors():
            self.plan = self._plan()
            if {"{", "}"} & set(str(self.plan.folder.root)):
                raise StudyError(
                    f"Snakemake would take the braces in {self.plan.folder.root} for a wildcard."
                    " Choose another folder."
                )

    def _is_on(self, key: str) -> bool:
        return str(self._config.get(key)).lower() in ("true", "1", "yes")

    def _plan(self) -> JobPlan:
        with_report = not self._is_on("no_report")
        if not self.from_command:
            out = self._config.get("out")
            study, folder = study_for(None if out in (None, "") else str(out), *self._source())
            return plan_jobs(study, folder, with_report)
        key = self._config["plan"].removeprefix("p")
        if key in _handed_over:
            return _handed_over[key]
        # A cluster job reads the Snakefile again, in a process of its own.
        record = read_json(Folder(".").private / "run" / key / "study.json")
        return plan_jobs(Study.from_record(record), Folder("."), with_report)

    def _source(self) -> tuple[Any, Record]:
        """Of the study, and the settings that override it."""

        def settings(config: Record) -> Record:
            return {key: value for key, value in config.items() if key not in _RUN_KEYS}

        workflow, own = self._workflow, settings(self._config)
        files = [] if workflow.modifier.skip_configfile else list(workflow.overwrite_configfiles)
        if "study" in self._config:
            return str(self._config["study"]), own
        if len(files) > 1:
            raise StudyError("give one --configfile: a study is a single file")
        if files:
            # Read again by simpkg's own rules: Snakemake takes 1e5 for text and no for false.
            return files[0], settings(workflow.config_settings.config)
        default = PIPELINE / "config" / "config.yaml"
        return (own, {}) if "problems" in own else (default, own)

    def start(self) -> None:
        for call in ON_START:
            call()

    def finish(self) -> None:
        if self.plan.marker("collect").exists():
            findings, status = self.plan.findings()
            print(findings)
            if status:
                sys.exit(status)

    def leave_default_target(self) -> None:
        if self.is_module and not self._host_target and self._workflow.default_target:
            self._workflow.default_target = _UnlessTheHostHasOne(self._workflow.default_target)

    @property
    def _executes(self) -> bool:
        workflow = self._workflow
        return workflow.execution_settings is not None and not (workflow.dryrun or workflow.touch)

    @cached_property
    def _pending(self) -> list[str]:
        if not self._workflow.is_main_process:
            return []
        settings = self._workflow.dag_settings
        forced = any(
            rule.name in settings.forcerun and _fills_the_store(rule)
            for rule in self._workflow.rules
        )
        afresh = self._is_on("fresh") or settings.forceall or forced
        if not self._executes:
            return self.plan.pending(afresh)
        os.environ.update(owner_environment())
        with _plain_errors():
            return self.plan.prepare(self._is_on("replace"), afresh)

    @cached_property
    def _newer_than_all(self) -> Any:
        """Stands in a dry run for the files that a real one would write first."""
        return tempfile.NamedTemporaryFile(prefix="simpkg-out-of-date-")

    def _if_pending(self, name: str) -> list[str]:
        return [self._newer_than_all.name] if name in self._pending and not self._executes else []

    def job_inputs(self, wildcards: Any) -> list[str]:
        name = wildcards.job
        stand_in = self._if_pending(name) if self.plan.marker(name).exists() else []
        return [*stand_in, *self._markers(self.plan.needs(name))]

    def _markers(self, names: Iterable[str]) -> list[str]:
        """A dry run leaves out the jobs whose work is in the store, though they have no marker."""
        return [
            self.marker(name)
            for name in names
            if self._executes or name in self._pending or self.plan.marker(name).exists()
        ]

    def settling_threads(self, wildcards: Any) -> int:
        """The cores are shared among the problems whose cells may go on."""
        problems = self.plan.study.problems
        if not any(problems[name].sequential for name in self.plan.jobs[wildcards.job].settles):
            return 1
        cores = min(self._workflow.resource_settings.cores or _MOST_THREADS, _MOST_THREADS)
        return max(cores // sum(bool(job.settles) for job in self.plan.jobs.values()), 1)

    def collect_inputs(self, wildcards: Any) -> list[str]:
        markers = {name: self.marker(name) for name in self.plan.jobs}
        if stand_in := self._if_pending("collect"):
            return [*stand_in, *(markers[name] for name in markers if name in self._pending)]
        return [str(self.plan.study_file), *markers.values()]

    def report_inputs(self, wildcards: Any) -> list[str]:
        return [*self._if_pending(wildcards.get("measure", "report")), self.marker("collect")]

    def overviews(self, wildcards: Any) -> list[str]:
        return list(map(self.marker, REPORTS))

    def goal(self, wildcards: Any) -> list[str]:
        _ = self._pending  # before Snakemake looks at any marker
        return [self.marker(stage) for stage in self.plan.stages]

    def marker(self, name: str) -> str:
        return str(self.plan.marker(name))

    def log(self, name: str) -> str:
        return str(self.plan.log(name))

    def result(self, name: str) -> str:
        return str(self.plan.folder.root / name)

    def folders(self, *names: str) -> list[str]:
        """Snakemake empties a folder that it is told of, so one with a user's file is left out."""
        folder = self.plan.folder
        own = [] if self.from_command else [n for n in names if not folder.foreign_files(n)]
        return [str(Path(folder.root, name)) for name in own]
