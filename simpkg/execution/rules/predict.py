"""The rule `predict`: a problem's truths, theory's forecast for each cell, and its pictures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from simpkg.execution import activity
from simpkg.execution.gather import gather_theory
from simpkg.execution.jobs import THEORY, Job
from simpkg.execution.tasks import TheoryTask
from simpkg.execution.workspace import Workspace
from simpkg.records import Record
from simpkg.study.forecast.details import Details, ProblemDetails
from simpkg.study.forecast.rows import CellRow
from simpkg.study.plan import plan_cells


@dataclass(frozen=True)
class Predicted:
    """What `predict` found, in the order of the study."""

    rows: Mapping[str, Sequence[CellRow]]  # by cell
    details: Details
    references: Record  # the reference runs and scouted modes, by their keys in the store


def predict(work: Workspace, job: Job) -> None:
    references, seconds = [], 0.0

    def starting(task: TheoryTask) -> None:
        nonlocal seconds
        work.show_share(job, min(seconds / job.seconds, 1.0))
        seconds += task.seconds
        activity.doing(
            f"theory for {task.problem}" + (f" / {task.cell.method}" if task.cell else "")
        )
        if task.kind in ("reference", "scouting"):
            references.append(task.key)

    cells = plan_cells(work.study, set(job.problems))
    rows, details = gather_theory(work.study, cells, work.store, starting, work.prepared)
    found = {
        "rows": [row.record() for own in rows.values() for row in own],
        "details": details,
        "references": {key: work.store.recall(key) for key in references},
    }
    work.folder.write_json(work.output(job, THEORY), found)


def _row(record: Record) -> CellRow:
    """JSON has an infinite number as text."""
    numbers = {name for name, field in CellRow.__dataclass_fields__.items() if field.type is float}
    return CellRow.from_record(
        record | {name: float(record[name]) for name in numbers if record[name] is not None}
    )


def read_predicted(work: Workspace, job: Job) -> Predicted:
    """The outputs of the jobs of `predict` that this job needs."""
    rows: dict[str, list[CellRow]] = {}
    problems: dict[str, ProblemDetails] = {}
    warnings: list[str] = []
    references: Record = {}
    for found in map(work.read, work.inputs(job, "predict", THEORY)):
        for row in map(_row, found["rows"]):
            rows.setdefault(row.cell, []).append(row)
        details = Details.from_record(found["details"])
        problems |= details.problems
        warnings += details.warnings
        references |= found["references"]
    return Predicted(rows, Details(problems, warnings), references)
