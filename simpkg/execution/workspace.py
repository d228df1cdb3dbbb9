"""What a running job works with: the study, the store, and the outputs of the jobs before it."""

import time
from functools import cached_property
from pathlib import Path

from simpkg.errors import RunError
from simpkg.execution.folder import Folder, read_json
from simpkg.execution.jobs import FIT, Job
from simpkg.execution.store import Store
from simpkg.records import Record
from simpkg.study.prepared import PreparedStudy
from simpkg.study.resolved import Study

_SECONDS_BETWEEN_SHARES = 0.5


class Workspace:
    def __init__(self, folder: Folder, study: Study | None = None, threads: int = 1) -> None:
        self.folder, self.store, self.threads = folder, Store(folder), threads
        self._given, self._next_share = study, 0.0

    @cached_property
    def study(self) -> Study:
        return self._given or Study.from_record(self.read(self.folder.study_file))

    @cached_property
    def prepared(self) -> PreparedStudy:
        return PreparedStudy(self.study, self.store.keep)

    @staticmethod
    def read(path: Path) -> Record:
        if (record := read_json(path)) is None:
            raise RunError(f"{path} is missing or damaged")
        return record

    def inputs(self, job: Job, rule: str, file: str) -> list[Path]:
        """That output of each job of a rule that this job needs."""
        return [self.folder.job(name).outputs / file for name in job.needed(rule)]

    def output(self, job: Job, file: str) -> Path:
        return self.folder.job(job.name).outputs / file

    def take_fits(self, job: Job) -> None:
        """Have the job's problems use the modes and the pilot that the rule `fit` found."""
        for path in self.inputs(job, "fit", FIT):
            self.store.take(self.read(path)["saved"])

    def show_share(self, job: Job, share: float) -> None:
        """Tell the progress bar how much of the job is done."""
        if time.monotonic() > self._next_share:
            self.folder.write_text(self.folder.job(job.name).progress, f"{share:.4f}")
            self._next_share = time.monotonic() + _SECONDS_BETWEEN_SHARES
