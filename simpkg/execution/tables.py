"""The three tables of a job that simulates: its estimates, its kept draws, and its cells."""

import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from simpkg.execution.folder import jsonable
from simpkg.execution.jobs import CELLS, DRAWS, ESTIMATES, Job
from simpkg.execution.parquet import REAL, TEXT, WHOLE, TableWriter, read_records
from simpkg.execution.segments import read_draws
from simpkg.execution.stored import Piece, StoredCell, despite_damage
from simpkg.execution.tasks import traces_of
from simpkg.execution.workspace import Workspace
from simpkg.methods import own_columns
from simpkg.records import Record
from simpkg.study.plan import Cell, draw_coordinates
from simpkg.study.resolved import Study

_NAMES = {
    **dict.fromkeys(("cell", "problem", "estimand", "method", "proposal"), TEXT),
    "n": WHOLE,
    "ratio": REAL,
}
_CELLS = pa.schema(
    _NAMES
    | {"status": TEXT, "reason": TEXT, "rows": WHOLE, "seconds": REAL}
    | {"rejections": WHOLE, "objection": TEXT, "traces": TEXT}
)


@dataclass(frozen=True)
class Outcome:
    """What became of a cell and estimand: a row of a job's `cells.parquet`."""

    cell: str
    problem: str
    estimand: str
    status: str
    reason: str | None
    rows: int  # of estimates
    seconds: float | None  # for one replicate
    # These are the whole cell's, and are in its first row.
    rejections: int | None  # the points at which the model refused to give a density
    objection: str | None  # why it refused one
    traces: str | None  # the picture of its chains, as JSON


def read_outcomes(path: Path) -> list[Outcome]:
    return [
        Outcome(**{name: record[name] for name in Outcome.__dataclass_fields__})
        for record in read_records(path)
    ]


def estimates_schema() -> Any:
    first = ("estimate", "se", "lower", "upper", "ess", "acceptance_rate", "pareto_k")
    shared = ("pareto_k_wh", "rhat", "trials", "capped", "log_constant")
    last = (*shared, *(own.name for own in own_columns()))
    return pa.schema(
        _NAMES
        | {"replicate": WHOLE, **dict.fromkeys(first, REAL)}
        | {"draws": WHOLE, "evaluations": WHOLE, "error": TEXT, **dict.fromkeys(last, REAL)}
    )


def measured_columns() -> list[str]:
    """Those of the estimates that a method fills with numbers."""
    names = estimates_schema().names
    return [name for name in names if name not in (*_NAMES, "replicate", "error")]


def _draws_schema(study: Study) -> Any:
    """With every problem's variables, so that all of a study's files read as one table."""
    coordinates = dict.fromkeys(draw_coordinates(study), REAL)
    return pa.schema(
        {"cell": TEXT, "replicate": WHOLE, **coordinates, "log_weight": REAL, "estimand": TEXT}
    )


def _add_estimates(table: TableWriter, names: Record, key: str, piece: Piece) -> tuple[float, int]:
    """Gives the seconds that the piece's whole segment took, and the replicates in that."""
    content, origin, start, stop = piece
    columns: Record = piece.columns(key)
    computed = len(content.columns[key]["estimate"])
    if failures := content.errors[key]:
        errors = np.full(computed, None, dtype=object)
        errors[list(map(int, failures))] = list(failures.values())
        columns["error"] = errors[start - origin : stop - origin]
    table.add(stop - start, names | columns | {"replicate": np.arange(start, stop)})
    return content.seconds[key], computed


def _outcomes(table: TableWriter, stored: StoredCell, keys: Mapping[str, str]) -> Iterator[Record]:
    """Add a cell's estimates to the table, and give its rows of `cells.parquet`."""
    cell = stored.cell
    for estimand, key in keys.items():
        values = cell.id, cell.problem, estimand, cell.method, cell.proposal, cell.n, cell.ratio
        names: Record = dict(zip(_NAMES, values, strict=True))
        status, reason = stored.refusals.get(key, ("ok", None))
        count, seconds = 0 if status == "skipped" else stored.count, None
        if status == "failed":
            table.add(count, names | {"replicate": np.arange(count), "error": reason})
        elif status == "ok":
            timings = [_add_estimates(table, names, key, piece) for piece in stored.pieces()]
            seconds = np.divide(*np.sum(timings, axis=0))
        yield names | {"status": status, "reason": reason, "rows": count, "seconds": seconds}


def _add_draws(table: TableWriter, stored: StoredCell, keys: Mapping[str, str], kept: int) -> None:
    labels = {key: name for name, key in keys.items()}
    wanted = {k: labels[key] for k, key in enumerate(sorted(labels)) if key not in stored.refusals}
    for segment, start, stop in stored.cover if wanted else []:
        for batch in read_draws(segment) if segment.draws_seal.size and start < kept else []:
            current = (batch["replicate"] >= start) & (batch["replicate"] < min(stop, kept))
            for index, estimand in ({-1: None} | wanted).items():
                if count := int((mine := current & (batch["estimand"] == index)).sum()):
                    columns: Record = {name: values[mine] for name, values in batch.items()}
                    table.add(count, columns | {"cell": stored.cell.id, "estimand": estimand})


def _notes(work: Workspace, job: Job, stored: StoredCell) -> Record:
    notes: Record = {}
    if blocks := stored.rejections():
        notes = {"rejections": sum(count for count, _ in blocks), "objection": blocks[0][1]}
    if stored.cell.id in job.traced:
        notes["traces"] = json.dumps(jsonable(traces_of(work.prepared, work.store, stored.cell)))
    return notes


def write_tables(work: Workspace, job: Job, counts: Mapping[Cell, int]) -> None:
    """Write a job's tables, with so many replicates of each cell, under this study's names."""
    study = work.study
    schemas = {ESTIMATES: estimates_schema(), DRAWS: _draws_schema(study), CELLS: _CELLS}

    def write() -> None:
        with ExitStack() as stack:
            tables = {}
            for name, schema in schemas.items():
                file = stack.enter_context(work.folder.writing(work.output(job, name)))
                tables[name] = stack.enter_context(closing(TableWriter(file, schema)))
            for cell, count in counts.items():
                problem = study.problems[cell.problem]
                stored = StoredCell(work.prepared, work.store, cell, count)
                notes = _notes(work, job, stored)
                for outcome in _outcomes(tables[ESTIMATES], stored, problem.estimand_keys):
                    tables[CELLS].add(1, outcome | notes)
                    notes = {}
                if job.rule == "settle" or not problem.sequential:  # or they would be held twice
                    _add_draws(tables[DRAWS], stored, problem.estimand_keys, study.kept_replicates)

    despite_damage(write)
