"""Resolve a problem's `reference` and `modes`."""

from collections.abc import Collection
from typing import Any

from simpkg.errors import StudyError, unknown
from simpkg.methods.chains.base import START, starting_point
from simpkg.methods.options import FLAG
from simpkg.study.reading import schema
from simpkg.study.reading.checking import at, check, spelling
from simpkg.study.reading.document import Document, Place
from simpkg.study.reading.functions import Functions
from simpkg.study.reading.methods import resolve_method
from simpkg.study.resolved import ChosenReference
from simpkg.targets.target import Target


def resolve_reference(
    document: Document, place: Place, raw: Any, proposals: Collection[str], functions: Functions
) -> ChosenReference | bool:
    with at(document, place):
        if not isinstance(raw, dict):
            return FLAG.check(raw)
        own = {k: v for k, v in raw.items() if spelling(k) in schema.Reference.model_fields}
        given = check(document, place, schema.Reference, own) or schema.Reference()
        if given.proposal is not None and given.proposal not in proposals:
            raise StudyError(unknown("proposal", given.proposal, proposals))
        others = {key: value for key, value in raw.items() if key not in own}
        if isinstance(others.get("method"), dict):
            others = others.pop("method") | others
        entry = resolve_method(document, place, others, functions) if others else None
        return ChosenReference(entry, given.proposal, given.n, given.replicates)
    return True


def resolve_modes(
    document: Document, place: Place, raw: list[Any], target: Target
) -> tuple[tuple[float, ...], ...]:
    one_point = len(raw) == target.space.dim > 1 and not any(
        isinstance(x, list | dict) for x in raw
    )
    points = []
    for index, point in enumerate([raw] if one_point else raw):
        with at(document, (*place, index)):
            points.append(tuple(starting_point(START.check(point), target, "mode").tolist()))
    return tuple(points)
