"""What the Snakefile sees of a study."""

import atexit
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

from simpkg.cli.serving import serving
from simpkg.cli.snakemake_internals import Invocation
from simpkg.errors import RunError, StudyError
from simpkg.execution.folder import Folder, read_json
from simpkg.execution.job_plan import EVERY_RULE, JobPlan, plan_jobs, study_for
from simpkg.execution.jobs import OUTPUTS, Job
from simpkg.execution.owner import owner_environment
from simpkg.judging.reports import REPORTS
from simpkg.records import Record
from simpkg.study.identity import PACKAGE
from simpkg.study.resolved import Study

PIPELINE = PACKAGE / "pipeline" if (PACKAGE / "pipeline").is_dir() else PACKAGE.parent
"""Holds the Snakefile, rules, profiles and bundled studies: inside a wheel, or the checkout."""

SNAKEFILE = str(PIPELINE / "Snakefile")
FROM_COMMAND = "plan=handed_over"  # the setting by which the Snakefile knows `simpkg run`

_RUN_KEYS = ("study", "out", "replace", "no_report", "fresh", "plan")
_WILDCARDS = ("problem", "method", "proposal", "part", "measure")
_MOST_THREADS = 4


class Handover(NamedTuple):
    """What `simpkg run` has done before it starts Snakemake in its own process."""

    plan: JobPlan
    pending: set[str] | None = None  # the jobs that it has ordered
    has_server: bool = False
    on_start: tuple[Callable[[], None], ...] = ()


_handed_over: list[Handover] = []
_served: list[JobPlan] = []  # one server does for every study of a host workflow


def hand_over(handover: Handover) -> None:
    _handed_over[:] = [handover]


def _serve_until_exit(plan: JobPlan) -> None:
    if not _served:
        _served.append(plan)
        atexit.register((stack := ExitStack()).close)
        stack.enter_context(serving(plan))


@cache
def _newer_than_all() -> Any:
    """Stands in a dry run for the order that a real one would write first."""
    return tempfile.NamedTemporaryFile(prefix="simpkg-out-of-date-")


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except (StudyError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, StudyError) else 1)


class Bridge:
    """A study, for the Snakefile. Nothing is written or locked until one of its jobs is needed."""

    measures = REPORTS
    names = dict.fromkeys(_WILDCARDS[:-1], "[^/]+")  # whatever a host's own constraints say

    def __init__(self, config: Record, workflow: Any) -> None:
        self._config, self._snakemake = config, Invocation(workflow)
        self.is_module, self.from_command = self._snakemake.is_module, "plan" in config
        self._checked: set[str] = set()  # of the jobs that only a host asks for
        with _plain_errors():
            is_handed_over = self.from_command and _handed_over
            self._handover = _handed_over[0] if is_handed_over else Handover(self._plan())
            self.plan, self._folder = self._handover.plan, self._handover.plan.folder
            if {"{", "}"} & set(str(self._folder.root)):
                raise StudyError(
                    f"Snakemake would take the braces in {self._folder.root} for a wildcard."
                    " Choose another folder."
                )

    def _is_on(self, key: str) -> bool:
        return str(self._config.get(key)).lower() in ("true", "1", "yes")

    def _plan(self) -> JobPlan:
        if self.from_command:  # a cluster job reads the Snakefile again, in a process of its own
            folder = Folder(".")
            study = Study.from_record(read_json(folder.study_file))
        else:
            out = self._config.get("out")
            study, folder = study_for(None if out in (None, "") else str(out), *self._source())
        return plan_jobs(study, folder, not self._is_on("no_report"))

    def _source(self) -> tuple[Any, Record]:
        """The study's file or mapping, and the settings that override it."""

        def settings(config: Record) -> Record:
            return {key: value for key, value in config.items() if key not in _RUN_KEYS}

        own, files = settings(self._config), self._snakemake.config_files
        if "study" in self._config:
            return str(self._config["study"]), own
        if len(files) > 1:
            raise StudyError("give one --configfile: a study is a single file")
        if files:
            # Read again by simpkg's own rules: Snakemake takes 1e5 for text and no for false.
            return files[0], settings(self._snakemake.config_arguments)
        default = PIPELINE / "config" / "config.yaml"
        return (own, {}) if "problems" in own else (default, own)

    def _forced_rules(self) -> list[str]:
        """Known by their outputs, since a host may rename them and have a `simulate` of its own."""
        if self._is_on("fresh") or self._snakemake.forces_all:
            return list(EVERY_RULE)
        outputs = self._snakemake.forced_outputs
        starts = {rule: f"{self._folder.job(rule).outputs}/" for rule in OUTPUTS}
        return [rule for rule in OUTPUTS if any(one.startswith(starts[rule]) for one in outputs)]

    @cached_property
    def _pending(self) -> set[str]:
        forced, ordered = self._forced_rules(), self._handover.pending
        if not self._snakemake.runs_jobs:
            return self.plan.pending(forced)
        os.environ.update(owner_environment())
        if ordered is not None and not forced:
            return ordered
        with _plain_errors():
            return self.plan.prepare(self._is_on("replace"), forced)

    def _is_pending(self, job: Job) -> bool:
        pending = self._pending
        if job.name not in self.plan.jobs and job.name not in self._checked:
            self._checked.add(job.name)
            needs = [self._is_pending(self.plan.job(name)) for name in job.needs]
            if any(needs) or not self.plan.is_up_to_date(job):
                pending.add(job.name)
                if self._snakemake.runs_jobs:
                    self.plan.order(job)
        return job.name in pending

    def order(self, job: Job) -> list[str]:
        """The input that tells a job what to do. It is new if the job is out of date."""
        if self._snakemake.is_main_process and self._is_pending(job):
            if not self._snakemake.runs_jobs:
                return [_newer_than_all().name] if self._folder.root.exists() else []
            if self._snakemake.runs_locally and not self._handover.has_server:
                _serve_until_exit(self.plan)
        return [str(self._folder.job(job.name).order)]

    def jobs_of(self, rule: str) -> "RuleJobs":
        return RuleJobs(self, rule)

    def settle_threads(self, wildcards: Any) -> int:
        """The cores are shared among the problems whose cells may go on."""
        problems = self.plan.study.problems

        def goes_on(job: Job) -> bool:
            return job.rule == "settle" and problems[job.problems[0]].sequential

        if not goes_on(self.plan.job(f"settle/{wildcards.problem}")):
            return 1
        cores = min(self._snakemake.cores or _MOST_THREADS, _MOST_THREADS)
        return max(cores // sum(map(goes_on, self.plan.jobs.values())), 1)

    def goal(self, wildcards: Any) -> list[str]:
        if self._snakemake.is_main_process:
            _ = self._pending  # before Snakemake looks at any file
        drawn = self._folder.drawn_files if self.plan.with_report else []
        return [self.result("summary.parquet"), self.result("summary.csv"), *map(str, drawn)]

    def result(self, name: str) -> str:
        return str(self._folder.root / name)

    def log(self, job: str) -> str:
        return str(self._folder.job(job).log)

    def folders(self, *names: str) -> list[str]:
        """Snakemake empties a folder that it is told of, so one with a user's file is left out."""
        own = [] if self.from_command else [n for n in names if not self._folder.foreign_files(n)]
        return [str(Path(self._folder.root, name)) for name in own]

    def leave_default_target(self) -> None:
        self._snakemake.leave_default_target()

    def start(self) -> None:
        for call in self._handover.on_start:
            call()

    def finish(self) -> None:
        if self.plan.receipt("collect"):
            findings, status = self.plan.findings()
            print(findings)
            if status:
                sys.exit(status)


class RuleJobs:
    """The functions of its wildcards that one rule is written with."""

    def __init__(self, bridge: Bridge, rule: str) -> None:
        self._bridge, self._rule = bridge, rule

    def _job(self, wildcards: Any) -> Job:
        values = filter(None, map(wildcards.get, _WILDCARDS))
        with _plain_errors():
            return self._bridge.plan.job("/".join([self._rule, *values]))

    def order(self, wildcards: Any) -> list[str]:
        return self._bridge.order(self._job(wildcards))

    def outputs_of(self, rule: str) -> Callable[[Any], list[str]]:
        """Those of another rule's jobs that a job of this one reads."""

        def outputs(wildcards: Any) -> list[str]:
            places = map(self._bridge.plan.folder.job, self._job(wildcards).needed(rule))
            return [str(place.outputs / file) for place in places for file in OUTPUTS[rule]]

        return outputs

    def message(self, wildcards: Any) -> str:
        return self._job(wildcards).message

    @property
    def resources(self) -> dict[str, Callable[..., int]]:
        """A job that is tried again gets more."""
        return {
            "mem_mb": lambda wildcards, attempt: attempt * self._job(wildcards).megabytes,
            "runtime": lambda wildcards, attempt: attempt * self._job(wildcards).minutes,
        }
