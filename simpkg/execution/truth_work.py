"""Give the check of a problem's truths its reference runs and its draws, through the store."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from simpkg.execution.replay import replay
from simpkg.execution.store import Store
from simpkg.execution.tasks import TheoryTask, reference_task, theory_tasks
from simpkg.records import Record
from simpkg.study.plan import Cell
from simpkg.study.prepared import PreparedStudy
from simpkg.truth.checking import SavedWork
from simpkg.truth.reference.result import Reference
from simpkg.truth.reference.run import Places


@dataclass(frozen=True)
class StoredWork(SavedWork):
    prepared: PreparedStudy
    store: Store
    cells: Sequence[Cell]  # of one problem

    def remember(self, key: str, compute: Callable[[], Record], fallback: Record) -> Record:
        return self.store.remember(key, compute, lambda _: fallback)

    def reference(self, hints: Places) -> tuple[str, Reference] | None:
        study, name = self.prepared.study, self.cells[0].problem
        task = reference_task(name, study.problems[name], study.seed, hints)
        return (task.key, Reference.from_record(self._result(task))) if task else None

    def scouted_modes(self) -> list[list[float]]:
        tasks = theory_tasks(self.prepared.study, list(self.cells), with_pictures=False)
        found = (self._result(task) for task in tasks if task.kind == "scouting")
        return [mode for record in found for mode in record.get("modes", [])]

    def draws(self, cell: Cell, replicate: int) -> list[Record]:
        return replay(self.prepared.study, cell.id, replicate, self.prepared)[0]

    def _result(self, task: TheoryTask) -> Record:
        return self.store.remember(task.key, partial(task.compute, self.prepared), task.failed)
