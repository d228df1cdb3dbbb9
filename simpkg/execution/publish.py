"""From the store to the results folder: this study's rows only, under this study's names."""

import platform
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from simpkg.arrays import Spec
from simpkg.execution.cell_rows import join_theory
from simpkg.execution.folder import FORMAT_VERSION, TABLES, Folder, read_json
from simpkg.execution.parts import PartWriter
from simpkg.execution.segments import Damaged, SegmentContent, read_draws, read_estimates
from simpkg.execution.simulate import simulate
from simpkg.execution.store import Segment, Store
from simpkg.problems.space import Space
from simpkg.study.identity import code_digest
from simpkg.study.plan import Cell, estimand_keys, kept_replicates, plan_cells
from simpkg.study.prepared import PreparedStudy

_TEXT, _REAL, _WHOLE = pa.string(), pa.float64(), pa.int64()
_KEYS = {
    **dict.fromkeys(("cell", "problem", "estimand", "method", "proposal"), _TEXT),
    "n": _WHOLE,
    "ratio": _REAL,
}
ESTIMATES = pa.schema(
    {
        **_KEYS,
        "replicate": _WHOLE,
        **dict.fromkeys(
            ("estimate", "se", "lower", "upper", "ess", "acceptance_rate", "pareto_k"), _REAL
        ),
        **dict.fromkeys(("draws", "evaluations"), _WHOLE),
        "error": _TEXT,
        **dict.fromkeys(
            (
                "pareto_k_wh",
                "rhat",
                "trials",
                "unique_fraction",
                "naive_se",
                "capped",
                "adapted_loc",
                "adapted_scale",
            ),
            _REAL,
        ),
    }
)
CELLS = pa.schema(
    {
        **_KEYS,
        **dict.fromkeys(("algorithm", "goal", "status", "reason", "truth_source", "chosen"), _TEXT),
        "rows": _WHOLE,
        **dict.fromkeys(
            (
                "seconds",
                "truth",
                "truth_error",
                "theory_variance",
                "theory_acceptance",
                "theory_ess",
                "theory_bias",
            ),
            _REAL,
        ),
        **dict.fromkeys(("theory_finite", "theory_undecided"), pa.bool_()),
        **dict.fromkeys(("theory_note", "theory_misses", "theory_caution"), _TEXT),
    }
)
_PACKAGES = ("simpkg", "numpy", "scipy", "pandas", "pyarrow", "matplotlib", "snakemake")


class _Publisher:
    def __init__(self, folder: Folder, study: Spec) -> None:
        self.study, self.store, self.prepared_study = study, Store(folder), PreparedStudy(study)
        self.kept, self.replicates = kept_replicates(study), study["replicates"]
        self.keys = {name: estimand_keys(problem) for name, problem in study["problems"].items()}
        spaces = (Space(problem["target"]["variables"]) for problem in study["problems"].values())
        coordinates = dict.fromkeys((name for space in spaces for name in space.columns), _REAL)
        draws = {
            "cell": _TEXT,
            "replicate": _WHOLE,
            **coordinates,
            "log_weight": _REAL,
            "estimand": _TEXT,
        }
        self.estimates, self.draws = (
            PartWriter(folder, ESTIMATES),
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

    def add(self, cell: Cell, rows: list[Spec]) -> None:
        cover = self._cover(cell)
        only = read_estimates(cover[0][0]) if len(cover) == 1 else None

        def stored() -> Iterator[tuple[SegmentContent, int, int, int]]:
            # A long cell is read again for each estimand, so that it is never all in memory.
            for segment, start, stop in cover:
                yield only or read_estimates(segment), cell.blocks.start(segment.first), start, stop

        refusals: Spec = {}
        for part, *_ in stored():
            refusals = part.notes["refusals"] | refusals
        for row in rows:
            key, names = (
                self.keys[cell.problem][row["estimand"]],
                {name: row[name] for name in _KEYS},
            )
            row["status"], row["reason"] = refusals.get(key, ("ok", None))
            row["rows"] = 0 if row["status"] == "skipped" else self.replicates
            if row["status"] == "failed":
                self.estimates.add(
                    self.replicates,
                    names | {"replicate": np.arange(self.replicates), "error": row["reason"]},
                )
            elif row["status"] == "ok":
                timings = [self._add_rows(names, key, *piece) for piece in stored()]
                row["seconds"] = np.divide(*np.sum(timings, axis=0))
        self._add_draws(cell, cover, refusals)

    def _add_rows(
        self, names: Spec, key: str, part: SegmentContent, origin: int, start: int, stop: int
    ) -> tuple[float, int]:
        columns: Spec = {
            name: values[start - origin : stop - origin]
            for name, values in part.columns[key].items()
        }
        computed = len(part.columns[key]["estimate"])
        if failures := part.notes["errors"][key]:
            errors = np.full(computed, None, dtype=object)
            errors[list(map(int, failures))] = list(failures.values())
            columns["error"] = errors[start - origin : stop - origin]
        self.estimates.add(stop - start, names | columns | {"replicate": np.arange(start, stop)})
        return part.notes["seconds"][key], computed

    def _add_draws(self, cell: Cell, cover: list[tuple[Segment, int, int]], refusals: Spec) -> None:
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
                        columns: Spec = {name: values[mine] for name, values in batch.items()}
                        self.draws.add(count, columns | {"cell": cell.id, "estimand": estimand})


def publish(folder: Folder, study: Spec) -> None:
    cells = plan_cells(study)
    rows, details = join_theory(study, cells, Store(folder))
    while True:
        publisher = _Publisher(folder, study)
        try:
            for cell in cells:
                publisher.add(cell, rows[cell.id])
            break
        except Damaged as damage:
            damage.segment.estimates.unlink()  # so the next pass computes it again
        finally:
            publisher.estimates.close()
            publisher.draws.close()
    cells_file = folder.temporary()
    pq.write_table(
        pa.Table.from_pylist([row for own in rows.values() for row in own], CELLS), cells_file
    )
    # From here until the provenance is back, the folder does not pass for a finished study.
    for name in ("provenance.json", "report.html", *TABLES):
        (folder.root / name).unlink(missing_ok=True)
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


def _provenance(study: Spec) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "packages": {"python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
        "platform": f"{platform.system()} {platform.machine()}",
        "numerical_code": code_digest(),
        "study": study,
    }


def amend_details(folder: Folder, more: Spec) -> None:
    details = folder.root / "details.json"
    folder.write_json(details, read_json(details) | more)
    folder.amend_provenance(folder.inventory([details]))
