"""The rule `settle`: a problem's final truths, and under `replicates: auto` its final replicates.

It checks the truths of `predict` against the cells of `simulate`, which may lengthen a reference.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from simpkg.execution.checked import CheckedTruths, Observed, check_truths, evidence_of
from simpkg.execution.jobs import CELLS, ESTIMATES, TRUTHS, Job
from simpkg.execution.parquet import read_stretches
from simpkg.execution.rules.predict import read_predicted
from simpkg.execution.sequential import Sequential, helpers
from simpkg.execution.tables import measured_columns, read_outcomes, write_tables
from simpkg.execution.truth_work import StoredWork
from simpkg.execution.workspace import Workspace
from simpkg.study.forecast.rows import CellRow
from simpkg.study.plan import Cell, plan_cells

_ALWAYS_GIVEN = ("estimate", "se", "lower", "upper", "draws")


def _simulated(
    work: Workspace, job: Job, cells: Mapping[str, Cell], rows: Mapping[str, Sequence[CellRow]]
) -> Iterator[tuple[str, Observed | None]]:
    """Each row of the job's problems, with its estimates if it has any, one at a time."""
    outcomes = [one for path in work.inputs(job, "simulate", CELLS) for one in read_outcomes(path)]
    files, sizes = work.inputs(job, "simulate", ESTIMATES), (one.rows for one in outcomes)
    stretches = read_stretches(files, sizes, measured_columns())
    by_estimand = {(cell, row.estimand): row for cell in cells for row in rows[cell]}
    for outcome, (columns, _) in zip(outcomes, stretches, strict=True):
        if row := by_estimand.get((outcome.cell, outcome.estimand)):
            blank = dict.fromkeys(_ALWAYS_GIVEN, np.full(outcome.rows, np.nan))
            observed = Observed(cells[row.cell], replace(row, rows=outcome.rows), blank | columns)
            yield row.problem, observed if outcome.status == "ok" else None


def settle(work: Workspace, job: Job) -> None:
    study, predicted = work.study, read_predicted(work, job)
    work.store.take(predicted.references)
    cells = {cell.id: cell for cell in plan_cells(study, set(job.problems))}
    by_problem = itertools.groupby(cells.values(), lambda cell: cell.problem)
    own_cells = {name: list(own) for name, own in by_problem}
    checked: dict[str, CheckedTruths] = {}
    counts: dict[Cell, int] = {}
    with helpers(work) as ahead:
        simulated = _simulated(work, job, cells, predicted.rows)
        for name, own in itertools.groupby(simulated, lambda found: found[0]):
            work.show_share(job, len(checked) / len(job.problems))
            observed = (one for _, one in own if one)
            saved = StoredWork(work.prepared, work.store, own_cells[name])
            truths = predicted.details.problems[name].truths
            if study.problems[name].sequential:
                run = Sequential(saved, truths, observed)
                checked[name] = run.finish(ahead)
                counts |= run.counts
            else:
                evidence = evidence_of(study, observed)
                checked[name] = check_truths(saved, truths, evidence, evidence)
    write_tables(work, job, counts)
    work.folder.write_json(work.output(job, TRUTHS), checked)


def read_checked(work: Workspace, job: Job) -> dict[str, CheckedTruths]:
    """By problem, from the jobs of `settle` that this job needs."""
    found = map(work.read, work.inputs(job, "settle", TRUTHS))
    return {name: CheckedTruths.from_record(one) for own in found for name, one in own.items()}
