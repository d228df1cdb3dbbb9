"""Make one replicate's draws again, from its cell's stream."""

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import CellFailure, RunError, StudyError
from simpkg.execution.segments import draw_columns
from simpkg.methods.block import Outcome, run_block
from simpkg.methods.estimation.draws import Draws
from simpkg.records import Record
from simpkg.study.plan import plan_cells
from simpkg.study.prepared import PreparedStudy
from simpkg.study.resolved import Study


def replay(
    study: Study, cell_id: str, replicate: int, prepared: PreparedStudy | None = None
) -> tuple[list[Record], dict[str, float]]:
    """Batches of columns, and the estimates that they give, by estimand."""
    cells = {cell.id: cell for cell in plan_cells(study)}
    if cell_id not in cells:
        raise StudyError(f"unknown cell '{cell_id}'; see the cell column of summary.csv")
    cell, prepared_study = cells[cell_id], prepared or PreparedStudy(study)
    setup = prepared_study.set_up(cell)
    space = prepared_study.problem(cell.problem).problem.space
    if not setup.runs:
        status, reason = next(iter(setup.refusals.values()))
        raise StudyError(f"cell {cell_id} has no draws: it was {status}. {reason}")
    labels = {key: name for name, key in study.problems[cell.problem].estimand_keys.items()}
    block = cell.blocks.holding(replicate)
    start, stop = cell.blocks.start(block), cell.blocks.start(block + 1)
    batches: list[Record] = []
    outcomes: dict[str, Outcome] = {}
    for run in setup.runs:
        shared = {"estimand": labels[next(iter(run.estimands))]} if run.alone else {}

        def keep(rows: Array, draws: Draws, shared: Record = shared) -> None:
            for row in np.flatnonzero(rows == replicate - start):
                batches.append(
                    {"cell": cell_id, "replicate": replicate}
                    | draw_columns(draws, int(row), space)
                    | shared
                )

        try:
            found = run_block(
                run.method, list(run.estimands.values()), cell.generator(block), stop - start, keep
            )
        except CellFailure as failure:
            raise RunError(f"cell {cell_id} failed. {failure}") from None
        outcomes |= dict(zip(run.estimands, found, strict=True))
    return batches, {
        labels[key]: outcome.columns["estimate"][replicate - start]
        for key, outcome in outcomes.items()
    }
