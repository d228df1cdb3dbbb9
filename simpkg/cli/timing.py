"""How long a run will take, from the plan and from what `check` itself has just timed."""

import time
from collections.abc import Mapping

import numpy as np

from simpkg.execution.dag import Dag
from simpkg.execution.sizing import start_seconds
from simpkg.execution.tasks import ILLUSTRATED_PROBLEMS, plan_theory
from simpkg.study.costs import cell_seconds
from simpkg.study.forecast.rows import CellRow
from simpkg.study.looks import judged_looks
from simpkg.study.plan import Cell
from simpkg.study.resolved import Study

# In seconds: once, and for each problem's reports.
_START_UP, _PAGES, _FIGURES = 7.0, 0.8, 4.0
_MILLION_NORMALS = 0.013
_UNTIL_DROPPED = 64  # replicates
_EVEN_WEIGHTS = 0.3  # ESS as a share of the draws


def _slowness() -> float:
    """Of this machine, beside the one that the planned costs come from."""
    rng, times = np.random.default_rng(0), []
    for _ in range(9):
        began = time.process_time()
        rng.standard_normal(10**6)
        times.append(time.process_time() - began)
    return float(np.median(times)) / _MILLION_NORMALS or 1.0


def _promise(row: CellRow) -> tuple[float, bool]:
    """The least for the cell that is likeliest to lead. Even weights mostly beat a chain."""
    return np.nan_to_num(row.theory_variance, nan=1e300), not row.theory_ess > _EVEN_WEIGHTS


def _expected_replicates(study: Study, rows: Mapping[Cell, list[CellRow]]) -> dict[Cell, int]:
    """Under `auto`, one cell at each n is judged, and the others are dropped at an early look."""
    counts: dict[Cell, int] = {}
    leaders: dict[tuple[str, int], Cell] = {}
    for cell in sorted(rows, key=lambda cell: _promise(rows[cell][0])):
        if not study.problems[cell.problem].sequential:
            counts[cell] = study.replicates
        elif leaders.setdefault((cell.problem, cell.n), cell) is cell:
            counts[cell] = judged_looks(study.confidence)[1]
        else:
            counts[cell] = max(cell.first_replicates(study), _UNTIL_DROPPED)
    return counts


def expected_seconds(study: Study, rows: Mapping[Cell, list[CellRow]], theory: float) -> float:
    """Of CPU time, with the report. `rows` are the cells that will run, and `theory` was timed."""
    cells = list(rows)
    planned = sum(
        cell_seconds(study, cell, count, rows[cell][0].theory_acceptance)
        for cell, count in _expected_replicates(study, rows).items()
    )
    budgets = (
        study.replicate_budget(one) if one.sequential else None for one in study.problems.values()
    )
    planned = min(planned, sum(budget or np.inf for budget in budgets))
    # These did not run in `check`.
    planned += sum(task.seconds for task in plan_theory(study, cells) if task.simulates)
    jobs = [job for job in Dag(study).jobs().values() if job.problems]
    planned += sum(job.seconds for job in jobs if job.rule == "fit")
    planned += sum(start_seconds(study.problems[job.problems[0]]) for job in jobs)
    drawn = list(study.groups.values())[:ILLUSTRATED_PROBLEMS]
    planned += _START_UP + _PAGES * len(study.groups) + _FIGURES * len(drawn)
    return theory + _slowness() * planned
