"""How long a run will take, from the plan and from what `check` itself has just timed."""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping

from simpkg.execution.jobs import pack_cells
from simpkg.execution.tasks import TheoryTask, plan_theory
from simpkg.labels import size_of
from simpkg.study.costs import cell_seconds
from simpkg.study.plan import Cell
from simpkg.study.resolved import Study

_START_UP, _JOB_START_UP, _VALUE_READ = 3.0, 0.5, 1e-7  # seconds


class TheoryClock:
    def __init__(self, doing: Callable[[str], None]) -> None:
        self._doing = doing
        self._current: tuple[str, float] | None = None
        self.seconds: dict[str, float] = defaultdict(float)  # by problem

    def starting(self, task: TheoryTask | None) -> None:
        now = time.process_time()
        if self._current:
            self.seconds[self._current[0]] += now - self._current[1]
        self._current = (task.problem, now) if task else None
        if task:
            self._doing(
                f"Theory for {task.problem}" + (f", {task.cell.method}" if task.cell else "")
            )


def expected_seconds(
    study: Study, cells: list[Cell], acceptance: Mapping[str, float], theory: Mapping[str, float]
) -> float:
    """Of CPU time. `theory` is what each problem's theory took, fitting included."""
    total = _START_UP + sum(theory.values())
    total += sum(cell_seconds(study, cell, study.replicates, acceptance[cell.id]) for cell in cells)
    # These did not run in `check`.
    total += sum(task.seconds for task in plan_theory(study, cells) if task.simulates)
    values = sum(size_of(column) for one in study.problems.values() for column in one.data.values())
    for job in pack_cells(study, cells):  # each reads the data, and fits its proposals again
        problems = {task.cell.problem for task in job.blocks}
        fits = sum(theory.get(name, 0.0) for name in problems if study.problems[name].dim > 2)
        total += _JOB_START_UP + _VALUE_READ * values + fits
    return total
