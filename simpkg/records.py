"""Plain data, as it is read from or written to a file, and dataclasses that turn into it.

Pydantic would do the same, but every job reads records, and importing it would slow each one.
"""

import base64
import functools
import io
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, Field, fields
from fractions import Fraction
from types import UnionType
from typing import Any, ClassVar, Self, Union, get_args, get_origin, get_type_hints

import numpy as np

from simpkg.arrays import Array

Record = dict[str, Any]
Keep = Callable[[Any, Callable[[], Record]], Record]
"""Gives the record that was saved under a name, or else computes it and saves it."""


def keep_nothing(name: Any, compute: Callable[[], Record]) -> Record:
    return compute()


def present(**entries: Any) -> Record:
    """The entries that say something: a record leaves out what is absent or switched off."""
    return {key: value for key, value in entries.items() if not (value is None or value is False)}


class Recorded:
    """A dataclass whose record has an entry for each field, read back by the field's type.

    A field's metadata may give the `key` of its entry, and functions that `read` and `write` it.
    An `inline` field spreads its own entries among the others, and its `key` is one of those.
    """

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]
    omits_defaults: ClassVar[bool] = False  # so that a new field changes no hash of an old record

    @classmethod
    def from_record(cls, record: Record) -> Self:
        values = {}
        for field in fields(cls):
            key = field.metadata.get("key", field.name)
            if key is None or key in record:
                by_type = functools.partial(_read, _types(cls)[field.name])
                entry = record if field.metadata.get("inline") else record[key]
                values[field.name] = field.metadata.get("read", by_type)(entry)
        return cls(**values)

    def record(self) -> Record:
        record: Record = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if self.omits_defaults and field.default is not MISSING and value == field.default:
                continue
            key = field.metadata.get("key", field.name)
            entry = field.metadata.get("write", _write)(value)
            record |= entry if field.metadata.get("inline") else {key: entry}
        return record


_types: Callable[[type], dict[str, Any]] = functools.cache(get_type_hints)


def _write(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        np.save(file := io.BytesIO(), value, allow_pickle=False)
        return {"npy": base64.b64encode(file.getvalue()).decode()}
    if isinstance(value, Recorded):
        return value.record()
    if isinstance(value, Mapping):
        return {key: _write(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_write(item) for item in value]
    if isinstance(value, Fraction) or (isinstance(value, float) and math.isinf(value)):
        return str(value)  # JSON has neither
    return value


def _read(annotation: Any, value: Any) -> Any:
    is_union = get_origin(annotation) in (Union, UnionType)
    for kind in get_args(annotation) if is_union else [annotation]:
        container, items = get_origin(kind), get_args(kind)
        if container is Mapping and isinstance(value, dict):
            return {key: _read(items[1], item) for key, item in value.items()}
        if container in (tuple, Sequence) and isinstance(value, list | tuple):
            entries = [_read(items[0], item) for item in value]
            return tuple(entries) if container is tuple else entries
        if kind == Array and isinstance(value, dict):
            return np.load(io.BytesIO(base64.b64decode(value["npy"])), allow_pickle=False)
        if kind in (float, Fraction) and isinstance(value, str):
            return kind(value)
        if isinstance(kind, type) and issubclass(kind, Recorded) and isinstance(value, dict):
            return kind.from_record(value)
    return value
