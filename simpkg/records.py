"""Plain data, as it is read from or written to a file."""

from collections.abc import Callable
from typing import Any, TypeVar

Record = dict[str, Any]
Value = TypeVar("Value")


def present(**entries: Any) -> Record:
    """The entries that say something: a record leaves out what is absent or switched off."""
    return {key: value for key, value in entries.items() if not (value is None or value is False)}


def revived(cls: Callable[..., Value], record: Record, **parts: Any) -> Value:
    """An object from the record of its fields. `parts` replace those that are not plain data."""
    return cls(**record | parts)
