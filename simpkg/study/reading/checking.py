"""Check parts of a document, collecting every complaint instead of stopping at the first."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import ValidationError

from simpkg.errors import CellFailure, NotApplicable, Outage, unknown
from simpkg.formulas.values import as_name, shown
from simpkg.records import Record
from simpkg.study.reading import schema
from simpkg.study.reading.document import Document, Place

Model = TypeVar("Model", bound=schema.Part)

_EXPECTED = {
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "dict_type": "a mapping of names to values",
    "string_type": "text",
}


def spelling(name: Any) -> str:
    """`Self-Normalised` and `self_normalized` are one name."""
    plain = re.sub(r"[\s-]+", "_", str(name).strip().lower()).replace("'", "")
    return plain.replace("normalis", "normaliz").replace("optimis", "optimiz")


@contextmanager
def at(document: Document, place: Place) -> Iterator[None]:
    """Turn a refusal inside the block into a complaint about this place, and carry on."""
    try:
        yield
    except (ValueError, NotApplicable, CellFailure, Outage) as error:
        document.complain(place, str(error))


def colon_hint(key: str) -> str:
    return " (a colon needs a space after it)" if ":" in key else ""


def refuse_key(document: Document, place: Place, key: str, known: Iterable[str]) -> None:
    document.complain((*place, key), unknown("key", key, known) + colon_hint(key))


def check(
    document: Document, place: Place, model: type[Model], raw: Any, also: Iterable[str] = ()
) -> Model | None:
    """The part with its faulty keys left out, or None if it cannot do without them."""
    if not isinstance(raw, dict):
        keys = ", ".join(list(model.model_fields)[:8])
        document.complain(place, f"expected a mapping with keys such as {keys}, not {shown(raw)}")
        return None
    given = {}
    for key, value in raw.items():
        if spelling(key) not in model.model_fields:
            refuse_key(document, place, key, [*model.model_fields, *also])
        elif spelling(key) in given:
            document.complain((*place, key), f"duplicate of the key {spelling(key)}")
        elif value is None:
            document.complain((*place, key), "expected a value after this key")
        else:
            given[spelling(key)] = value
    try:
        return model.model_validate(given)
    except ValidationError as failure:
        for error in failure.errors():
            document.complain((*place, *error["loc"]), _word(error))
            given.pop(str(error["loc"][0]), None)
    try:
        return model.model_validate(given)
    except ValidationError:
        return None


def _word(error: Any) -> str:
    if error["type"] == "missing":
        return "this key is required"
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    expected = _EXPECTED.get(error["type"]) or error.get("ctx", {}).get("expected")
    return f"expected {expected}, not {shown(error['input'])}" if expected else error["msg"]


def named(
    document: Document, place: Place, entries: dict[str, Any]
) -> Iterator[tuple[str, Place, Any]]:
    seen = set()
    for key, raw in entries.items():
        name = None
        with at(document, (*place, key)):
            name = as_name(key)
        if name in seen:
            document.complain((*place, key), "duplicate name")
        elif name is not None:
            seen.add(name)
            yield name, (*place, key), raw


def require(document: Document, place: Place, raw: Record, key: str, expected: str) -> None:
    """Complain of an absent or empty key. A faulty one has had its complaint already."""
    if {spelling(name): value for name, value in raw.items()}.get(key, {}) == {}:
        document.complain((*place, key), f"this key is required: expected {expected}")
