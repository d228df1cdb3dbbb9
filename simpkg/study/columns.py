"""Data columns as records. A long one is its bytes, since JSON's numbers are slow."""

import base64
from typing import Any

import numpy as np

from simpkg.arrays import Array

_LONGEST_AS_NUMBERS = 20_000


def column_record(column: Array) -> Any:
    if column.size <= _LONGEST_AS_NUMBERS:
        return column.tolist()
    content = base64.b64encode(column.astype("<f8").tobytes()).decode()
    return {"shape": list(column.shape), "float64_base64": content}


def read_column(record: Any) -> Array:
    if isinstance(record, dict):
        content = base64.b64decode(record["float64_base64"])
        return np.frombuffer(content, "<f8").reshape(record["shape"])
    column = np.array(record, dtype=float)
    column.flags.writeable = False  # users' functions are handed these
    return column
