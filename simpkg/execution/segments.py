"""The two Parquet files of a stored segment: its estimates, and its kept draws."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from simpkg.arrays import Array
from simpkg.execution.parquet import arrow_numbers, numpy_reals
from simpkg.execution.store import Seal, Segment, Store
from simpkg.methods.block import Outcome
from simpkg.methods.estimation.draws import Draws
from simpkg.records import Record
from simpkg.study.plan import Cell
from simpkg.study.prepared import Refusal
from simpkg.targets.space import Space

# Random floats neither compress nor repeat.
_PLAIN = {"compression": "none", "use_dictionary": False, "write_statistics": False}
_BUFFERED_VALUES = 1 << 19


class Damaged(Exception):
    def __init__(self, segment: Segment) -> None:
        super().__init__(f"{segment.estimates} is damaged")
        self.segment = segment


def draw_columns(draws: Draws, row: int, space: Space) -> dict[str, Array]:
    columns = space.stored(draws.x[row].reshape(-1, space.dim))
    if draws.weights:
        columns["log_weight"] = draws.weights.of_row(row).log
    return columns


class SegmentWriter:
    def __init__(
        self, store: Store, cell: Cell, first: int, kept: int, coordinates: list[str]
    ) -> None:
        self._store, self._cell, self.first, self._kept = store, cell, first, kept
        self._coordinates = coordinates
        self._outcomes: dict[str, list[Outcome]] = {}
        self._seconds: dict[str, float] = {}
        self._rejections: list[tuple[int, int, str]] = []
        self._draws: list[Array] = []
        self._buffered = 0
        self._draws_file = store.folder.temporary()
        self._draws_writer: Any = None

    def add(self, key: str, outcome: Outcome, seconds: float) -> None:
        self._outcomes.setdefault(key, []).append(outcome)
        self._seconds[key] = self._seconds.get(key, 0.0) + seconds

    def add_rejections(self, first_replicate: int, count: int, example: str) -> None:
        self._rejections.append((first_replicate, count, example))

    def keep(self, replicates: Array, draws: Draws, space: Space, estimand: int) -> None:
        """`estimand` counts through the sorted keys, and is -1 for draws that serve them all."""
        for row in np.flatnonzero(replicates < self._kept):
            columns = {"log_weight": np.nan} | draw_columns(draws, int(row), space)
            values = np.array(
                np.broadcast_arrays(replicates[row], estimand, *columns.values()), dtype=float
            )
            self._draws.append(values[:, ~np.isnan(values[3])])
            self._buffered += values.size
            if self._buffered > _BUFFERED_VALUES:
                self._flush_draws()

    def _flush_draws(self) -> None:
        if self._draws:
            names = ["replicate", "estimand", "log_weight", *self._coordinates]
            table = pa.Table.from_arrays(
                [arrow_numbers(column) for column in np.hstack(self._draws)], names
            )
            if self._draws_writer is None:
                options = _PLAIN | {
                    "use_dictionary": names[:2],
                    "compression": {"log_weight": "snappy"},
                }
                self._draws_writer = pq.ParquetWriter(self._draws_file, table.schema, **options)
            self._draws_writer.write_table(table)
            self._draws, self._buffered = [], 0

    def commit(self, end: int, refusals: dict[str, Refusal], passing: bool) -> None:
        self._flush_draws()
        if self._draws_writer:
            self._draws_writer.close()
        columns: Record = {}
        errors: Record = {}
        for key in self._outcomes.keys() - refusals.keys():
            outcomes, errors[key], start = self._outcomes[key], {}, 0
            sizes = [len(outcome.columns["estimate"]) for outcome in outcomes]
            for name in dict.fromkeys(name for outcome in outcomes for name in outcome.columns):
                parts = [
                    o.columns[name] if name in o.columns else np.full(size, np.nan)
                    for o, size in zip(outcomes, sizes, strict=True)
                ]
                columns[f"{key} {name}"] = arrow_numbers(np.concatenate(parts))
            for outcome, size in zip(outcomes, sizes, strict=True):
                errors[key] |= {start + row: reason for row, reason in outcome.failures.items()}
                start += size
        notes: Record = {"seconds": self._seconds, "refusals": refusals, "errors": errors}
        notes |= {"rejections": self._rejections}
        table = pa.Table.from_arrays(
            list(columns.values()), list(columns), metadata={"simpkg": json.dumps(notes)}
        )
        file = self._store.folder.temporary()
        pq.write_table(table, file, **_PLAIN)
        seals = Seal.of(file), Seal.of(self._draws_file) if self._draws_writer else Seal()
        place = self._store.place(self._cell, passing)
        segment = Segment(place, self.first, end, self._kept, *seals)
        segment.folder.mkdir(parents=True, exist_ok=True)
        if self._draws_writer:
            self._draws_file.replace(segment.draws)
        file.replace(segment.estimates)  # last, so that the segment exists only when whole


@dataclass(frozen=True)
class SegmentContent:
    """Each mapping is by estimand key."""

    columns: dict[str, dict[str, Array]]
    seconds: dict[str, float]
    refusals: dict[str, Refusal]
    errors: dict[str, dict[str, str]]  # then by row
    rejections: Sequence[tuple[int, int, str]] = ()  # a block's start, its count, and one reason


def _open(segment: Segment, path: Path, seal: Seal) -> Any:
    if not path.is_file() or Seal.of(path) != seal:
        raise Damaged(segment)
    return pq.ParquetFile(path, thrift_string_size_limit=2**31 - 1)


def read_estimates(segment: Segment) -> SegmentContent:
    with _open(segment, segment.estimates, segment.seal) as file:
        notes = json.loads(file.schema_arrow.metadata[b"simpkg"])
        table = file.read(use_threads=False)
    columns: dict[str, dict[str, Array]] = {key: {} for key in notes["errors"]}
    for label, column in zip(table.column_names, table.columns, strict=True):
        key, name = label.split()
        columns[key][name] = numpy_reals(column)
    return SegmentContent(columns, **notes)


def read_draws(segment: Segment) -> Iterator[dict[str, Array]]:
    with _open(segment, segment.draws, segment.draws_seal) as file:
        for group in range(file.num_row_groups):
            table = file.read_row_group(group, use_threads=False)
            yield {name: numpy_reals(table[name]) for name in table.column_names}
