"""Write and read a long Parquet table, a bounded number of rows at a time.

A job that simulates converts arrays through their buffers, since Arrow's own conversions import
pandas, which takes longer than most jobs.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from simpkg.arrays import Array
from simpkg.records import Record

TEXT, REAL, WHOLE = pa.string(), pa.float64(), pa.int64()
_GROUP_VALUES = 1 << 21


def arrow_numbers(values: Array, kind: Any = REAL, missing: Array | None = None) -> Any:
    """An Arrow array, which is null where `missing` is true."""
    values = np.ascontiguousarray(values, dtype=np.int64 if kind == WHOLE else float)
    return pa.Array.from_buffers(kind, len(values), [_validity(missing), pa.py_buffer(values)])


def numpy_reals(column: Any) -> Array:
    """A table's column of real numbers that has no nulls."""
    chunks = [
        np.frombuffer(chunk.buffers()[1], float, len(chunk), 8 * chunk.offset)
        for chunk in column.chunks
    ]
    return chunks[0] if len(chunks) == 1 else np.concatenate(chunks)


def _validity(missing: Array | None) -> Any:
    if missing is None or not missing.any():
        return None
    return pa.py_buffer(np.packbits(~missing, bitorder="little"))


def _numbers(sizes: list[int], pieces: list[Any], kind: Any) -> Any:
    values, start = np.empty(sum(sizes)), 0
    for size, piece in zip(sizes, pieces, strict=True):
        values[start : start + size] = np.nan if piece is None else piece
        start += size
    missing = np.isnan(values)
    return arrow_numbers(np.where(missing, 0, values) if kind == WHOLE else values, kind, missing)


def _texts(sizes: list[int], pieces: list[Any]) -> Any:
    texts: list[str | None] = []
    repeats: list[int] = []
    for size, piece in zip(sizes, pieces, strict=True):
        texts += piece.tolist() if isinstance(piece, np.ndarray) else [piece]
        repeats += [1] * size if isinstance(piece, np.ndarray) else [size]
    encoded = [(text or "").encode(errors="replace") for text in texts]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    valid = _validity(np.array([text is None for text in texts]))
    buffers = [valid, pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))]
    rows = arrow_numbers(np.repeat(np.arange(len(texts)), repeats), WHOLE)
    return pa.Array.from_buffers(TEXT, len(texts), buffers).take(rows)


class TableWriter:
    """Writes columns of text, real and whole numbers to one file."""

    def __init__(self, path: Path, schema: Any) -> None:
        self._schema = schema
        self._group_rows = max(min(_GROUP_VALUES // len(schema), 1 << 16), 1024)
        self._pieces: list[tuple[int, Record]] = []
        self._rows = 0
        repeating = [field.name for field in schema if field.type != REAL]
        self._writer = pq.ParquetWriter(
            path, schema, use_dictionary=repeating, write_page_checksum=True
        )

    def add(self, rows: int, columns: Record) -> None:
        """A column may be one value for all the rows. NaN, and a column left out, are null."""
        for start in range(0, rows, self._group_rows):
            part = slice(start, min(start + self._group_rows, rows))
            piece = {k: v[part] if isinstance(v, np.ndarray) else v for k, v in columns.items()}
            self._pieces.append((part.stop - start, piece))
            self._rows += part.stop - start
            if self._rows >= self._group_rows:
                self._flush()

    def _column(self, field: Any) -> Any:
        sizes, name = [size for size, _ in self._pieces], field.name
        pieces = [piece.get(name) for _, piece in self._pieces]
        if all(piece is None for piece in pieces):
            return pa.nulls(self._rows, field.type)
        return _texts(sizes, pieces) if field.type == TEXT else _numbers(sizes, pieces, field.type)

    def _flush(self) -> None:
        columns = [self._column(field) for field in self._schema]
        self._writer.write_table(pa.Table.from_arrays(columns, schema=self._schema))
        self._pieces, self._rows = [], 0

    def close(self) -> None:
        if self._pieces:
            self._flush()
        self._writer.close()


def read_records(path: Path) -> list[Record]:
    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        return file.read(use_threads=False).to_pylist()


def _row_groups(paths: Iterable[Path], columns: Collection[str]) -> Iterator[tuple[int, Record]]:
    """The size of each, and those of its columns that are not empty."""
    for path in paths:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            known = [name for name in file.schema_arrow.names if name in columns]
            for group in range(file.num_row_groups):
                table = file.read_row_group(group, known, use_threads=False)
                held = (name for name in known if table[name].null_count < len(table))
                yield len(table), {name: table[name].to_numpy() for name in held}


def read_stretches(
    paths: Iterable[Path], sizes: Iterable[int], columns: Sequence[str]
) -> Iterator[tuple[dict[str, Array], str | None]]:
    """A table of estimates, in stretches of these sizes: each one's columns, and its first error.

    A column that is empty throughout a stretch is left out.
    """
    groups, length, used = _row_groups(paths, {*columns, "error"}), 0, 0
    group: Record = {}
    for size in sizes:
        found: dict[str, Array] = {}
        filled, error = 0, None
        while filled < size:
            if used == length:
                (length, group), used = next(groups), 0
            take = min(size - filled, length - used)
            for name in group.keys() - {"error"}:
                if name not in found:
                    found[name] = np.full(size, np.nan)
                found[name][filled : filled + take] = group[name][used : used + take]
            if error is None and "error" in group:
                error = next(filter(None, group["error"][used : used + take]), None)
            filled, used = filled + take, used + take
        # Cells share row groups, so a column may be held only for a neighbour's sake.
        yield {name: values for name, values in found.items() if not np.isnan(values).all()}, error
