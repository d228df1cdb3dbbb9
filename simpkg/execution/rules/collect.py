"""The rule `collect`, up to the summary: publish the earlier jobs' outputs as one study."""

import functools
import itertools
import json
import platform
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import get_type_hints

import pyarrow as pa
import pyarrow.parquet as pq

from simpkg.execution.folder import FORMAT_VERSION, TABLES, Folder
from simpkg.execution.jobs import CELLS, DRAWS, ESTIMATES, Job
from simpkg.execution.parquet import REAL, TEXT, WHOLE
from simpkg.execution.rules.predict import read_predicted
from simpkg.execution.rules.settle import read_checked
from simpkg.execution.tables import Outcome, read_outcomes
from simpkg.execution.tasks import picture_order
from simpkg.execution.workspace import Workspace
from simpkg.phrases import counted, first_few
from simpkg.records import Record
from simpkg.study.forecast.details import Details
from simpkg.study.forecast.rows import CellRow
from simpkg.study.identity import code_digest
from simpkg.study.resolved import Study
from simpkg.targets.adapters.stan.program import stan_version

_CELL_TYPES = {
    float: REAL,
    int: WHOLE,
    bool: pa.bool_(),
    bool | None: pa.bool_(),
    str: TEXT,
    str | None: TEXT,
}
_CELLS = pa.schema({name: _CELL_TYPES[kind] for name, kind in get_type_hints(CellRow).items()})
_PACKAGES = ("simpkg", "numpy", "scipy", "pandas", "pyarrow", "matplotlib", "snakemake")
Rows = Mapping[str, Sequence[CellRow]]  # by cell


def _finished(row: CellRow, outcome: Outcome) -> CellRow:
    seconds = row.seconds if outcome.seconds is None else outcome.seconds
    return replace(
        row, status=outcome.status, reason=outcome.reason, rows=outcome.rows, seconds=seconds
    )


def _rejection_warnings(outcomes: list[Outcome], rows: Rows) -> Iterator[str]:
    rejecting = (one for one in outcomes if one.rejections)
    for name, group in itertools.groupby(rejecting, lambda one: one.problem):
        own = list(group)
        counts = [f"{one.rejections:,} in {rows[one.cell][0].label}" for one in own]
        total, reason = sum(one.rejections or 0 for one in own), str(own[-1].objection).rstrip(".")
        yield (
            f"{name}: the model rejected {counted(total, 'point')}, where its density then"
            f" counts as zero ({first_few(counts, 4)}). For example: {reason}."
        )


def _with_traces(details: Details, outcomes: list[Outcome], rows: Rows) -> Details:
    problems = dict(details.problems)
    traced = [(rows[one.cell][0], json.loads(one.traces)) for one in outcomes if one.traces]
    for row, traces in sorted(traced, key=lambda one: picture_order(one[0])):
        names = {"method": row.method, "proposal": row.proposal, "estimand": None}
        pictures = [*problems[row.problem].pictures, *(names | one for one in traces.values())]
        problems[row.problem] = replace(problems[row.problem], pictures=pictures)
    return replace(details, problems=problems)


def publish(work: Workspace, job: Job) -> None:
    predicted, checked = read_predicted(work, job), read_checked(work, job)
    tables = [*work.inputs(job, "simulate", CELLS), *work.inputs(job, "settle", CELLS)]
    outcomes = {path.parent: read_outcomes(path) for path in tables}
    # Under `auto`, a cell's tables from `settle` take the place of those from `simulate`.
    holders = {one.cell: place for place, own in outcomes.items() for one in own}
    places = list(dict.fromkeys(holders[cell] for cell in predicted.rows))
    final = [one for place in places for one in outcomes[place]]

    rows = []
    for row, outcome in zip(itertools.chain(*predicted.rows.values()), final, strict=True):
        assert (row.cell, row.estimand) == (outcome.cell, outcome.estimand)
        row = checked[row.problem].amended(row) if row.problem in checked else row
        rows.append(_finished(row, outcome))
    problems = {
        name: replace(one, truths=checked[name].truths) if name in checked else one
        for name, one in predicted.details.problems.items()
    }
    warnings = [
        *predicted.details.warnings,
        *(warning for one in checked.values() for warning in one.warnings),
        *_rejection_warnings(final, predicted.rows),
    ]
    every = list(itertools.chain(*outcomes.values()))
    details = _with_traces(Details(problems, warnings), every, predicted.rows)
    _install(work.folder, work.study, places, rows, details)


def _install(
    folder: Folder, study: Study, places: list[Path], rows: list[CellRow], details: Details
) -> None:
    cells_file = folder.temporary()
    pq.write_table(pa.Table.from_pylist([row.record() for row in rows], _CELLS), cells_file)
    # From here until the provenance is back, the folder does not pass for a finished study.
    for path in (*(folder.root / n for n in ("provenance.json", *TABLES)), *folder.drawn_files):
        path.unlink(missing_ok=True)
    folder.replace_figures([])
    files = []
    for table, name in (("estimates", ESTIMATES), ("draws", DRAWS)):
        held = [place / name for place in places if pq.read_metadata(place / name).num_rows]
        files += folder.replace_parts(table, held or [places[0] / name])
    cells_file.replace(folder.root / "cells.parquet")
    folder.write_json(folder.root / "details.json", details)
    files += [folder.root / "cells.parquet", folder.root / "details.json"]
    provenance = _provenance(study) | folder.inventory(files)
    folder.write_json(folder.root / "provenance.json", provenance, indent=1)


@functools.cache
def _versions() -> Record:
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


def _provenance(study: Study) -> Record:
    uses_stan = any(problem.target.stan for problem in study.problems.values())
    return {
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "packages": _versions() | ({"stan": stan_version()} if uses_stan else {}),
        "platform": f"{platform.system()} {platform.machine()}",
        "numerical_code": code_digest(),
        "study": study.record(),
    }


def rewrite_details(folder: Folder, details: Details) -> None:
    folder.write_json(folder.root / "details.json", details)
    folder.amend_provenance(folder.inventory([folder.root / "details.json"]))
