"""Join the results of the theory tasks to the study's own names."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from simpkg.errors import unexpected
from simpkg.execution.folder import jsonable
from simpkg.execution.store import Store
from simpkg.execution.tasks import TheoryTask, picture_tasks, plan_theory
from simpkg.records import Record, keep_nothing
from simpkg.study.forecast.details import Details, ProblemDetails
from simpkg.study.forecast.predictions import Forecast
from simpkg.study.forecast.rows import CellRow
from simpkg.study.plan import Cell, plan_cells
from simpkg.study.prepared import PreparedStudy
from simpkg.study.resolved import Study
from simpkg.theory.exact import Truth
from simpkg.truth.reference.result import Reference
from simpkg.truth.sources import chosen_truth, disagreement

Listener = Callable[[TheoryTask], None]


class _Gatherer:
    def __init__(self, prepared: PreparedStudy, store: Store | None, starting: Listener) -> None:
        self._starting, self._prepared = starting, prepared
        self._study, self._store = prepared.study, store
        self.rows: dict[str, list[CellRow]] = {}
        self.warnings: list[str] = []

    def _result(self, task: TheoryTask) -> Record:
        self._starting(task)
        compute = partial(task.compute, self._prepared)
        if self._store:
            return self._store.remember(task.key, compute, task.failed)
        try:
            return {} if task.simulates else jsonable(compute())
        except Exception as error:
            return task.failed(unexpected(error))

    def _of_cells(self, tasks: list[TheoryTask], kind: str) -> Iterator[tuple[Cell, Record]]:
        return ((one.cell, self._result(one)) for one in tasks if one.kind == kind and one.cell)

    def _truths(self, name: str, tasks: list[TheoryTask]) -> dict[str, Truth]:
        found = {task.kind: self._result(task) for task in tasks if task.cell is None}
        reference = (
            Reference.from_record(found["reference"]) if found.get("reference") else Reference()
        )
        problem, truths = self._study.problems[name], {}
        self.warnings += [f"{name}: {warning}" for warning in problem.warnings]
        for label, key in problem.estimand_keys.items():
            spec, computed = problem.estimands[label], Truth.from_record(found["truths"][key])
            truths[label] = chosen_truth(spec.truth, computed, reference.truth(key, spec.constant))
            if warning := disagreement(spec.truth, computed):
                self.warnings.append(f"{name} / {problem.caption(label)}: {warning}")
        return truths

    def problem(self, name: str, tasks: list[TheoryTask]) -> ProblemDetails:
        truths, keys = self._truths(name, tasks), self._study.problems[name].estimand_keys
        for cell, record in self._of_cells(tasks, "forecasts"):
            self.rows[cell.id] = [
                CellRow.of(
                    self._study, cell, label, truths[label], Forecast.from_record(record[key])
                )
                for label, key in keys.items()
            ]
        return self.illustrated(name, ProblemDetails(truths), tasks)

    def illustrated(
        self, name: str, known: ProblemDetails, tasks: list[TheoryTask]
    ) -> ProblemDetails:
        keys = self._study.problems[name].estimand_keys
        labels = {key: label for label, key in keys.items()}
        pictures = [
            {"method": cell.method, "proposal": cell.proposal, "estimand": labels.get(key)} | one
            for cell, record in self._of_cells(tasks, "method_picture")
            for key, one in record.items()
        ]
        proposals: dict[str, Record] = {}
        for cell, record in self._of_cells(tasks, "proposal_picture"):
            running = record.get("running", {})
            named = {label: running[key] for label, key in keys.items() if key in running}
            proposals |= {str(cell.proposal): record | {"running": named}} if record else {}
        return ProblemDetails(known.truths, pictures, proposals)


def gather_theory(
    study: Study,
    cells: list[Cell],
    store: Store | None,
    starting: Listener = lambda task: None,
    prepared: PreparedStudy | None = None,
) -> tuple[dict[str, list[CellRow]], Details]:
    """The rows of each cell, and the details. Without a store, nothing is simulated."""
    prepared = prepared or PreparedStudy(study, store.keep if store else keep_nothing)
    gatherer = _Gatherer(prepared, store, starting)
    by_problem = itertools.groupby(plan_theory(study, cells), key=lambda task: task.problem)
    problems = {name: gatherer.problem(name, list(tasks)) for name, tasks in by_problem}
    return {cell.id: gatherer.rows[cell.id] for cell in cells}, Details(problems, gatherer.warnings)


def with_pictures(
    prepared: PreparedStudy, store: Store, details: Details, names: list[str]
) -> Details:
    """Also those of the named problems' proposals."""
    study, problems = prepared.study, dict(details.problems)
    gatherer = _Gatherer(prepared, store, lambda task: None)
    for name in (name for name in names if not problems[name].proposals):
        tasks = picture_tasks(study.problems[name], plan_cells(study, {name}))
        of_proposals = [task for task in tasks if task.kind == "proposal_picture"]
        problems[name] = gatherer.illustrated(name, problems[name], of_proposals)
    return replace(details, problems=problems)
