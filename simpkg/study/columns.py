"""Data columns as records. A long one is its bytes, since JSON's numbers are slow."""

import base64
import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.labels import Column, Data, Labels, Levels, Rows
from simpkg.records import Record, present
from simpkg.study.identity import digest

_LONGEST_AS_NUMBERS = 20_000


def _array_record(values: Array) -> Any:
    if values.size <= _LONGEST_AS_NUMBERS and np.isfinite(values).all():
        return values.tolist()
    content = base64.b64encode(values.astype("<f8").tobytes()).decode()
    return {"shape": list(values.shape), "float64_base64": content}


def _read_array(record: Any) -> Array:
    if isinstance(record, dict):
        content = base64.b64decode(record["float64_base64"])
        return np.frombuffer(content, "<f8").reshape(record["shape"])
    values = np.array(record, dtype=float)
    values.flags.writeable = False  # users' functions are handed these
    return values


def _labels_record(labels: Labels) -> Record:
    return {"column": labels.name, **labels.levels.record(), "codes": _array_record(labels.codes)}


def _read_labels(record: Record) -> Labels:
    codes = _read_array(record["codes"]).astype(int)
    return Labels(record["column"], Levels.from_record(record), codes)


def _rows_record(rows: Rows) -> Record:
    keys = list(map(_labels_record, rows.keys))
    return {"table": rows.table, "keys": keys, "dropped": list(rows.dropped)}


def column_record(column: Data) -> Any:
    if not isinstance(column, Column):
        return _array_record(column)
    return present(
        values=None if column.values is None else _array_record(column.values),
        labels=column.labels and _labels_record(column.labels),
        rows=column.rows and _rows_record(column.rows),
    )


def read_column(record: Any) -> Data:
    if not isinstance(record, dict) or "shape" in record:
        return _read_array(record)
    rows = record.get("rows")
    return Column(
        _read_array(record["values"]) if "values" in record else None,
        _read_labels(record["labels"]) if "labels" in record else None,
        rows
        and Rows(rows["table"], tuple(map(_read_labels, rows["keys"])), tuple(rows["dropped"])),
    )


def columns_record(data: Mapping[str, Data]) -> Record:
    return {name: column_record(column) for name, column in data.items()}


def read_columns(record: Record) -> dict[str, Data]:
    return {name: read_column(column) for name, column in record.items()}


def column_digest(column: Data) -> str:
    if isinstance(column, Column):
        return digest(column_record(column))
    shape = str(column.shape).encode() if column.ndim > 1 else b""
    return hashlib.sha256(np.ascontiguousarray(column).tobytes() + shape).hexdigest()[:32]
