"""From the store to the results folder: this study's rows only, under this study's names."""

import functools
import platform
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, get_type_hints

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from simpkg.execution.folder import FORMAT_VERSION, TABLES, Folder
from simpkg.execution.parts import PartWriter
from simpkg.execution.segments import read_draws
from simpkg.execution.settling import Chooser, settle_problems
from simpkg.execution.store import Segment, Store
from simpkg.execution.stored import Piece, StoredCell, despite_damage
from simpkg.methods import own_columns
from simpkg.phrases import counted, first_few
from simpkg.records import Record
from simpkg.study.forecast.details import Details
from simpkg.study.forecast.rows import KEYS, CellRow
from simpkg.study.identity import code_digest
from simpkg.study.plan import Cell, plan_cells
from simpkg.study.prepared import PreparedStudy, Refusal
from simpkg.study.resolved import Study
from simpkg.targets.space import stored_columns

_TEXT, _REAL, _WHOLE = pa.string(), pa.float64(), pa.int64()
_CELL_TYPES = {
    float: _REAL,
    int: _WHOLE,
    bool: pa.bool_(),
    bool | None: pa.bool_(),
    str: _TEXT,
    str | None: _TEXT,
}
_CELLS = pa.schema({name: _CELL_TYPES[kind] for name, kind in get_type_hints(CellRow).items()})
_PACKAGES = ("simpkg", "numpy", "scipy", "pandas", "pyarrow", "matplotlib", "snakemake")


def estimates_schema() -> Any:
    first = ("estimate", "se", "lower", "upper", "ess", "acceptance_rate", "pareto_k")
    last = (
        "pareto_k_wh",
        "rhat",
        "trials",
        "capped",
        "log_constant",
        *(own.name for own in own_columns()),
    )
    return pa.schema(
        {name: _CELLS.field(name).type for name in KEYS}
        | {"replicate": _WHOLE, **dict.fromkeys(first, _REAL)}
        | {"draws": _WHOLE, "evaluations": _WHOLE, "error": _TEXT, **dict.fromkeys(last, _REAL)}
    )


class _Publisher:
    def __init__(self, folder: Folder, study: Study) -> None:
        self.study, self.store = study, Store(folder)
        self.prepared_study = PreparedStudy(study, self.store.keep)
        self.kept = study.kept_replicates
        self.rejections: dict[str, list[tuple[str, int, str]]] = {}  # by problem
        self.keys = {name: problem.estimand_keys for name, problem in study.problems.items()}
        columns = (stored_columns(problem.target.variables) for problem in study.problems.values())
        coordinates = dict.fromkeys((name for own in columns for name in own), _REAL)
        draws = {
            "cell": _TEXT,
            "replicate": _WHOLE,
            **coordinates,
            "log_weight": _REAL,
            "estimand": _TEXT,
        }
        self.estimates = PartWriter(folder, estimates_schema())
        self.draws = PartWriter(folder, pa.schema(draws))

    def add(self, cell: Cell, rows: list[CellRow], replicates: int) -> list[CellRow]:
        """Gives the rows again, with what became of them."""
        stored, finished = StoredCell(self.prepared_study, self.store, cell, replicates), []
        for row in rows:
            key, record = self.keys[cell.problem][row.estimand], row.record()
            names = {name: record[name] for name in KEYS}
            status, reason = stored.refusals.get(key, ("ok", None))
            count = 0 if status == "skipped" else replicates
            row = replace(row, status=status, reason=reason, rows=count)
            if status == "failed":
                self.estimates.add(count, names | {"replicate": np.arange(count), "error": reason})
            elif status == "ok":
                timings = [self._add_rows(names, key, piece) for piece in stored.pieces()]
                row = replace(row, seconds=np.divide(*np.sum(timings, axis=0)))
            finished.append(row)
        self._add_draws(cell, stored.cover, stored.refusals)
        if blocks := stored.rejections():
            counts, reasons = zip(*blocks, strict=True)
            own = rows[0].label, sum(counts), reasons[0]
            self.rejections.setdefault(cell.problem, []).append(own)
        return finished

    def warnings(self) -> Iterator[str]:
        for name, cells in self.rejections.items():
            counts = [f"{count:,} in {label}" for label, count, _ in cells]
            total, reason = sum(count for _, count, _ in cells), cells[-1][2].rstrip(".")
            yield (
                f"{name}: the model rejected {counted(total, 'point')}, where its density then"
                f" counts as zero ({first_few(counts, 4)}). For example: {reason}."
            )

    def _add_rows(self, names: Record, key: str, piece: Piece) -> tuple[float, int]:
        """Gives the seconds that its whole segment took, and the replicates in that."""
        content, origin, start, stop = piece
        columns: Record = piece.columns(key)
        computed = len(content.columns[key]["estimate"])
        if failures := content.errors[key]:
            errors = np.full(computed, None, dtype=object)
            errors[list(map(int, failures))] = list(failures.values())
            columns["error"] = errors[start - origin : stop - origin]
        self.estimates.add(stop - start, names | columns | {"replicate": np.arange(start, stop)})
        return content.seconds[key], computed

    def _add_draws(
        self, cell: Cell, cover: list[tuple[Segment, int, int]], refusals: dict[str, Refusal]
    ) -> None:
        labels = {key: name for name, key in self.keys[cell.problem].items()}
        keys = sorted(labels)
        wanted = {index: labels[key] for index, key in enumerate(keys) if key not in refusals}
        for segment, start, stop in cover if wanted else []:
            for batch in (
                read_draws(segment) if segment.draws_seal.size and start < self.kept else []
            ):
                current = (batch["replicate"] >= start) & (
                    batch["replicate"] < min(stop, self.kept)
                )
                for index, estimand in ({-1: None} | wanted).items():
                    if count := int((mine := current & (batch["estimand"] == index)).sum()):
                        columns: Record = {name: values[mine] for name, values in batch.items()}
                        self.draws.add(count, columns | {"cell": cell.id, "estimand": estimand})


def publish(folder: Folder, study: Study, choose: Chooser) -> None:
    cells = plan_cells(study)
    rows, details, counts = settle_problems(study, Store(folder), cells, choose)

    def write_parts() -> tuple[_Publisher, list[CellRow]]:
        publisher = _Publisher(folder, study)
        try:
            each = (publisher.add(cell, rows[cell.id], counts[cell.id]) for cell in cells)
            return publisher, [row for own in each for row in own]
        finally:
            publisher.estimates.close()
            publisher.draws.close()

    publisher, finished = despite_damage(write_parts)
    details = replace(details, warnings=[*details.warnings, *publisher.warnings()])
    cells_file = folder.temporary()
    pq.write_table(pa.Table.from_pylist([row.record() for row in finished], _CELLS), cells_file)
    # From here until the provenance is back, the folder does not pass for a finished study.
    for path in (
        *(folder.root / name for name in ("provenance.json", *TABLES)),
        *folder.drawn_files,
    ):
        path.unlink(missing_ok=True)
    folder.replace_figures([])
    publisher.estimates.install("estimates")
    publisher.draws.install("draws")
    cells_file.replace(folder.root / "cells.parquet")
    folder.write_json(folder.root / "details.json", details)
    files = [
        *folder.parts("estimates"),
        *folder.parts("draws"),
        folder.root / "cells.parquet",
        folder.root / "details.json",
    ]
    folder.write_json(
        folder.root / "provenance.json",
        _provenance(study) | folder.inventory(files),
        indent=1,
    )


@functools.cache
def _versions() -> Record:
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


def _provenance(study: Study) -> Record:
    return {
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "packages": _versions(),
        "platform": f"{platform.system()} {platform.machine()}",
        "numerical_code": code_digest(),
        "study": study.record(),
    }


def rewrite_details(folder: Folder, details: Details) -> None:
    folder.write_json(folder.root / "details.json", details)
    folder.amend_provenance(folder.inventory([folder.root / "details.json"]))
