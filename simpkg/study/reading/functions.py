"""Resolve the formulas and Python functions of one problem, and the data that they use."""

import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

from simpkg.arrays import Array
from simpkg.errors import StudyError
from simpkg.formulas import CONSTANTS, Expression, names_in
from simpkg.formulas.language.groups import captions_of, data_node
from simpkg.formulas.language.syntax import Uses, uses_in
from simpkg.formulas.nodes import refuse_text
from simpkg.formulas.values import shown
from simpkg.labels import Data, numbers_of
from simpkg.study.columns import column_digest
from simpkg.study.reading.checking import at
from simpkg.study.reading.document import Document, Place
from simpkg.study.reading.sources import DataSources
from simpkg.targets.space import Space
from simpkg.targets.specs import FunctionSpec
from simpkg.targets.usercode.code import Code
from simpkg.targets.usercode.function import UserFunction, data_parameters


def names_code(raw: Any) -> bool:
    return isinstance(raw, str) and bool(re.search(r"\.py\s*:", raw))


def function_spec(raw: Any, folder: Path) -> FunctionSpec:
    if isinstance(raw, dict) and list(raw) == ["python"]:
        return FunctionSpec(code=Code.read(str(raw["python"]), folder))
    if names_code(raw):
        return FunctionSpec(code=Code.read(raw, folder))
    if isinstance(raw, bool) or not isinstance(raw, str | numbers.Real):
        raise StudyError(f"expected a formula such as abs(x), or file.py:name, not {shown(raw)}")
    return FunctionSpec(str(raw))


class Elements(NamedTuple):
    """What an estimand's formula gives at each point."""

    indices: Sequence[str] | None = None  # such as `[1]`, if it is a vector
    groups: Sequence[str | None] | None = None  # the label of each value, if they have labels


@dataclass(frozen=True)
class _Pending:
    place: Place
    spec: FunctionSpec
    columns: dict[str, str]  # the spec's own, which `finish` fills
    names: dict[str, bool]  # and whether each must be a column or variable
    size: int | Literal["any", "gradient"] | None


class Functions:
    """Collects a problem's functions first, since they decide which data columns are read."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._pending: list[_Pending] = []
        self._elements: dict[str, Elements] = {}

    def add(
        self, place: Place, raw: Any, size: int | Literal["any", "gradient"] | None = None
    ) -> FunctionSpec:
        """The function, whose `columns` are empty until `finish`. `size` allows such a vector."""
        columns: dict[str, str] = {}
        spec = FunctionSpec()
        with at(self._document, place):
            spec = replace(function_spec(raw, self._document.folder), columns=columns)
            if spec.code is None:
                names = {n: n not in CONSTANTS for n in sorted(names_in(spec.expression))}
            elif callable(function := spec.code.load()):
                names = data_parameters(function)
            else:
                raise StudyError(f"{spec.code.reference} is not a function")
            self._pending.append(_Pending(place, spec, columns, names, size))
        return spec

    def elements_of(self, spec: FunctionSpec) -> Elements:
        """Of a function that was added with the size "any", once it is finished."""
        return self._elements.get(spec.expression, Elements())

    @property
    def names(self) -> set[str]:
        return {name for one in self._pending for name in one.names}

    def _read(self, space: Space, sources: DataSources) -> None:
        wanted: dict[str, bool] = {}
        uses = Uses()
        for one in self._pending:
            for name in sorted(one.names.keys() - {*space.slots, *space.formulas, *space.derived}):
                wanted[name] = wanted.get(name, False) or one.names[name]
            text = one.spec.expression
            uses |= uses_in(text) if text else Uses(numbers=frozenset(one.names))
        sources.read(dict(sorted(wanted.items())), uses, taken=space.slots.keys())

    def finish(self, space: Space, sources: DataSources, probes: Array) -> None:
        """Read the data that the functions name, fill in their `columns`, and try each."""
        self._read(space, sources)
        data = {
            k: column
            for k, column in (sources.unused | sources.columns).items()
            if k not in space.formulas
        }
        digests = {name: column_digest(data[name]) for name in self.names & data.keys()}
        for one in self._pending if not sources.failed else []:
            with at(self._document, one.place):
                one.columns.update({name: digests[name] for name in one.names if name in data})
                self._try(one, space, data, probes)

    def _try(self, one: _Pending, space: Space, data: dict[str, Data], probes: Array) -> None:
        spec = one.spec
        if spec.code and (
            lacking := [n for n, need in one.names.items() if need and n not in data]
        ):
            raise StudyError(
                f"{spec.code.reference} has the argument '{lacking[0]}'. The first argument holds"
                " the points, and each later one must name a column of the target's data"
            )
        for name in one.names.keys() & data.keys() if spec.code else ():
            refuse_text(data_node(name, data[name]))
        if one.size == "gradient":
            return
        # Every column is in scope while checking, so that a slip finds its nearest match.
        scope = [name for name in data if name in one.names or numbers_of(data[name]).ndim <= 2]
        function = space.function(
            spec if spec.code else replace(spec, columns=dict.fromkeys(scope, "")), data
        )
        if isinstance(function, Expression) and one.size == "any":
            indices = space.indices_of(spec.expression, function.size) if function.size else None
            self._elements[spec.expression] = Elements(indices, captions_of(function.tree))
        elif isinstance(function, UserFunction):
            function.probe(probes)
        elif function.size not in (None, one.size):
            raise StudyError(
                f"'{function.text[:60]}' gives {function.size} values for each point; "
                f"add them with sum(...), or pick one as in x[{space.first_index}]"
            )
