"""Resolve a target that is a `model`."""

import functools
import operator
from typing import Any

from simpkg.errors import StudyError
from simpkg.formulas.language.statements import ModelError, Statement, read_statements
from simpkg.formulas.language.syntax import Uses, names_in
from simpkg.formulas.values import shown
from simpkg.study.columns import column_digest
from simpkg.study.reading.document import Document, Place
from simpkg.study.reading.sources import DataSources
from simpkg.targets.model import Model
from simpkg.targets.specs import ModelSpec


def _complain(document: Document, place: Place, text: str, errors: list[ModelError]) -> None:
    for error in errors:
        # A block of text starts on the line below its key.
        below = error.line if place in document.lines and "\n" in text else 0
        document.complain(place, str(error), document.lines.get(place, 0) + below)


def _read_columns(statements: list[Statement], sources: DataSources) -> None:
    """Any name may be a column, but for those that `=` defines. The model says which are not."""
    defined = {one.name for one in statements if one.sign == "="}
    names = sorted({name for one in statements for name in one.names} - defined)
    uses = functools.reduce(operator.or_, (one.uses for one in statements), Uses())
    sizes = {name for one in statements if one.size for name in names_in(one.size)}
    sources.read(dict.fromkeys(names, False), uses, sizes)


def resolve_model(
    document: Document, place: Place, raw: Any, sources: DataSources
) -> tuple[ModelSpec, Model] | None:
    """The model's description and the model itself, or None if it has a complaint."""
    text = "\n".join(map(str, raw)) if isinstance(raw, list) else raw
    if not isinstance(text, str):
        raise StudyError(f"expected lines such as `mu ~ normal(0, 1)`, not {shown(raw)}")
    statements, errors = read_statements(text)
    _complain(document, place, text, errors)
    if not errors:
        _read_columns(statements, sources)
    if errors or sources.failed:
        return None
    model = Model(text, sources.columns, sources.headers)
    _complain(document, place, text, model.errors)
    if model.errors:
        return None
    if not model.slots:
        raise StudyError("the model has no variable; declare one, as in mu ~ normal(0, 10)")
    used = {name for one in statements for name in one.names} - model.formulas.keys()
    columns = {k: column_digest(sources.columns[k]) for k in sorted(used & sources.columns.keys())}
    return ModelSpec(text, columns, model.is_proper and not model.likelihood_terms), model
