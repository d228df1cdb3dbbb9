"""From the store to the results folder: this study's rows only, under this study's names."""

import itertools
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
from simpkg.execution.gather import gather_theory
from simpkg.execution.parts import PartWriter
from simpkg.execution.segments import Damaged, SegmentContent, read_draws, read_estimates
from simpkg.execution.simulate import simulate
from simpkg.execution.store import Segment, Store
from simpkg.execution.truth_work import StoredWork
from simpkg.methods import own_columns
from simpkg.records import Record
from simpkg.study.forecast.details import Details
from simpkg.study.forecast.rows import KEYS, CellRow
from simpkg.study.identity import code_digest
from simpkg.study.plan import Cell, plan_cells
from simpkg.study.prepared import PreparedStudy, Refusal
from simpkg.study.resolved import Study
from simpkg.targets.space import Space
from simpkg.truth.checking import CellEvidence, TruthCheck
from simpkg.truth.evidence import ReplicateSummary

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
_EVIDENCE_REPLICATES = 10_000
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
        self.study, self.store, self.prepared_study = study, Store(folder), PreparedStudy(study)
        self.kept, self.replicates = study.kept_replicates, study.replicates
        self.keys = {name: problem.estimand_keys for name, problem in study.problems.items()}
        spaces = (Space(problem.target.variables) for problem in study.problems.values())
        coordinates = dict.fromkeys((name for space in spaces for name in space.columns), _REAL)
        draws = {
            "cell": _TEXT,
            "replicate": _WHOLE,
            **coordinates,
            "log_weight": _REAL,
            "estimand": _TEXT,
        }
        self.evidence: dict[str, list[CellEvidence]] = {name: [] for name in study.problems}
        self.estimates, self.draws = (
            PartWriter(folder, estimates_schema()),
            PartWriter(folder, pa.schema(draws)),
        )

    def _cover(self, cell: Cell) -> list[tuple[Segment, int, int]]:
        """Segments, each with the range of replicates to take from it."""
        simulate(self.prepared_study, self.store, cell, 0, cell.blocks.count(self.replicates))
        cover, reached = [], 0
        for segment in self.store.segments(cell, self.kept):
            stop = min(cell.blocks.start(segment.end), self.replicates)
            if stop > reached:
                cover.append((segment, reached, stop))
                reached = stop
        return cover

    def add(self, cell: Cell, rows: list[CellRow]) -> list[CellRow]:
        """Gives the rows again, with what became of them."""
        cover = self._cover(cell)
        only = read_estimates(cover[0][0]) if len(cover) == 1 else None

        def stored() -> Iterator[tuple[SegmentContent, int, int, int]]:
            # A long cell is read again for each estimand, so that it is never all in memory.
            for segment, start, stop in cover:
                yield only or read_estimates(segment), cell.blocks.start(segment.first), start, stop

        refusals: dict[str, Refusal] = {}
        for part, *_ in stored():
            refusals = part.refusals | refusals
        finished = []
        for row in rows:
            key, record = self.keys[cell.problem][row.estimand], row.record()
            names = {name: record[name] for name in KEYS}
            status, reason = refusals.get(key, ("ok", None))
            count = 0 if status == "skipped" else self.replicates
            row = replace(row, status=status, reason=reason, rows=count)
            if status == "failed":
                self.estimates.add(count, names | {"replicate": np.arange(count), "error": reason})
            elif status == "ok":
                timings = [self._add_rows(names, key, *piece) for piece in stored()]
                row = replace(row, seconds=np.divide(*np.sum(timings, axis=0)))
                self._note_evidence(cell, row, key, stored())
            finished.append(row)
        self._add_draws(cell, cover, refusals)
        return finished

    def _note_evidence(
        self,
        cell: Cell,
        row: CellRow,
        key: str,
        parts: Iterator[tuple[SegmentContent, int, int, int]],
    ) -> None:
        target = self.study.problems[cell.problem].target
        if target.dim == 1 and not target.is_unread:
            return  # a formula of one variable is read whole, and needs no check
        pieces = []
        for part, origin, start, stop in parts:
            if start >= _EVIDENCE_REPLICATES:
                break
            wanted = slice(start - origin, min(stop, _EVIDENCE_REPLICATES) - origin)
            pieces.append({name: values[wanted] for name, values in part.columns[key].items()})
        shared = set.intersection(*map(set, pieces))
        columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in shared}
        if summary := ReplicateSummary.of(columns, self.study.confidence):
            self.evidence[cell.problem].append(CellEvidence(cell, row, summary))

    def _add_rows(
        self, names: Record, key: str, part: SegmentContent, origin: int, start: int, stop: int
    ) -> tuple[float, int]:
        columns: Record = {
            name: values[start - origin : stop - origin]
            for name, values in part.columns[key].items()
        }
        computed = len(part.columns[key]["estimate"])
        if failures := part.errors[key]:
            errors = np.full(computed, None, dtype=object)
            errors[list(map(int, failures))] = list(failures.values())
            columns["error"] = errors[start - origin : stop - origin]
        self.estimates.add(stop - start, names | columns | {"replicate": np.arange(start, stop)})
        return part.seconds[key], computed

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


def _with_checked_truths(
    publisher: _Publisher, cells: list[Cell], rows: list[CellRow], details: Details
) -> tuple[list[CellRow], Details]:
    problems, warnings, misled = dict(details.problems), list(details.warnings), set()
    for name, own in itertools.groupby(cells, key=lambda cell: cell.problem):
        work = StoredWork(publisher.prepared_study, publisher.store, list(own))
        check = TruthCheck(publisher.prepared_study, work, name, publisher.evidence[name])
        truths = check.checked(problems[name].truths)
        problems[name] = replace(problems[name], truths=truths)
        warnings += check.warnings
        misled |= {name} if check.theory_missed_a_mode else set()
    details = replace(details, problems=problems, warnings=warnings)
    rows = [row.with_truth(details.truth(row.problem, row.estimand)) for row in rows]
    return [row.without_averages() if row.problem in misled else row for row in rows], details


def publish(folder: Folder, study: Study) -> None:
    cells = plan_cells(study)
    rows, details = gather_theory(study, cells, Store(folder))
    while True:
        publisher = _Publisher(folder, study)
        try:
            finished = [row for cell in cells for row in publisher.add(cell, rows[cell.id])]
            break
        except Damaged as damage:
            damage.segment.estimates.unlink()  # so the next pass computes it again
        finally:
            publisher.estimates.close()
            publisher.draws.close()
    finished, details = _with_checked_truths(publisher, cells, finished, details)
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


def _provenance(study: Study) -> Record:
    return {
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "packages": {"python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
        "platform": f"{platform.system()} {platform.machine()}",
        "numerical_code": code_digest(),
        "study": study.record(),
    }


def rewrite_details(folder: Folder, details: Details) -> None:
    folder.write_json(folder.root / "details.json", details)
    folder.amend_provenance(folder.inventory([folder.root / "details.json"]))
